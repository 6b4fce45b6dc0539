"""A motion through knots, whose acceleration stays continuous when it is aimed anew."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

Point = TypeVar("Point", float, complex)


class Track(Generic[Point]):
    """Between two knots (time, position, velocity) it is a cubic, whose acceleration sets in over `ramp`.

    Before a rest and before the last knot it is ramped out too, and after that knot the track coasts. With
    a `ramp` of zero, these are plain cubics.
    """

    def __init__(self, time: float, position: Point, velocity: Point, ramp: float = 0.0) -> None:
        self._ramp = ramp
        self._pieces: list[Any] = [(time, position, velocity, 0 * velocity, 0 * velocity)]  # t, p, v, a, jerk
        self._knots: list[Any] = []  # that have no pieces yet, the next one last
        self.end = time

    def aim(self, time: float, knots: Sequence[tuple[float, Point, Point]]) -> Track[Point]:
        """From the motion at `time`, through these."""
        self._pieces = [(time, *self.at(time), 0.0)]
        self._knots, self.end = list(knots[::-1]), knots[-1][0]
        return self

    def at(self, time: float) -> tuple[Point, Point, Point]:
        """Position, velocity and acceleration. `time` is not before the latest `aim`."""
        pieces = self._pieces
        while self._knots and time >= pieces[-1][0]:
            self._extend()
        index = len(pieces) - 1
        while index and time < pieces[index][0]:
            index -= 1
        start, p, v, a, jerk = pieces[index]
        t = time - start
        return p + t * (v + t * (a / 2 + t * jerk / 6)), v + t * (a + t * jerk / 2), a + t * jerk

    def _extend(self) -> None:
        """The acceleration runs straight from a to A, to B, and to 0. A and B give the knot's p and v."""
        (start, p, v, a, _), (end, p1, v1) = self._pieces.pop(), self._knots.pop()
        span = max(end - start, 1e-6)
        into = min(self._ramp, span / 3)
        out = into if not self._knots or self._knots[-1][1] == p1 else 0.0
        middle, rest = span - into - out, span - into
        speed, way = v1 - v - into * a / 2, 6 * (p1 - p - v * span) - into * a * (2 * span + rest)
        speed_a, way_a = (into + middle) / 2, into * (span + 2 * rest) + middle * (2 * rest + out)
        speed_b, way_b = (middle + out) / 2, middle * (rest + 2 * out) + 2 * out * out
        determinant = speed_a * way_b - speed_b * way_a
        first, last = (
            (speed * way_b - speed_b * way) / determinant,
            (speed_a * way - speed * way_a) / determinant,
        )
        for t, reached in ((into, first), (middle, last), (out, 0 * last)):
            if t:
                jerk = (reached - a) / t
                self._pieces.append((start, p, v, a, jerk))
                start, p, v = start + t, p + t * (v + t * (a / 2 + t * jerk / 6)), v + t * (a + t * jerk / 2)
            a = reached if t or reached is first else a
        self._pieces.append((start, p1, v1, a if self._knots else 0 * a, 0 * a))
