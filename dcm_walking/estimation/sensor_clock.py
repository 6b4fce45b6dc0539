"""Tells wrong stamps from a clock that has really jumped."""

from __future__ import annotations

import math

from dcm_walking.core.data import RESET_JUMP, Health
from dcm_walking.estimation.reading import BadMeasurement

_CURE = "give its driver a steady clock, and check that no second node publishes the same joints"


class SensorClock:
    """A stamp that is far behind the last good one, or too far ahead to walk on, is a *stray*.

    Strays are bridged. The clock has jumped once they have counted on from each other for as long as may be
    bridged. Two are enough if the robot has jumped as well, as in a simulator that was reset.
    """

    def __init__(self, period: float, longest_gap: float) -> None:
        self.longest_gap = longest_gap + 1e-5  # stamps are rounded
        self._period = period
        self.reset()

    def reset(self) -> None:
        self.strays = 0  # in a row
        self._stamp = math.nan  # the latest good one
        self._first_stray = self._last_stray = 0.0

    def is_stray(self, stamp: float) -> bool:
        return stamp < self._stamp - RESET_JUMP or stamp - self._stamp - self._period > self.longest_gap

    def advance(self, stamp: float) -> None:
        """For a stamp that is no stray."""
        self.strays = 0
        if stamp <= self._stamp:
            what = "stays at" if stamp == self._stamp else f"went back from {self._stamp:.3f} s to"
            raise BadMeasurement(Health.STALE, f"the stamp of joint_states {what} {stamp:.3f} s: {_CURE}")
        self._stamp = stamp

    def follow_stray(self, stamp: float, has_robot_jumped: bool) -> bool:
        """Raises until the clock has jumped. Then says whether it has jumped back."""
        if not (self.strays and 0.0 < stamp - self._last_stray <= RESET_JUMP):
            self.strays, self._first_stray = 0, stamp
        self.strays, self._last_stray = self.strays + 1, stamp
        if 0.0 < stamp - self._stamp <= RESET_JUMP:  # more likely lost messages, and no time to lose
            has_jumped = self.strays > 1 or has_robot_jumped
        else:
            span = max(self.strays * self._period, stamp - self._first_stray)
            has_jumped = span > self.longest_gap or (self.strays > 1 and has_robot_jumped)
        if not has_jumped:
            jump = f"the stamp of joint_states jumped from {self._stamp:.3f} s to {stamp:.3f} s"
            raise BadMeasurement(Health.STALE, f"{jump}: {_CURE}")
        is_back, self._stamp = stamp < self._stamp, math.nan
        return is_back
