"""How a reference comes up to a goal that may jump, or may be streamed."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare

_RATE = 15.0  # 1/s, at which the last of a distance decays
_SLOWEST_STREAM = 0.25  # s between two goals
_OVERDUE = 1.6  # of the time between the last two


class Stream:
    """Carries each number of a goal on between its changes, so that a slow stream is no staircase.

    A number moves if it has changed twice in a row in the same direction, at the slower of those two rates.
    It stops when the next change is overdue.
    """

    def __init__(self, goal: Vector) -> None:
        prepare(_carry_on)
        self._memory = np.zeros((len(goal), 5))
        self._memory[:, 0], self._memory[:, 1] = goal, -math.inf

    def at(self, time: float, goal: Vector) -> Matrix:
        """Two rows: where the goal is by now, and its rate."""
        motion = np.empty((2, len(goal)))
        _carry_on(motion, self._memory, goal, time)
        return motion


@kernel
def closing_speed(distance: float, acceleration: float, top_speed: float) -> float:
    """With the sign of `distance`: a speed from which half of `acceleration` stops at the goal."""
    size = abs(distance)
    return math.copysign(min(_RATE * size, math.sqrt(acceleration * size), top_speed), distance)


@kernel
def closing_speeds(distances: Matrix, accelerations: Vector, top_speeds: Vector) -> None:
    """Turns each row of distances into speeds."""
    for row in distances:
        for index in range(len(row)):
            row[index] = closing_speed(row[index], accelerations[index], top_speeds[index])


@kernel
def _carry_on(motion: Matrix, memory: Matrix, goal: Vector, time: float) -> None:
    for index in range(len(goal)):
        before, changed, interval, latest_rate, rate = memory[index]
        if goal[index] != before:
            changed, interval = time, max(time - changed, 1e-6)
            new = (goal[index] - before) / interval if interval <= _SLOWEST_STREAM else 0.0
            latest_rate, rate = new, min(max(new, min(latest_rate, 0.0)), max(latest_rate, 0.0))
            for column, value in enumerate((goal[index], changed, interval, latest_rate, rate)):
                memory[index, column] = value
        is_moving = rate != 0.0 and time - changed <= _OVERDUE * interval
        motion[0, index] = goal[index] + (rate * (time - changed) if is_moving else 0.0)
        motion[1, index] = rate if is_moving else 0.0
