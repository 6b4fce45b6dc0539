"""The cubic that joins two positions and velocities."""

from __future__ import annotations

from typing import Generic, TypeVar

Point = TypeVar("Point", float, complex)


class Cubic(Generic[Point]):
    """p(t) with p(start) = p0, ṗ(start) = v0, p(end) = p1 and ṗ(end) = v1. After `end` it coasts at v1."""

    def __init__(self, start: float, p0: Point, v0: Point, end: float, p1: Point, v1: Point) -> None:
        span = max(end - start, 1e-6)
        slope = (p1 - p0) / span
        self.start, self.end = start, end
        self._ends: tuple[Point, Point, Point, Point] = (p0, v0, p1, v1)
        self._square: Point = (3 * slope - 2 * v0 - v1) / span
        self._cube: Point = (v0 + v1 - 2 * slope) / span**2

    def at(self, time: float) -> tuple[Point, Point, Point]:
        """Position, velocity and acceleration."""
        p0, v0, p1, v1 = self._ends
        if time >= self.end:
            return p1 + v1 * (time - self.end), v1, 0 * v1
        t, square, cube = max(time - self.start, 0.0), self._square, self._cube
        return (
            p0 + t * (v0 + t * (square + t * cube)),
            v0 + t * (2 * square + 3 * t * cube),
            2 * square + 6 * t * cube,
        )
