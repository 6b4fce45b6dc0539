"""From a measurement to the state of the robot."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import FootState, Measurement, RobotState
from dcm_walking.core.geometry import Pose
from dcm_walking.core.parameters import Parameters
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot


class StateEstimator:
    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        self.parameters = parameters.state_estimator
        self._robot = robot
        self._dynamics = dynamics or Dynamics(robot)

    def reset(self) -> None:
        pass

    def update(self, measurement: Measurement) -> RobotState:
        """The DCM is ξ = x + b ẋ, with x the CoM and b = √(z / g) for the standing CoM height z."""
        robot, dynamics, m = self._robot, self._dynamics, measurement
        order = robot.to_model_order
        configuration = np.concatenate(
            (m.base_position, m.base_orientation, np.take(m.joint_positions, order))
        )
        rotation = pin.Quaternion(configuration[3:7]).matrix()
        linear, angular = np.dot(m.base_linear_velocity, rotation), np.dot(m.base_angular_velocity, rotation)
        velocity = np.concatenate((linear, angular, np.take(m.joint_velocities, order)))
        dynamics.update(configuration, velocity)
        x, y, z = dynamics.data.com[0].tolist()
        vx, vy, vz = dynamics.data.vcom[0].tolist()
        feet = []
        for side, frame in enumerate(robot.sole_frames):
            (xx, _, _, px), (yx, _, _, py), (zx, zy, zz, pz), _ = dynamics.placement(frame)
            load = 0.0
            if m.foot_wrenches is not None:
                fx, fy, fz = m.foot_wrenches[side][:3].tolist()
                load = (zx * fx + zy * fy + zz * fz) / robot.weight
            feet.append(
                FootState(Pose(complex(px, py), math.atan2(yx, xx), pz), dynamics.twist(frame)[2], load)
            )
        com, com_velocity = complex(x, y), complex(vx, vy)
        dcm = com + robot.time_constant * com_velocity
        return RobotState(
            m.time,
            configuration,
            velocity,
            com,
            com_velocity,
            z,
            vz,
            dcm,
            tuple(feet),
            m.foot_wrenches is not None,
        )
