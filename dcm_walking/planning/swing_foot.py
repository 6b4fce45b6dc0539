"""The swing foot's trajectory: cubic splines that can be aimed anew at any moment."""

from __future__ import annotations

from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.cubic import Cubic

_LIFT_ACCELERATION = 30.0  # m/s²: short swings stay low
_SKIMMING = 0.6  # m/s: a foot that is faster along the ground stays clear of it


class SwingFoot:
    """Runs from `start` to wherever it is aimed."""

    def __init__(self, time: float, start: PlanarPose) -> None:
        self._lift_off, self._start = time, start
        self._plane = Cubic(time, start.position, 0j, time, start.position, 0j)
        self._height = [Cubic(time, start.height, 0.0, time, start.height, 0.0)]
        self._yaw = Cubic(time, start.yaw, 0.0, time, start.yaw, 0.0)

    def aim(self, time: float, target: PlanarPose, touchdown: float, p: StepAdapterParameters) -> None:
        """Replan from the position and velocity at `time`.

        The foot sinks at `landing_speed` from `landing_time` before `touchdown`, and goes on after it.
        """
        position, velocity, _ = self._plane.at(time)
        self._plane = Cubic(time, position, velocity, touchdown, target.position, 0j)
        yaw, yaw_rate, _ = self._yaw.at(time)
        self._yaw = Cubic(time, yaw, yaw_rate, touchdown, yaw + wrap(target.yaw - yaw), 0.0)

        z, vz, _ = self._height_at(time)
        rise = (touchdown - self._lift_off) / 2
        summit = self._lift_off + rise
        # A cubic over the distance d is below the speed v for its last v T² / 6 d.
        slow = _SKIMMING * (2 * rise) ** 2 / (6 * max(abs(target.position - self._start.position), 1e-3))
        gentle = min(p.landing_time, slow, (touchdown - time) / 3, rise / 3)
        arrival = touchdown - gentle, target.height + p.landing_speed * gentle, -p.landing_speed
        if summit - time > rise / 4:
            height = min(p.step_height, _LIFT_ACCELERATION * rise**2 / 6)
            apex = max(self._start.height, target.height) + height
            self._height = [Cubic(time, z, vz, summit, apex, 0.0), Cubic(summit, apex, 0.0, *arrival)]
        else:
            self._height = [Cubic(time, z, vz, *arrival)]

    def at(self, time: float) -> tuple[PlanarPose, PlanarPose, PlanarPose]:
        """The pose in the world, and its first and second derivatives."""
        plane, z, yaw = self._plane.at(time), self._height_at(time), self._yaw.at(time)
        return (
            PlanarPose(plane[0], yaw[0], z[0]),
            PlanarPose(plane[1], yaw[1], z[1]),
            PlanarPose(plane[2], yaw[2], z[2]),
        )

    def _height_at(self, time: float) -> tuple[float, float, float]:
        return self._height[0 if time < self._height[0].end else -1].at(time)
