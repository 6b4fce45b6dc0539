"""How fast the robot walked, beside how fast it was told to."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_TOLERANCE, _LEAST_MISS = 0.15, 0.02  # a share of the command, and m/s
_STEPS_TO_SPEED = 2


class Landing(NamedTuple):
    time: float
    position: complex


class HeldSpeed(NamedTuple):
    """In m/s, over the time for which one velocity was commanded."""

    told: float
    held: float

    @property
    def is_far(self) -> bool:
        return abs(self.held - self.told) > max(_TOLERANCE * self.told, _LEAST_MISS)

    def __str__(self) -> str:
        return f"held {self.held:.2f} m/s where it was told {self.told:.2f} m/s"


def held_speeds(commands: Sequence[tuple[float, float]], landings: Sequence[Landing]) -> Iterator[HeldSpeed]:
    """For each command (time, speed) that lasted: the median speed of the point between the feet."""
    for (start, told), (end, _) in zip(commands, [*commands[1:], (float("inf"), 0.0)]):
        own = (
            [landing for landing in landings if start < landing.time <= end][_STEPS_TO_SPEED:] if told else []
        )
        speeds = [
            abs(c.position + d.position - a.position - b.position) / (c.time + d.time - a.time - b.time)
            for a, b, c, d in zip(own, own[1:], own[2:], own[3:])
        ]
        if speeds:
            yield HeldSpeed(told, statistics.median(speeds))
