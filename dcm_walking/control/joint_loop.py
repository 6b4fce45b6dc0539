"""The targets and gains for drives that close a loop of their own."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, JointCommand, RobotState
from dcm_walking.model.drives import free_inertias
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters


class JointLoop:
    """The targets are where the planned accelerations take the joints, half way through the period.

    So the loop adds nothing while all goes as planned, and answers the rest without the controller's delay.
    Each gain is a rate times the least inertia that the joint moves, which keeps a light foot from shaking.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_fill)
        self._inertias, self._order, self._lead = free_inertias(robot), robot.to_file_order, period / 2
        self._no_rotors = np.zeros(len(self._order))
        self._limits = np.array([robot.lower_limits, robot.upper_limits])

    def command(
        self, state: RobotState, acceleration: Array, torques: Array, gains: WholeBodyParameters
    ) -> JointCommand:
        """`torques` are in the robot file's order, as the command is."""
        rows = np.empty((4, len(torques)))
        motion = state.configuration, state.velocity, acceleration, self._lead
        inertias = self._inertias, state.drives.rotor_inertia if state.drives else self._no_rotors
        _fill(rows, self._order, *motion, self._limits, *inertias, gains.drive_stiffness, gains.drive_damping)
        return JointCommand(rows[0], rows[1], rows[2], rows[3], torques.copy())


@kernel
def _fill(
    rows: Matrix, order: Indices, configuration: Vector, velocity: Vector, acceleration: Vector, lead: float,
    limits: Matrix, links: Vector, rotors: Vector, stiffness: float, damping: float,
) -> None:  # fmt: skip
    for at, joint in enumerate(order):
        speed, inertia = velocity[6 + joint], links[joint] + rotors[joint]
        rows[0, at] = min(max(configuration[7 + joint] + lead * speed, limits[0, joint]), limits[1, joint])
        rows[1, at] = speed + lead * acceleration[6 + joint]
        rows[2, at], rows[3, at] = stiffness * inertia, damping * inertia
