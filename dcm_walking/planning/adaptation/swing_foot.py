"""The swing foot's trajectory: cubic splines that can be aimed anew at any moment."""

from __future__ import annotations

from dcm_walking.core.geometry import PlanarPose, clamp, wrap
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.cubic import Cubic

_LIFT_ACCELERATION = 30.0  # m/s²: short swings stay low
_SHORT_STEP = 1.5  # m/s on average: a foot that is twice as fast would trip if it came down steeply
_SKIMMING = 0.6  # m/s: a foot that is faster along the ground stays clear of it


class SwingFoot:
    """Runs from `start` to wherever it is aimed."""

    def __init__(self, time: float, start: PlanarPose) -> None:
        self._lift_off, self._start = time, start
        self._planned_duration = 0.0  # s, when it was first aimed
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
        arrival = self._arrival(time, target, touchdown, p)
        if summit - time > rise / 4:
            height = min(p.step_height, _LIFT_ACCELERATION * rise**2 / 6)
            apex = max(self._start.height, target.height) + height
            self._height = [Cubic(time, z, vz, summit, apex, 0.0), Cubic(summit, apex, 0.0, *arrival)]
        else:
            self._height = [Cubic(time, z, vz, *arrival)]

    def _arrival(
        self, time: float, target: PlanarPose, touchdown: float, p: StepAdapterParameters
    ) -> tuple[float, float, float]:
        """When and at what height the foot begins to sink steadily, and its vertical speed from then on."""
        duration = max(touchdown - self._lift_off, 1e-3)
        pace = max(abs(target.position - self._start.position), 1e-3) / duration
        # A cubic at the mean speed u is below the speed v for its last v T / 6 u.
        steady = min(p.landing_time, _SKIMMING * duration / (6 * pace), (touchdown - time) / 3, duration / 6)
        self._planned_duration = self._planned_duration or duration
        hurry = max(1.0 - duration / self._planned_duration, 0.0) * clamp(2.0 - pace / _SHORT_STEP, 0.0, 1.0)
        speed = p.landing_speed + p.hurried_landing * hurry
        return touchdown - steady, target.height + speed * steady, -speed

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
