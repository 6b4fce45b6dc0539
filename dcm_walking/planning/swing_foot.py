"""The swing foot's trajectory: cubic splines that can be aimed anew at any moment."""

from __future__ import annotations

import math

from dcm_walking.core.geometry import Pose, wrap
from dcm_walking.planning.cubic import Cubic, Point

_LIFT_ACCELERATION = 30.0  # m/s²: short swings stay low
_NEAR = 0.15  # a via point this small a share of the way from either end is not worth a detour


class SwingFoot:
    """Runs from `start` around the stance foot to wherever it is aimed.

    `clearance` is the least distance between the soles' centres: along the stance foot (real part), or
    across it (imaginary part, with the sign of the swing foot's side).
    """

    def __init__(self, time: float, start: Pose, stance: Pose, clearance: complex) -> None:
        self._lift_off, self._start, self._stance, self._clearance = time, start, stance, clearance
        self._plane = [Cubic(time, start.position, 0j, time, start.position, 0j)]
        self._height = [Cubic(time, start.height, 0.0, time, start.height, 0.0)]
        self._yaw = Cubic(time, start.yaw, 0.0, time, start.yaw, 0.0)

    def aim(self, time: float, target: Pose, touchdown: float, height: float, landing_speed: float) -> None:
        """Replan from the position and velocity at `time`. After `touchdown` the foot goes on descending."""
        position, velocity, _ = _sample(self._plane, time)
        self._plane = self._around_stance_leg(time, position, velocity, touchdown, target.position)
        yaw, yaw_rate, _ = self._yaw.at(time)
        self._yaw = Cubic(time, yaw, yaw_rate, touchdown, yaw + wrap(target.yaw - yaw), 0.0)

        z, vz, _ = _sample(self._height, time)
        rise = (touchdown - self._lift_off) / 2
        summit = self._lift_off + rise
        if summit - time > rise / 4:
            apex = max(self._start.height, target.height) + min(height, _LIFT_ACCELERATION * rise**2 / 6)
            descent = Cubic(summit, apex, 0.0, touchdown, target.height, -landing_speed)
            self._height = [Cubic(time, z, vz, summit, apex, 0.0), descent]
        else:
            self._height = [Cubic(time, z, vz, touchdown, target.height, -landing_speed)]

    def at(self, time: float) -> tuple[Pose, Pose, Pose]:
        """The pose in the world, and its first and second derivatives."""
        plane, z, yaw = _sample(self._plane, time), _sample(self._height, time), self._yaw.at(time)
        return Pose(plane[0], yaw[0], z[0]), Pose(plane[1], yaw[1], z[1]), Pose(plane[2], yaw[2], z[2])

    def _around_stance_leg(
        self, time: float, start: complex, velocity: complex, touchdown: float, end: complex
    ) -> list[Cubic[complex]]:
        corner = self._corner_in_the_way(start, end)
        share = abs(corner - start) / (abs(corner - start) + abs(end - corner)) if corner is not None else 0.0
        if corner is None or not _NEAR < share < 1.0 - _NEAR:
            return [Cubic(time, start, velocity, touchdown, end, 0j)]
        # At the corner, move as the straight cubic would after that share of its way.
        phase = 0.5 - math.sin(math.asin(1.0 - 2.0 * share) / 3.0)
        via, speed = (
            time + phase * (touchdown - time),
            6 * phase * (1 - phase) * (end - start) / (touchdown - time),
        )
        return [
            Cubic(time, start, velocity, via, corner, speed),
            Cubic(via, corner, speed, touchdown, end, 0j),
        ]

    def _corner_in_the_way(self, start: complex, end: complex) -> complex | None:
        """The corner of the stance foot's keep-out box that the straight line would cut, if any."""
        length, width = self._clearance.real, self._clearance.imag
        inner, outer = sorted(map(self._stance.to_local, (start, end)), key=lambda point: point.imag / width)
        corner = complex(math.copysign(length, inner.real), width)
        if inner.imag / width > 0.9 or outer.real / corner.real >= 1.0 or abs(inner.real) < length / 2:
            return None
        share = (corner.real - inner.real) / (outer.real - inner.real or math.inf)
        return self._stance.to_world(corner) if (inner + share * (outer - inner)).imag / width < 1.0 else None


def _sample(pieces: list[Cubic[Point]], time: float) -> tuple[Point, Point, Point]:
    return (pieces[0] if time < pieces[0].end else pieces[-1]).at(time)
