"""The time of a simulator whose states have no stamp. The wall's would be wrong whenever it runs slow."""

from __future__ import annotations

import math
import statistics
from collections import deque

from dcm_walking.core.data import Array

_FIRST_GUESS = 0.005  # s
_LEAST_SPEED = 0.02  # rad/s of all joints together: a slower motion drowns in the rounding of the positions
_MISFIT = 0.3  # of the motion
_REMEMBERED = 101  # states


class StepClock:
    """A simulator moves its joints by Δq = q̇ Δt. So the joints tell its step, and how many a state is on.

    It may send a state twice, or leave one out. Where the joints tell nothing, a new state is one step on.
    """

    def __init__(self) -> None:
        self.time = 0.0
        self._step, self._spans = _FIRST_GUESS, deque([_FIRST_GUESS], _REMEMBERED)
        self._before: tuple[Array, Array] | None = None

    def advance(self, positions: Array, velocities: Array) -> bool:
        """Whether this state is later than the last."""
        moved = positions - (self._before[0] if self._before else positions)
        is_repeated = self._before is not None and not moved.any() and (velocities == self._before[1]).all()
        steps, speed = int(not is_repeated), math.sqrt(velocities.dot(velocities))
        if speed > _LEAST_SPEED and self._before:
            span = moved.dot(velocities) / speed**2
            if not moved.any():
                steps = 0
            elif span > 0.0 and math.dist(moved, span * velocities) < _MISFIT * span * speed:
                self._spans.append(span)
                self._step = max(round(statistics.median_low(self._spans), 4), 1e-4)
                steps = max(round(span / self._step), 1)
        self.time, self._before = self.time + steps * self._step, (positions, velocities)
        return steps > 0
