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


class JointArrays(NamedTuple):
    """A simulator's joints, in its own order. The drives read the first two and fill the last."""

    positions: Array
    velocities: Array
    torques: Array


class Drives:
    """A delay, the joint loop if there is one, a lag, a wrong gain, and the limits, in that order.

    `vector[order]` takes a joint vector from the robot file's order to the simulator's.
    """

    def __init__(self, robot: Robot, conditions: Conditions, order: Indices) -> None:
        prepare(_drive)
        self._order, self._has_loop = order, conditions.joint_loop
        signs = np.random.default_rng((conditions.seed, 1)).choice((-1.0, 1.0), (2, len(order)))
        self.encoder_offsets: Array = conditions.encoder_offset * signs[0]  # in the robot file's order
        limits = robot.torque_limits[robot.to_file_order], robot.speed_limits[robot.to_file_order]
        traits = np.array([self.encoder_offsets, 1.0 + conditions.gain_error * signs[1], *limits])
        self._traits = traits.take(order, axis=1)
        self._delay = round(max(conditions.delay, told_drives(robot).delay) / TIME_STEP)
        self._retained = math.exp(-TIME_STEP / conditions.torque_lag) if conditions.torque_lag else 0.0
        self._lagging = np.full(len(order), math.nan)
        self._commands: deque[Array] = deque()  # the rows of a JointCommand, for each tick

    def command(self, torques: Array, ticks: int, joint_command: JointCommand | None = None) -> None:
        """A command acts after the delay, but for the very first, on which the robot is let go."""
        if self._has_loop and joint_command is not None:
            rows = np.array(joint_command).take(self._order, axis=1)
        else:
            rows = np.zeros((5, len(self._order)))
            rows[4] = np.asarray(torques, float)[self._order]
        self._commands.extend([rows] * (ticks + self._delay - len(self._commands)))

    def apply(self, joints: JointArrays) -> None:
        """Set one tick's torques. A joint past its speed limit gets none that speeds it up."""
        _drive(*joints, self._commands.popleft(), self._traits, self._lagging, self._retained)


@kernel
def _drive(
    positions: Vector,
    velocities: Vector,
    applied: Vector,
    command: Matrix,
    traits: Matrix,
    lagging: Vector,
    retained: float,
) -> None:
    for joint in range(len(applied)):
        position, velocity, stiffness, damping, torque = command[:, joint]
        offset, gain, limit, top_speed = traits[:, joint]
        torque += stiffness * (position - positions[joint] - offset) + damping * (
            velocity - velocities[joint]
        )
        if math.isnan(torque):
            torque = 0.0
        torque = min(max(torque, -limit), limit)
        if not math.isnan(lagging[joint]):
            torque += retained * (lagging[joint] - torque)
        lagging[joint] = torque
        is_driven = velocities[joint] * np.sign(torque) < top_speed
        applied[joint] = min(max(gain * torque, -limit), limit) if is_driven else 0.0
