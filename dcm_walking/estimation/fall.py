"""Tells a fall from a hard recovery."""

from __future__ import annotations

import math

import pinocchio as pin

from dcm_walking.core.compiled import Vector, kernel, prepare
from dcm_walking.core.data import RobotState
from dcm_walking.core.geometry import clamp
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

_RISING = 0.1  # of its height each second: a robot that may stand up again is at least this quick
_FLOOR_SPEED = 0.3  # m/s: soles that rise or sink faster than this have left the floor


class FallDetector:
    """A robot has fallen if its CoM is low over the floor, or its base lies nearly flat.

    Nothing says where the floor is, so it slowly follows the lower sole. With an IMU it is that sole, because
    the estimated height drifts quickly once the feet slide. One that is asked to squat may be lower.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_is_tilted)
        self._standing_height, self._root_height = robot.size.com_height, robot.standing_configuration.item(2)
        self._up = pin.Quaternion(robot.standing_configuration[3:7]).matrix()[2].copy()
        self.reset()

    def reset(self) -> None:
        self._floor, self._tallness = math.nan, 1.0

    def has_fallen(self, state: RobotState, elapsed: float, parameters: StateEstimatorParameters) -> bool:
        """`elapsed` is 0 for the first state."""
        (left, right), tallness = state.feet, self._tallness
        asked = state.targets.height if state.targets else None
        sole, drift = min(left.pose.height, right.pose.height), _FLOOR_SPEED * elapsed
        is_adrift = not elapsed or parameters.source == "imu" or state.health.halts
        self._floor = floor = sole if is_adrift else clamp(sole, self._floor - drift, self._floor + drift)
        if asked is not None or tallness < 1.0:
            wanted = 1.0 if asked is None else clamp(asked / self._root_height, 0.5, 1.0)
            self._tallness = tallness = min(wanted, tallness + _RISING * elapsed)
        if state.com_height - floor < parameters.fall_height * tallness * self._standing_height:
            return True
        return _is_tilted(state.configuration, self._up, parameters.fall_tilt)


@kernel
def _is_tilted(configuration: Vector, up: Vector, angle: float) -> bool:
    """`up` is the vertical of the standing robot, in the base's axes."""
    x, y, z, w = configuration[3:7]
    upright = 2 * ((x * z - y * w) * up[0] + (y * z + x * w) * up[1] + (0.5 - x * x - y * y) * up[2])
    return upright < math.cos(min(angle, math.pi))
