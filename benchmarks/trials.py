"""Trials that any walker can be put through: a speed, pushes, a pull. They judge by the true state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

PUSH_DURATION, PULL_DURATION, RECOVERY = 0.05, 3.0, 3.0
DIRECTIONS = {"ahead": (1, 0, 0), "back": (-1, 0, 0), "left": (0, 1, 0), "right": (0, -1, 0)}
MOMENTS = 4


class Walker(Protocol):
    """A plant with its controller."""

    @property
    def position(self) -> np.ndarray: ...

    def copy(self) -> Walker: ...

    def push(self, force: Sequence[float], duration: float) -> None: ...

    def run(self, duration: float) -> bool: ...


def speed_held(walker: Walker, settling: float = 4.0, duration: float = 6.0) -> float:
    """The mean speed along the way that it takes, or 0 if it falls."""
    walker.run(settling)
    start = walker.position
    is_up = walker.run(duration)
    return math.dist(start[:2], walker.position[:2]) / duration if is_up else 0.0


def at_moments(walker: Walker, step_duration: float) -> Iterator[Walker]:
    """Snapshots, spread evenly over one step."""
    walker = walker.copy()
    for _ in range(MOMENTS):
        yield walker.copy()
        walker.run(step_duration / MOMENTS)


def pushes_survived(walker: Walker, force: float, step_duration: float) -> int:
    """Of 16: four directions at four moments."""
    survived = 0
    for snapshot, direction in itertools.product(at_moments(walker, step_duration), DIRECTIONS.values()):
        trial = snapshot.copy()
        trial.push(force * np.array(direction), PUSH_DURATION)
        survived += trial.run(RECOVERY)
    return survived


def off_course(walker: Walker, force: float, directions: Sequence[str]) -> list[float]:
    """How far from an unpulled twin each pull leaves it, 2 s after its end. Infinite after a fall."""
    twin, distances = walker.copy(), []
    twin.run(PULL_DURATION + 2.0)
    for direction in directions:
        trial = walker.copy()
        trial.push(force * np.array(DIRECTIONS[direction]), PULL_DURATION)
        is_up = trial.run(PULL_DURATION + 2.0)
        distances.append(math.dist(trial.position[:2], twin.position[:2]) if is_up else math.inf)
    return distances


def pulls(walker: Walker, force: float, directions: Sequence[str], step_duration: float) -> str:
    """In each direction, at four moments."""
    distances = [
        d for moment in at_moments(walker, step_duration) for d in off_course(moment, force, directions)
    ]
    up = [distance for distance in distances if distance < math.inf]
    spread = f", {np.median(up):.2f} m off course ({min(up):.2f} to {max(up):.2f})" if up else ""
    return f"{len(up)} of {len(distances)}{spread}"
