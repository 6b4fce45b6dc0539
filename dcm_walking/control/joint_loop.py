"""The targets and gains for drives that close a loop of their own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Vector, lean_kernel, prepare
from dcm_walking.core.data import BRIDGE_TIME, Array, JointCommand, RobotState
from dcm_walking.model.drives import free_inertias
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_ECHO_FILTER = 0.5  # of the delay


class _Joints(NamedTuple):
    """In the model's order."""

    speeds: Vector  # as last planned
    accelerations: Vector
    lowest: Vector
    highest: Vector
    inertias: Vector  # the least that each moves, without its rotor
    to_file_order: Indices
    lead: float


class JointLoop:
    """The targets are where the planned accelerations take the joints, half way through the period.

    So the loop adds nothing while all goes as planned, and answers the rest without the controller's delay.
    Each gain is a rate times the least inertia that the joint moves, which keeps a light foot from shaking.

    A measured velocity comes back to its drive one delay later, and would echo for ever. So the target
    follows the plan at once, but the measurement only through a filter.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_follow, _fill)
        self._no_rotors, speeds, accelerations = np.zeros((3, len(robot.posture)))
        limits = robot.lower_limits, robot.upper_limits
        self._joints = _Joints(
            speeds, accelerations, *limits, free_inertias(robot), robot.to_file_order, period / 2
        )
        self.reset()

    def reset(self) -> None:
        self._time = -math.inf

    def command(
        self, state: RobotState, acceleration: Array, torques: Array, gains: WholeBodyParameters
    ) -> JointCommand:
        """`torques` are in the robot file's order, as the command is."""
        elapsed, self._time, drives, n = state.time - self._time, state.time, state.drives, len(torques)
        filter_time = _ECHO_FILTER * drives.delay if drives else 0.0
        kept = filter_time / (filter_time + elapsed) if 0.0 < elapsed < BRIDGE_TIME else 0.0
        _follow(self._joints, state.velocity, acceleration, kept, elapsed)
        command = JointCommand(np.empty(n), np.empty(n), np.empty(n), np.empty(n), torques.copy())
        rotors = drives.rotor_inertia if drives else self._no_rotors
        _fill(command, self._joints, state.configuration, rotors, gains.drive_stiffness, gains.drive_damping)
        return command


@lean_kernel
def _follow(joints: _Joints, velocity: Vector, acceleration: Vector, kept: float, elapsed: float) -> None:
    for joint in range(len(joints.speeds)):
        speed = velocity[6 + joint]
        if kept:
            speed += kept * (joints.speeds[joint] + elapsed * joints.accelerations[joint] - speed)
        joints.speeds[joint], joints.accelerations[joint] = speed, acceleration[6 + joint]


@lean_kernel
def _fill(
    command: JointCommand,
    joints: _Joints,
    configuration: Vector,
    rotors: Vector,
    stiffness: float,
    damping: float,
) -> None:
    for at, joint in enumerate(joints.to_file_order):
        speed, inertia = joints.speeds[joint], joints.inertias[joint] + rotors[joint]
        position = configuration[7 + joint] + joints.lead * speed
        command.positions[at] = min(max(position, joints.lowest[joint]), joints.highest[joint])
        command.velocities[at] = speed + joints.lead * joints.accelerations[joint]
        command.stiffness[at], command.damping[at] = stiffness * inertia, damping * inertia
