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
        prepare(_follow, _fill)
        self._inertias, self._order, self._lead = free_inertias(robot), robot.to_file_order, period / 2
        self._no_rotors = np.zeros(len(self._order))
        self._limits = np.array([robot.lower_limits, robot.upper_limits])
        self._planned = np.zeros((2, len(self._order)))  # the latest velocities and accelerations
        self.reset()

    def reset(self) -> None:
        self._time = -math.inf

    def command(
        self, state: RobotState, acceleration: Array, torques: Array, gains: WholeBodyParameters
    ) -> JointCommand:
        """`torques` are in the robot file's order, as the command is."""
        rows = np.empty((4, len(torques)))
        elapsed, self._time = state.time - self._time, state.time
        filter_time = _ECHO_FILTER * state.drives.delay if state.drives else 0.0
        kept = filter_time / (filter_time + elapsed) if 0.0 < elapsed < BRIDGE_TIME else 0.0
        _follow(self._planned, state.velocity, acceleration, kept, elapsed)
        motion = state.configuration, self._planned, self._lead
        inertias = self._inertias, state.drives.rotor_inertia if state.drives else self._no_rotors
        _fill(rows, self._order, *motion, self._limits, *inertias, gains.drive_stiffness, gains.drive_damping)
        return JointCommand(rows[0], rows[1], rows[2], rows[3], torques.copy())


@kernel
def _follow(planned: Matrix, velocity: Vector, acceleration: Vector, kept: float, elapsed: float) -> None:
    for joint in range(planned.shape[1]):
        speed = velocity[6 + joint]
        if kept:
            speed += kept * (planned[0, joint] + elapsed * planned[1, joint] - speed)
        planned[0, joint], planned[1, joint] = speed, acceleration[6 + joint]


@kernel
def _fill(
    rows: Matrix, order: Indices, configuration: Vector, planned: Matrix, lead: float,
    limits: Matrix, links: Vector, rotors: Vector, stiffness: float, damping: float,
) -> None:  # fmt: skip
    for at, joint in enumerate(order):
        speed, inertia = planned[0, joint], links[joint] + rotors[joint]
        rows[0, at] = min(max(configuration[7 + joint] + lead * speed, limits[0, joint]), limits[1, joint])
        rows[1, at] = speed + lead * planned[1, joint]
        rows[2, at], rows[3, at] = stiffness * inertia, damping * inertia
