"""Lock step: Gazebo runs one period for each answer of the controller."""

from __future__ import annotations

from collections.abc import Callable


class Pacer:
    """Times are counts of physics steps. `step(n)` lets a paused world take n of them."""

    def __init__(self, period: int, step: Callable[[int], None]) -> None:
        self._period, self._step = period, step
        self._answered = 0
        self.stop = 0  # where the world stands, or is about to

    def answered(self, stamp: int) -> None:
        """Run on to the cycle after `stamp`. An answer that comes after the world has gone on is too late."""
        self._answered = stamp
        self.stop = max(self.stop, stamp)
        if self.stop < stamp + self._period:
            self.resume(self.stop)

    def resume(self, now: int) -> None:
        """The world stands at `now`: run on to the next cycle, with or without an answer."""
        steps = self._period - (now - self._answered) % self._period
        self.stop = now + steps
        self._step(steps)
