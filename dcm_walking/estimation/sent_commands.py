"""The latest commands to the drives, some of which have yet to act."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, lean_kernel, prepare
from dcm_walking.core.data import Array, Effort, JointCommand
from dcm_walking.estimation.midway import Midway
from dcm_walking.model.robot import Robot

LONGEST_DELAY = 0.08  # s
_DELAY_STEP = 0.004  # s


class _History(NamedTuple):
    """A ring of commands: after the newest comes the one before it. Joints are in the model's order."""

    newest: Indices  # has one entry
    times: Vector
    commands: Matrices  # the five arrays of a JointCommand
    accelerations: Matrix


class SentCommands:
    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_store, _apply, _run_ahead)
        depth, n = math.ceil(LONGEST_DELAY / period) + 3, len(robot.posture)
        self.delays: Array = np.arange(0.0, LONGEST_DELAY + 1e-6, _DELAY_STEP)
        self._order, self._limits = robot.to_model_order, robot.torque_limits
        self._history = _History(
            np.zeros(1, np.intp), np.zeros(depth), np.zeros((depth, 5, n)), np.zeros((depth, 6 + n))
        )
        self._applied = np.zeros((2 * len(self.delays), n))
        self._none, self._still = np.zeros(n), np.zeros(6 + n)
        self.reset()

    def reset(self) -> None:
        self.is_empty = True
        self.in_contact = (True, True)  # as the newest command assumes

    def add(self, time: float, answer: Effort) -> None:
        """`answer` is to the state at `time`. Before the first one, the robot was held still."""
        none = self._none
        command = answer.joint_command or JointCommand(none, none, none, none, answer.torques)
        acceleration, self.in_contact = answer.intent or (self._still, (True, True))
        _store(self._history, time, command, acceleration, self._order, self.is_empty)
        self.is_empty = False

    def applied(self, time: float, midway: Midway) -> Array:
        """The torques at `time`: a row for each of `delays` from drives without a loop, and then with one."""
        _apply(self._applied, self._history, time, self.delays, midway, self._limits)
        return self._applied

    def motion_ahead(self, time: float, delay: float, velocity: Array) -> tuple[Array, Array]:
        """The displacement and the velocity after `delay`, if the commands do what they are meant to."""
        displacement, velocity = np.zeros(len(velocity)), velocity.copy()
        _run_ahead(displacement, velocity, self._history, time, delay)
        return displacement, velocity


@lean_kernel
def _store(
    history: _History,
    time: float,
    command: JointCommand,
    acceleration: Vector,
    order: Indices,
    is_first: bool,
) -> None:
    depth = len(history.times)
    newest = history.newest[0] = 0 if is_first else (history.newest[0] - 1) % depth
    for row in range(newest, depth if is_first else newest + 1):
        history.times[row] = time
        for part in range(5):
            for joint in range(len(order)):
                history.commands[row, part, joint] = command[part][order[joint]]
        for axis in range(len(acceleration)):
            history.accelerations[row, axis] = acceleration[axis]


@lean_kernel
def _apply(
    applied: Matrix, history: _History, time: float, delays: Vector, midway: Midway, limits: Vector
) -> None:
    age, newest, depth = 0, history.newest[0], len(history.times)
    positions, velocities = midway.positions[6:], midway.velocity[6:]
    for index in range(len(delays)):
        while age < depth - 1 and history.times[newest + age - depth] > time - delays[index]:
            age += 1
        c, plain, looped = (
            history.commands[newest + age - depth],
            applied[index],
            applied[len(delays) + index],
        )
        for j in range(len(limits)):
            loop = c[2, j] * (c[0, j] - positions[j]) + c[3, j] * (c[1, j] - velocities[j])
            plain[j], looped[j] = c[4, j], min(max(c[4, j] + loop, -limits[j]), limits[j])


@lean_kernel
def _run_ahead(displacement: Vector, velocity: Vector, history: _History, time: float, delay: float) -> None:
    times, depth = history.times, len(history.times)
    for age in range(depth - 1, -1, -1):
        row = (history.newest[0] + age) % depth
        start = max(times[row], time - delay) if age < depth - 1 else time - delay
        span = (times[row - 1] if age else time) - start
        for axis in range(len(velocity) if span > 0.0 else 0):
            displacement[axis] += span * (velocity[axis] + span / 2 * history.accelerations[row, axis])
            velocity[axis] += span * history.accelerations[row, axis]
