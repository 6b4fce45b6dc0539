"""Which stamps start a cycle. Stamps are whole nanoseconds here."""

from __future__ import annotations

from dcm_walking.core.data import BRIDGE_TIME, RESET_JUMP
from dcm_walking.messages.factory import NANOSECONDS

BRIDGE = round(BRIDGE_TIME * NANOSECONDS)
JUMP = round(RESET_JUMP * NANOSECONDS)
USABLE = 20_000_000  # nanoseconds: a sample this far from the joints' stamp still serves, so 50 Hz sensors do
_SLOWEST = NANOSECONDS // 100


class RateLimiter:
    """Lets a stamp through once a period on average, however fast or unevenly stamps come.

    Cycles keep to a grid of periods: one that comes late does not put off the next, unless a whole period
    has been missed.
    """

    def __init__(self, period: float, longest_gap: float = BRIDGE_TIME) -> None:
        self.period, self.longest_gap = round(period * NANOSECONDS), round(longest_gap * NANOSECONDS)
        self.reset()

    def reset(self) -> None:
        self.last: int | None = None  # the latest cycle's stamp
        self.lag = 0  # the plant's time that has passed since then, with any jump counted as a period
        self._next = self._seen = self._interval = 0
        self._keeps_grid = False

    def leave_grid(self) -> None:
        """The next cycle begins a new grid, as after `reset`, but the lag goes on counting."""
        self._keeps_grid = False

    def is_due(self, stamp: int) -> bool:
        last = self.last
        return (
            last is None or (stamp >= self._next - self.period // 5 and stamp > last) or stamp < last - JUMP
        )

    def see(self, stamp: int) -> None:
        """A plant that is steadily slower than the period has its whole interval counted."""
        interval, self._seen = stamp - self._seen, stamp
        if interval > 0:
            if self.last is not None:
                self.lag += min(interval, max(self.period, min(self._interval, _SLOWEST)))
            self._interval = interval

    def begin_cycle(self, stamp: int) -> None:
        is_on_grid = self._keeps_grid and (self.last or 0) < stamp < self._next + 2 * self.period
        self._next = (self._next if is_on_grid else stamp) + self.period
        self.last, self.lag, self._keeps_grid = stamp, 0, True
