"""The swing foot's trajectory: cubic splines that can be aimed anew at any moment."""

from __future__ import annotations

from dcm_walking.core.geometry import Pose, clamp, rotor, wrap
from dcm_walking.planning.cubic import Cubic

_LIFT_ACCELERATION = 30.0  # m/s²: short swings stay low


class SwingFoot:
    """Runs in the stance foot's frame, so that the way around the stance leg is a via point in y alone.

    `clearance` is the least distance between the soles' centres, along the stance foot (real part) or
    across it (imaginary part, with the sign of the swing foot's side).
    """

    def __init__(self, time: float, start: Pose, stance: Pose, clearance: complex) -> None:
        self._lift_off, self._stance, self._clearance = time, stance, clearance
        self._axes = rotor(stance.yaw)
        self._start_height = start.height
        local = stance.to_local(start.position)
        self._x, self._yaw = _held(time, local.real), _held(time, start.yaw)
        self._y, self._z = [_held(time, local.imag)], [_held(time, start.height)]

    def aim(self, time: float, target: Pose, touchdown: float, height: float, landing_speed: float) -> None:
        """Replan from the position and velocity at `time`. After `touchdown` the foot goes on descending."""
        goal = self._stance.to_local(target.position)
        x, vx, _ = self._x.at(time)
        self._x = Cubic(time, x, vx, touchdown, goal.real, 0.0)
        self._y = self._around_stance_leg(time, x, goal, touchdown)
        yaw, yaw_rate, _ = self._yaw.at(time)
        self._yaw = Cubic(time, yaw, yaw_rate, touchdown, yaw + wrap(target.yaw - yaw), 0.0)

        z, vz, _ = _sample(self._z, time)
        rise = (touchdown - self._lift_off) / 2
        summit = self._lift_off + rise
        if summit - time > rise / 4:
            apex = max(self._start_height, target.height) + min(height, _LIFT_ACCELERATION * rise**2 / 6)
            descent = Cubic(summit, apex, 0.0, touchdown, target.height, -landing_speed)
            self._z = [Cubic(time, z, vz, summit, apex, 0.0), descent]
        else:
            self._z = [Cubic(time, z, vz, touchdown, target.height, -landing_speed)]

    def at(self, time: float) -> tuple[Pose, Pose, Pose]:
        """The pose in the world, and its first and second derivatives."""
        x, y, z, yaw = self._x.at(time), _sample(self._y, time), _sample(self._z, time), self._yaw.at(time)
        axes = self._axes
        return (
            Pose(self._stance.position + complex(x[0], y[0]) * axes, yaw[0], z[0]),
            Pose(complex(x[1], y[1]) * axes, yaw[1], z[1]),
            Pose(complex(x[2], y[2]) * axes, yaw[2], z[2]),
        )

    def _around_stance_leg(
        self, time: float, x: float, goal: complex, touchdown: float
    ) -> list[Cubic[float]]:
        y, vy, _ = _sample(self._y, time)
        direct = Cubic(time, y, vy, touchdown, goal.imag, 0.0)
        length, width = self._clearance.real, self._clearance.imag
        if min(y / width, goal.imag / width) > 0.9:
            return [direct]
        span = touchdown - time
        beside = [t for t in (time + span * k / 12 for k in range(1, 12)) if abs(self._x.at(t)[0]) < length]
        intrusions = [t for t in beside if direct.at(t)[0] / width < 0.9]
        if not intrusions:
            return [direct]
        # Crossing, stay out until the last moment beside the stance foot; uncrossing, be out by the first.
        via = intrusions[-1] if goal.imag / width < y / width else intrusions[0]
        via = clamp(via, time + 0.3 * span, time + 0.7 * span)
        speed = (goal.imag - y) / span
        return [Cubic(time, y, vy, via, width, speed), Cubic(via, width, speed, touchdown, goal.imag, 0.0)]


def _held(time: float, value: float) -> Cubic[float]:
    return Cubic(time, value, 0.0, time, value, 0.0)


def _sample(pieces: list[Cubic[float]], time: float) -> tuple[float, float, float]:
    return (pieces[0] if time < pieces[0].end else pieces[-1]).at(time)
