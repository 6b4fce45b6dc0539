"""The latest commands to the drives, some of which have yet to act."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Effort
from dcm_walking.model.robot import Robot

LONGEST_DELAY = 0.08  # s
_DELAY_STEP = 0.004  # s


class SentCommands:
    """Row 0 of each array is the newest command. Joint vectors are in the model's order."""

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_store, _apply, _run_ahead)
        depth, n = math.ceil(LONGEST_DELAY / period) + 3, len(robot.posture)
        self.delays: Array = np.arange(0.0, LONGEST_DELAY + 1e-6, _DELAY_STEP)
        self._order, self._limits = robot.to_model_order, robot.torque_limits
        self._times = np.zeros(depth)
        self._commands = np.zeros((depth, 5, n))  # the arrays of a JointCommand
        self._accelerations = np.zeros((depth, 6 + n))
        self._applied = np.zeros((2, len(self.delays), n))
        self._zeros = np.zeros(n), np.zeros(6 + n)
        self.reset()

    def reset(self) -> None:
        self.is_empty = True
        self.in_contact = (True, True)  # as the newest command assumes

    def add(self, time: float, answer: Effort) -> None:
        """`answer` is to the state at `time`. Before the first one, the robot was held still."""
        none, still = self._zeros
        command = answer.joint_command or (none, none, none, none, answer.torques)
        acceleration, self.in_contact = answer.intent or (still, (True, True))
        history = self._times, self._commands, self._accelerations
        _store(*history, time, np.array(command), acceleration, self._order, self.is_empty)
        self.is_empty = False

    def applied(self, time: float, positions: Array, velocities: Array) -> Array:
        """The torques at `time`: from drives without a loop and with one, for each of `delays`."""
        history = self._times, self._commands
        _apply(self._applied, *history, time - self.delays, positions, velocities, self._limits)
        return self._applied

    def motion_ahead(self, time: float, delay: float, velocity: Array) -> tuple[Array, Array]:
        """The displacement and the velocity after `delay`, if the commands do what they are meant to."""
        displacement, velocity = np.zeros(len(velocity)), velocity.copy()
        _run_ahead(displacement, velocity, self._times, self._accelerations, time, delay)
        return displacement, velocity


@kernel
def _store(
    times: Vector, commands: Matrices, accelerations: Matrix,
    time: float, command: Matrix, acceleration: Vector, order: Indices, is_first: bool,
) -> None:  # fmt: skip
    for row in range(len(times) - 1, -1, -1):
        is_new = is_first or row == 0
        times[row] = time if is_new else times[row - 1]
        for part in range(5):
            for joint in range(len(order)):
                commands[row, part, joint] = (
                    command[part, order[joint]] if is_new else commands[row - 1, part, joint]
                )
        for axis in range(len(acceleration)):
            accelerations[row, axis] = acceleration[axis] if is_new else accelerations[row - 1, axis]


@kernel
def _apply(
    applied: Matrices, times: Vector, commands: Matrices,
    sent_at: Vector, positions: Vector, velocities: Vector, limits: Vector,
) -> None:  # fmt: skip
    row = 0
    for index in range(len(sent_at)):
        while row < len(times) - 1 and times[row] > sent_at[index]:
            row += 1
        c = commands[row]
        for j in range(len(limits)):
            loop = c[2, j] * (c[0, j] - positions[j]) + c[3, j] * (c[1, j] - velocities[j])
            applied[0, index, j] = c[4, j]
            applied[1, index, j] = min(max(c[4, j] + loop, -limits[j]), limits[j])


@kernel
def _run_ahead(
    displacement: Vector, velocity: Vector, times: Vector, accelerations: Matrix, time: float, delay: float
) -> None:
    for row in range(len(times) - 1, -1, -1):
        start = max(times[row], time - delay) if row < len(times) - 1 else time - delay
        span = (times[row - 1] if row else time) - start
        for axis in range(len(velocity) if span > 0.0 else 0):
            displacement[axis] += span * (velocity[axis] + span / 2 * accelerations[row, axis])
            velocity[axis] += span * accelerations[row, axis]
