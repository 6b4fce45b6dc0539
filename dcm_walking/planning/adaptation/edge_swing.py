"""A swing over an edge: the foot rises before it travels, and has travelled before it sinks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple

from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.planning.cubic import Cubic, Point

EDGE = 0.015  # m: a smaller change of height is no edge
_HANGING_TOES = 0.7  # of the clearance: behind the body, an ankle cannot keep the sole level
_ARRIVING = 0.04  # s
_OVERLAP = 0.1  # of the travel's time, in which a cubic covers 3% of its way
_SHORT = 0.005  # m: a heel that sinks past an edge may be so far short of its landing


class Timing(NamedTuple):
    """Seconds from the start of a swing."""

    sets_off: float
    summit: float
    sinks: float
    arrives: float
    lands: float

    @classmethod
    def of(cls, up: float, distance: float, down: float, clearance: float, acceleration: float) -> Timing:
        """For a foot `up` below the highest ground on its way, which is `down` above its landing.

        A cubic over the distance d peaks at the acceleration 6 d / t².
        """
        rise, travel, fall = (
            math.sqrt(6 * max(way, 1e-3) / acceleration)
            for way in (up + clearance, distance, down + clearance)
        )
        before = after = 0.0
        if up > EDGE:
            cleared = _share_of_time((up + _HANGING_TOES * clearance) / (up + clearance))
            before = max(rise * cleared - _OVERLAP * travel, 0.0)
        if down > EDGE:
            overlap = min(_OVERLAP, _share_of_time(_SHORT / max(distance, _SHORT)))
            after = max(fall * _share_of_time(down / (down + clearance)) - overlap * travel, 0.0)
        lands = max(before + travel + after, rise + fall)
        return cls(before, rise, lands - fall, lands - after, lands)


def _share_of_time(way: float) -> float:
    """In which a cubic from rest to rest covers this share of its way."""
    return 0.5 - math.sin(math.asin(1.0 - 2.0 * way) / 3)


class _Spline(Generic[Point]):
    """From a position and velocity through those knots (time, position, velocity) that are still ahead."""

    def __init__(
        self, start: tuple[float, Point, Point], knots: Sequence[tuple[float, Point, Point]]
    ) -> None:
        ahead: list[Any] = [start, *(knot for knot in knots[:-1] if knot[0] > start[0] + 0.02), knots[-1]]
        self._pieces: list[Cubic[Point]] = [Cubic(*a, *b) for a, b in zip(ahead, ahead[1:])]

    def at(self, time: float) -> tuple[Point, Point, Point]:
        return next((piece for piece in self._pieces if time < piece.end), self._pieces[-1]).at(time)


class EdgeSwing:
    """As `SwingFoot`, from a foot that may be moving. It passes over `apex`, with the phases of `timing`."""

    def __init__(
        self, time: float, foot: PlanarPose, velocity: PlanarPose, apex: float, timing: Timing
    ) -> None:
        self._apex, self._waiting_place = apex, foot.position
        self._target = foot.position
        self._times = Timing(*(time + moment for moment in timing))
        self._plane = _Spline((time, foot.position, velocity.position), [(time + 1.0, foot.position, 0j)])
        self._height = _Spline((time, foot.height, velocity.height), [(time + 1.0, foot.height, 0.0)])
        self._yaw = Cubic(time, foot.yaw, velocity.yaw, time + 1.0, foot.yaw, 0.0)

    def aim(self, time: float, target: PlanarPose, touchdown: float, landing_speed: float) -> None:
        """The phases that are left keep their shares of the time."""
        pace = (touchdown - time) / max(self._times.lands - time, 1e-6)
        t = self._times = Timing(*(at if at <= time else time + (at - time) * pace for at in self._times))
        if not self.has_arrived(time):
            knots = (t.sets_off, self._waiting_place, 0j), (t.arrives, target.position, 0j)
            self._plane = _Spline((time, *self._plane.at(time)[:2]), knots)
            yaw, yaw_rate, _ = self._yaw.at(time)
            self._yaw = Cubic(time, yaw, yaw_rate, t.arrives, yaw + wrap(target.yaw - yaw), 0.0)
        elif target.position != self._target:  # along its foothold
            self._plane = _Spline((time, *self._plane.at(time)[:2]), [(touchdown, target.position, 0j)])
        self._target = target.position
        top = [(t.summit, self._apex, 0.0), (t.sinks, self._apex, 0.0)][: 1 + (t.sinks > t.summit + 1e-3)]
        landing = touchdown, target.height, -landing_speed
        self._height = _Spline((time, *self._height.at(time)[:2]), [*top, landing])

    def has_arrived(self, time: float) -> bool:
        """Whether the foot is over its landing, or all but."""
        return self._times.arrives <= time + _ARRIVING

    def at(self, time: float) -> tuple[PlanarPose, PlanarPose, PlanarPose]:
        plane, z, yaw = self._plane.at(time), self._height.at(time), self._yaw.at(time)
        return (
            PlanarPose(plane[0], yaw[0], z[0]),
            PlanarPose(plane[1], yaw[1], z[1]),
            PlanarPose(plane[2], yaw[2], z[2]),
        )
