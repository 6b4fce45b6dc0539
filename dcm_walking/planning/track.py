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
        # A piece has its start, and the coefficients of the position: p, v, a / 2 and jerk / 6.
        self._pieces: list[Any] = [(time, position, velocity, 0 * velocity, 0 * velocity)]
        self._knots: list[Any] = []  # that have no pieces yet, the next one last
        self.end = time

    def aim(self, time: float, knots: Sequence[tuple[float, Point, Point]]) -> Track[Point]:
        """From the motion at `time`, through these."""
        position, velocity, acceleration = self.at(time)
        self._pieces = [(time, position, velocity, 0.5 * acceleration, 0.0)]
        self._knots, self.end = list(knots[::-1]), knots[-1][0]
        return self

    def at(self, time: float) -> tuple[Point, Point, Point]:
        """Position, velocity and acceleration. `time` is not before the latest `aim`."""
        pieces = self._pieces
        while self._knots and time >= pieces[-1][0]:
            self._extend()
        for start, p, v, half, cubic in reversed(pieces):  # noqa: B007
            if time >= start:
                break
        t = time - start
        third = t * cubic
        second = half + third
        mean, second = v + t * second, second + third  # Horner's scheme, with the derivatives
        return p + t * mean, mean + t * second, 2.0 * (second + third)

    def _extend(self) -> None:
        """The acceleration runs straight from a to A, to B, and to 0. A and B give the knot's p and v.

        `first` and `last` are half of each, as in a piece.
        """
        (start, p, v, half, _), (end, p1, v1), knots = self._pieces.pop(), self._knots.pop(), self._knots
        span = max(end - start, 1e-6)
        into = min(self._ramp, span / 3.0)
        out = into if not knots or knots[-1][1] == p1 else 0.0
        middle, rest = span - into - out, span - into
        speed, way = v1 - v - into * half, 3.0 * (p1 - p - v * span) - into * (2.0 * span + rest) * half
        speed_a, way_a = into + middle, into * (span + 2.0 * rest) + middle * (2.0 * rest + out)
        speed_b, way_b = middle + out, middle * (rest + 2.0 * out) + 2.0 * out * out
        scale = 1.0 / (speed_a * way_b - speed_b * way_a)
        first, last = (speed * way_b - speed_b * way) * scale, (speed_a * way - speed * way_a) * scale
        for t, reached in ((into, first), (middle, last), (out, 0.0 * last)):
            if t:
                third = (reached - half) / 3.0
                self._pieces.append((start, p, v, half, third / t))
                start, p, v = start + t, p + t * (v + t * (half + third)), v + t * (half + reached)
            half = reached if t or reached is first else half
        self._pieces.append((start, p1, v1, half if knots else 0.0 * half, 0.0))
