"""What the joints' drives make of the controller's torques, in every simulator."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, JointCommand
from dcm_walking.model.drives import told_drives
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions

TIME_STEP = 0.001  # s: one tick of the drives and of the physics
TICKS_PER_SECOND = round(1 / TIME_STEP)


class JointArrays(NamedTuple):
    """A simulator's joints, in its own order. The drives read the first two and fill the last."""

    positions: Array
    velocities: Array
    torques: Array


class Drives:
    """A delay, the joint loop if there is one, a lag, a wrong gain, and the limits, in that order.

    `places` says where each of the robot file's joints is in the simulator's arrays.
    """

    def __init__(self, robot: Robot, conditions: Conditions, places: Indices) -> None:
        prepare(_drive)
        self._places, self._has_loop = places.astype(np.intp), conditions.joint_loop
        signs = np.random.default_rng((conditions.seed, 1)).choice((-1.0, 1.0), (2, len(places)))
        self.encoder_offsets: Array = conditions.encoder_offset * signs[0]  # in the robot file's order
        limits = robot.torque_limits[robot.to_file_order], robot.speed_limits[robot.to_file_order]
        self._traits = np.array([self.encoder_offsets, 1.0 + conditions.gain_error * signs[1], *limits])
        self._delay = round(max(conditions.delay, told_drives(robot).delay) / TIME_STEP)
        self._retained = math.exp(-TIME_STEP / conditions.torque_lag) if conditions.torque_lag else 0.0
        self._lagging = np.full(len(places), math.nan)
        self._commands: deque[Array] = deque()  # the rows of a JointCommand, for each tick

    def command(self, torques: Array, ticks: int, joint_command: JointCommand | None = None) -> None:
        """A command acts after the delay, but for the very first, on which the robot is let go."""
        if self._has_loop and joint_command is not None:
            rows = np.array(joint_command)
        else:
            rows = np.zeros((5, len(self._places)))
            rows[4] = torques
        self._commands.extend([rows] * (ticks + self._delay - len(self._commands)))

    def apply(self, joints: JointArrays) -> None:
        """Set one tick's torques. A joint past its speed limit gets none that speeds it up."""
        _drive(*joints, self._places, self._commands.popleft(), self._traits, self._lagging, self._retained)


@kernel
def _drive(
    positions: Vector,
    velocities: Vector,
    applied: Vector,
    places: Indices,
    command: Matrix,
    traits: Matrix,
    lagging: Vector,
    retained: float,
) -> None:
    for joint, at in enumerate(places):
        position, velocity, stiffness, damping, torque = command[:, joint]
        offset, gain, limit, top_speed = traits[:, joint]
        torque += stiffness * (position - positions[at] - offset) + damping * (velocity - velocities[at])
        if math.isnan(torque):
            torque = 0.0
        torque = min(max(torque, -limit), limit)
        if not math.isnan(lagging[joint]):
            torque += retained * (lagging[joint] - torque)
        lagging[joint] = torque
        is_driven = velocities[at] * np.sign(torque) < top_speed
        applied[at] = min(max(gain * torque, -limit), limit) if is_driven else 0.0
