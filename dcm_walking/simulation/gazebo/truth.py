"""What a scenario is judged by, from Gazebo's true configuration."""

from __future__ import annotations

import math

import pinocchio as pin

from dcm_walking.core.data import Array, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.ground import Ground
from dcm_walking.simulation.plant import is_down


class Truth:
    """`soles` are the poses of the centres of their undersides."""

    def __init__(self, robot: Robot, ground: Ground) -> None:
        self._robot, self._ground, self._data = robot, ground, robot.model.createData()
        self.update(robot.standing_configuration)

    def update(self, configuration: Array) -> None:
        """`configuration` is Pinocchio's q."""
        x, y, z = pin.centerOfMass(self._robot.model, self._data, configuration).tolist()
        self.soles = self._sole(Side.LEFT), self._sole(Side.RIGHT)
        ground = min(self._ground.height_at(sole.position) for sole in self.soles)
        self.has_fallen = is_down(self._robot, complex(x, y), z - ground, self.soles)

    def _sole(self, side: Side) -> PlanarPose:
        placement = pin.updateFramePlacement(self._robot.model, self._data, self._robot.sole_frames[side])
        (xx, _, _, x), (yx, _, _, y), (*_, z), _ = placement.homogeneous.tolist()
        return PlanarPose(complex(x, y), math.atan2(yx, xx), z)
