"""A line now and then on how far a run has come."""

from __future__ import annotations

import math
from time import monotonic

from dcm_walking.core.data import Status
from dcm_walking.simulation.director import Director

_QUIET = 0.25  # seconds of wall time between lines, at least


class Progress:
    def __init__(self, director: Director) -> None:
        self._director = director
        self._next, self._pushes = 1.0, 0
        self._shown = -math.inf

    def show(self, status: Status) -> None:
        """Call after each cycle. Prints each push, and at most once a simulated second otherwise."""
        director = self._director
        for push in director.pushes[self._pushes :]:
            print(f"{push.time:7.2f} s  push of {math.hypot(*push.force):.0f} N", flush=True)
        self._pushes = len(director.pushes)
        if director.time >= self._next:
            self._next = math.floor(director.time) + 1.0
            if monotonic() > self._shown + _QUIET:
                self._shown = monotonic()
                steps = len(director.steps)
                print(f"{director.time:7.2f} s  {status}, {steps} step{'s' * (steps != 1)}", flush=True)
