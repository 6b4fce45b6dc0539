"""A line now and then on how far a run has come."""

from __future__ import annotations

import math
from time import monotonic

from dcm_walking.core.data import Status
from dcm_walking.scenarios.player import ScenarioPlayer

_QUIET = 0.25  # seconds of wall time between lines, at least


class Progress:
    def __init__(self, player: ScenarioPlayer) -> None:
        self._player = player
        self._next, self._pushes = 1.0, 0
        self._shown = -math.inf

    def show(self, status: Status) -> None:
        """Call after each cycle. Prints each push, and at most once a simulated second otherwise."""
        player = self._player
        for push in player.pushes[self._pushes :]:
            print(f"{push.time:7.2f} s  push of {math.hypot(*push.force):.0f} N", flush=True)
        self._pushes = len(player.pushes)
        if player.time >= self._next:
            self._next = math.floor(player.time) + 1.0
            if monotonic() > self._shown + _QUIET:
                self._shown = monotonic()
                steps = len(player.steps)
                print(f"{player.time:7.2f} s  {status}, {steps} step{'s' * (steps != 1)}", flush=True)
