"""The latest commands to the drives, some of which have yet to act."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Effort, JointCommand
from dcm_walking.model.robot import Robot

LONGEST_DELAY = 0.08  # s
_DELAY_STEP = 0.004  # s


class SentCommands:
    """A ring, in which the one before follows the newest. Joints are in the model's order."""

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_store, _apply, _run_ahead)
        depth, n = math.ceil(LONGEST_DELAY / period) + 3, len(robot.posture)
        self.delays: Array = np.arange(0.0, LONGEST_DELAY + 1e-6, _DELAY_STEP)
        self._order, self._limits = robot.to_model_order, robot.torque_limits
        self._times, self._accelerations = np.zeros(depth), np.zeros((depth, 6 + n))
        self._commands = np.zeros((depth, 5, n))  # the five arrays of each JointCommand
        self._applied = np.zeros((2 * len(self.delays), n))
        self._none, self._still = np.zeros(n), np.zeros(6 + n)
        self.reset()

    def reset(self) -> None:
        self.is_empty, self._newest = True, 0
        self.in_contact = (True, True)  # as the newest command assumes

    def add(self, time: float, answer: Effort) -> None:
        """`answer` is to the state at `time`. Before the first one, the robot was held still."""
        none = self._none
        command = answer.joint_command or JointCommand(none, none, none, none, answer.torques)
        acceleration, self.in_contact = answer.intent or (self._still, (True, True))
        self._newest = newest = (self._newest - 1) % len(self._times)
        self._times[newest] = time
        _store(self._commands, self._accelerations, newest, command[:], acceleration, self._order)
        if self.is_empty:
            self.is_empty, self._times[:], self._accelerations[:] = False, time, acceleration
            self._commands[:] = self._commands[newest]

    def applied(self, time: float, midway: Matrix) -> Array:
        """The torques at `time`: a row for each of `delays` from drives without a loop, and then with one."""
        _apply(
            self._applied, self._commands, self._times, self._newest, time, self.delays, midway, self._limits
        )
        return self._applied

    def motion_ahead(self, time: float, delay: float, velocity: Array) -> tuple[Array, Array]:
        """The displacement and the velocity after `delay`, if the commands do what they are meant to."""
        displacement, velocity = np.zeros(len(velocity)), velocity.copy()
        _run_ahead(displacement, velocity, self._accelerations, self._times, self._newest, time, delay)
        return displacement, velocity


@kernel
def _store(
    commands: Matrices,
    accelerations: Matrix,
    row: int,
    command: tuple[Vector, Vector, Vector, Vector, Vector],
    acceleration: Vector,
    order: Indices,
) -> None:
    for index, part in enumerate(command):
        for joint in range(len(order)):
            commands[row, index, joint] = part[order[joint]]
    for axis in range(len(acceleration)):
        accelerations[row, axis] = acceleration[axis]


@kernel
def _apply(
    applied: Matrix,
    c: Matrices,
    times: Vector,
    newest: int,
    time: float,
    delays: Vector,
    midway: Matrix,
    limits: Vector,
) -> None:
    age, depth, row = 0, len(times), newest
    for index in range(len(delays)):
        while age < depth - 1 and times[row] > time - delays[index]:
            age, row = age + 1, row + 1 if row < depth - 1 else 0
        for j in range(len(limits)):
            loop = c[row, 2, j] * (c[row, 0, j] - midway[0, 6 + j]) + c[row, 3, j] * (
                c[row, 1, j] - midway[1, 6 + j]
            )
            applied[index, j] = c[row, 4, j]
            applied[len(delays) + index, j] = min(max(c[row, 4, j] + loop, -limits[j]), limits[j])


@kernel
def _run_ahead(
    displacement: Vector,
    velocity: Vector,
    accelerations: Matrix,
    times: Vector,
    newest: int,
    time: float,
    delay: float,
) -> None:
    depth = len(times)
    for age in range(depth - 1, -1, -1):
        row = (newest + age) % depth
        start = max(times[row], time - delay) if age < depth - 1 else time - delay
        span = (times[row - 1] if age else time) - start
        for axis in range(len(velocity) if span > 0.0 else 0):
            displacement[axis] += span * (velocity[axis] + span / 2 * accelerations[row, axis])
            velocity[axis] += span * accelerations[row, axis]
