"""How a reference comes up to a goal that may jump, or may be streamed."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array

_RATE = 15.0  # 1/s, at which the last of a distance decays
_SLOWEST_STREAM = 0.25  # s between two goals


def closing_speed(distance: ArrayLike, acceleration: ArrayLike, top_speed: ArrayLike) -> Array:
    """With the sign of `distance`: a speed from which half of `acceleration` stops at the goal."""
    size = np.abs(distance)
    speed = np.minimum(np.minimum(_RATE * size, np.sqrt(np.multiply(acceleration, size))), top_speed)
    return np.copysign(speed, distance)  # type: ignore[no-any-return]


class Stream:
    """Carries each number of a goal on between its changes, so that a slow stream is no staircase.

    A number moves if it has changed twice in a row in the same direction, at the slower of those two rates.
    It stops when the next change is overdue.
    """

    def __init__(self, goal: Array) -> None:
        self._goal, self._changed = goal, np.full(len(goal), -math.inf)
        self._latest_rate, self._rate, self._overdue = np.zeros((3, len(goal)))

    def at(self, time: float, goal: Array) -> tuple[Array, Array]:
        """Where the goal is by now, and its rate."""
        age, is_new = np.minimum(time - self._changed, 2 * _SLOWEST_STREAM), goal != self._goal
        if is_new.any():
            rate = (goal - self._goal) / np.maximum(age, 1e-6) * (age <= _SLOWEST_STREAM)
            steady = np.clip(rate, np.minimum(self._latest_rate, 0.0), np.maximum(self._latest_rate, 0.0))
            self._rate[is_new], self._latest_rate[is_new] = steady[is_new], rate[is_new]
            self._overdue[is_new], self._changed[is_new], age[is_new] = 1.6 * age[is_new], time, 0.0
            self._goal = goal
        rate = self._rate * (age <= self._overdue)
        return goal + rate * age, rate
