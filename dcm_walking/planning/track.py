"""A motion through knots, whose acceleration stays continuous when it is aimed anew."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from dcm_walking.core.compiled import ComplexMatrix, kernel, prepare

Point = TypeVar("Point", float, complex)
_MOST_KNOTS = 3
_PoseMotion = tuple[complex, complex, complex, float, float, float, float, float, float]


class Track(Generic[Point]):
    """Between two knots (time, position, velocity) it is a cubic, whose acceleration sets in over `ramp`.

    Before a rest and before the last knot it is ramped out too, and after that knot the track coasts. With
    a `ramp` of zero, these are plain cubics.
    """

    def __init__(self, time: float, position: Point, velocity: Point, ramp: float = 0.0) -> None:
        self._ramp, self._is_planar, self.end = ramp, isinstance(position, complex), time
        # Each piece's start, and p, v, a and the jerk there.
        self._pieces = np.empty((3 * _MOST_KNOTS + 1, 5), complex)
        self._pieces[0], self._last = (time, position, velocity, 0.0, 0.0), 0

    @staticmethod
    def compile() -> None:
        prepare(_motion, _real_motion, _pose_motion, _restart, _extend)

    def aim(self, time: float, knots: Sequence[tuple[float, Point, Point]]) -> Track[Point]:
        """From the motion at `time`, through these."""
        if len(knots) > _MOST_KNOTS:
            raise ValueError(f"a track has room for {_MOST_KNOTS} knots")
        _restart(self._pieces, self._last, time)
        self._last = 0
        for index, (self.end, position, velocity) in enumerate(knots, 1):
            is_last = index == len(knots)
            rests = is_last or knots[index][1] == position
            self._last = _extend(
                self._pieces, self._last, self.end, position, velocity, self._ramp, rests, is_last
            )
        return self

    def at(self, time: float) -> tuple[Point, Point, Point]:
        """Position, velocity and acceleration. `time` is not before the latest `aim`."""
        motion: Any = _motion if self._is_planar else _real_motion
        return motion(self._pieces, self._last, time)  # type: ignore[no-any-return]


def pose_motion(place: Track[complex], yaw: Track[float], height: Track[float], time: float) -> _PoseMotion:
    """`at` of three tracks, one after the other, at the cost of one."""
    return _pose_motion(
        place._pieces, place._last, yaw._pieces, yaw._last, height._pieces, height._last, time
    )


@kernel
def _pose_motion(
    place: ComplexMatrix, i: int, yaw: ComplexMatrix, j: int, height: ComplexMatrix, k: int, time: float
) -> _PoseMotion:
    return _motion(place, i, time) + _real_motion(yaw, j, time) + _real_motion(height, k, time)


@kernel
def _motion(pieces: ComplexMatrix, last: int, time: float) -> tuple[complex, complex, complex]:
    while last and time < pieces[last, 0].real:
        last -= 1
    start, p, v, a, jerk = pieces[last]
    t = time - start.real
    return p + t * (v + t * (0.5 * a + t / 6 * jerk)), v + t * (a + t / 2 * jerk), a + t * jerk


@kernel
def _real_motion(pieces: ComplexMatrix, last: int, time: float) -> tuple[float, float, float]:
    p, v, a = _motion(pieces, last, time)
    return p.real, v.real, a.real


@kernel
def _restart(pieces: ComplexMatrix, last: int, time: float) -> None:
    pieces[0, 1], pieces[0, 2], pieces[0, 3] = _motion(pieces, last, time)
    pieces[0, 0] = time


@kernel
def _extend(
    pieces: ComplexMatrix,
    last: int,
    end: float,
    p1: complex,
    v1: complex,
    ramp: float,
    rests: bool,
    coasts: bool,
) -> int:
    """The acceleration runs straight from a to A, to B, and to 0. A and B give the knot's p and v.

    Returns the new last piece, which begins at the knot.
    """
    start, (p, v, a) = pieces[last, 0].real, pieces[last, 1:4]
    span = max(end - start, 1e-6)
    into = min(ramp, span / 3)
    out = into if rests else 0.0
    middle, rest = span - into - out, span - into
    speed, way = v1 - v - into / 2 * a, 6 * (p1 - p - v * span) - into * (2 * span + rest) * a
    speed_a, way_a = (into + middle) / 2, into * (span + 2 * rest) + middle * (2 * rest + out)
    speed_b, way_b = (middle + out) / 2, middle * (rest + 2 * out) + 2 * out * out
    scale = 1.0 / (speed_a * way_b - speed_b * way_a)
    first, second = (speed * way_b - speed_b * way) * scale, (speed_a * way - speed * way_a) * scale
    a = a if into else first
    for t, reached in ((into, first), (middle, second), (out, 0j)):
        if t:
            pieces[last] = complex(start), p, v, a, (reached - a) * (1.0 / t)
            start += t
            p, v, a = _motion(pieces[last:], 0, start)
            last += 1
    pieces[last] = complex(start), complex(p1), complex(v1), 0j if coasts else a, 0j
    return last
