"""The targets and gains for drives that close a loop of their own."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import BRIDGE_TIME, Array, JointCommand, RobotState
from dcm_walking.model.drives import free_inertias
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_ECHO_FILTER = 0.5  # of the delay


class JointLoop:
    """The targets are where the planned accelerations take the joints, half way through the period.

    So the loop adds nothing while all goes as planned, and answers the rest without the controller's delay.
    Each gain is a rate times the least inertia that the joint moves, which keeps a light foot from shaking.

    A measured velocity comes back to its drive one delay later, and would echo for ever. So the target
    follows the plan at once, but the measurement only through a filter.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_fill)
        self._ideal, self._order = (0.0, np.zeros(len(robot.posture)), None), robot.to_file_order
        self._lead = period / 2
        self._planned = np.zeros((2, len(robot.posture)))  # the latest speeds and accelerations
        self._joints = np.array([robot.lower_limits, robot.upper_limits, free_inertias(robot)])
        self.reset()

    def reset(self) -> None:
        self._time = -math.inf

    def command(
        self, state: RobotState, acceleration: Array, torques: Array, gains: WholeBodyParameters
    ) -> JointCommand:
        """`torques` are in the robot file's order, as the command is."""
        elapsed, self._time, command = state.time - self._time, state.time, np.empty((5, len(torques)))
        delay, rotors, _ = state.drives or self._ideal
        kept = _ECHO_FILTER * delay / (_ECHO_FILTER * delay + elapsed) if 0.0 < elapsed < BRIDGE_TIME else 0.0
        _fill(
            command,
            self._planned,
            self._joints,
            self._order,
            rotors,
            state.configuration,
            state.velocity,
            acceleration,
            torques,
            kept,
            elapsed,
            self._lead,
            gains.drive_stiffness,
            gains.drive_damping,
        )
        return JointCommand(command[0], command[1], command[2], command[3], command[4])


@kernel
def _fill(
    command: Matrix,
    planned: Matrix,
    joints: Matrix,
    order: Indices,
    rotors: Vector,
    configuration: Vector,
    velocity: Vector,
    acceleration: Vector,
    torques: Vector,
    kept: float,
    elapsed: float,
    lead: float,
    stiffness: float,
    damping: float,
) -> None:
    for at, joint in enumerate(order):
        speed, inertia = velocity[6 + joint], joints[2, joint] + rotors[joint]
        if kept:
            speed += kept * (planned[0, joint] + elapsed * planned[1, joint] - speed)
        planned[0, joint], planned[1, joint] = speed, acceleration[6 + joint]
        command[0, at] = min(max(configuration[7 + joint] + lead * speed, joints[0, joint]), joints[1, joint])
        command[1, at] = speed + lead * acceleration[6 + joint]
        command[2, at], command[3, at], command[4, at] = stiffness * inertia, damping * inertia, torques[at]
