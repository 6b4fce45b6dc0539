"""The one swing: a foot rises before it crosses an edge, and has crossed it before it sinks."""

from __future__ import annotations

import math

from dcm_walking.core.data import FootReference, Footstep
from dcm_walking.core.geometry import GRAVITY, PlanarPose, rise_along, rotor, wrap
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.step_search import MOST_FORWARDS
from dcm_walking.planning.footsteps.pace import EDGE, Timing
from dcm_walking.planning.track import Track, pose_motion

_OVER_AN_EDGE = 0.75  # share of its acceleration fore and aft, with which a foot may cross one
_LIFT_ACCELERATION = 3 * GRAVITY  # so that short swings stay low
_TILT_SHARE = 0.15  # of the swing, in which the sole turns to its landing's slope
_SOON = 0.02  # s: a knot that is due sooner is passed over
_BRISK = 1.0  # m/s: a foot whose mean speed is more comes down the more steeply, lest it scuff
_STEEPER = 1.6
_HALF_WAY = 0.46  # of a planned swing's way, at half time: a hip brakes a leg more easily than it starts it
_SCUFFING_SPEED = 0.6  # m/s: a foot that is faster along the ground stays clear of it


class Swing:
    """Heights are planned above the plane of the landing's slope, so a slope is walked as level ground is.

    The foot leaves `start`, with the sole at `tilt`, from ground at the height `ground`.
    """

    def __init__(
        self,
        time: float,
        start: PlanarPose,
        tilt: complex,
        ground: float,
        step: Footstep,
        p: StepAdapterParameters,
    ) -> None:
        self._lift_off, self._start, self._tilt, self._slope = time, start, tilt, step.slope
        self._step, self._planned, self._p = step, step.swing, p
        self._nominal = step.pose.position
        self._plane = Track(time, start.position, 0j, p.swing_ramp)
        self._height = Track(time, start.height, 0.0, p.swing_ramp)
        self._yaw = Track(time, start.yaw, 0.0, p.swing_ramp)
        self._ground = self._level = ground  # the second: of the landing that the phases are for
        self._times: Timing | None = None
        self._top = self._clearance = self._crest = 0.0
        self.soonest = time  # of the touchdown, for the edges on the way

    def least_time(self, time: float, delay: float) -> float:
        """Seconds until the foot can be down, if it begins to descend after `delay`."""
        above = self._height.at(time)[0] - self._level
        return max(self.soonest - time, delay + max(above, 0.0) / self._p.descent_speed)

    def time_to(self, time: float, step: Footstep, above: float) -> float:
        """The least seconds to a landing on another level, past ground that is `above` it."""
        target = self._flattened(step.pose)
        return self._timing(time, target, target.height + above + step.crest)[0].lands

    def aim(self, time: float, step: Footstep, touchdown: float, above: float | None = None) -> float:
        """Returns the time of the touchdown, which an edge may put off.

        The ground on the way is `above` the landing. If that is unknown, it is as high as the last landing.
        """
        self._step, target = step, self._flattened(step.pose)
        is_new = (
            above is not None or abs(target.height - self._level) > EDGE or step.crest > self._crest + EDGE
        )
        if self._times is None or is_new:
            self._top = step.crest + (
                max(self._level, target.height) if above is None else target.height + above
            )
            timing, self._clearance = self._timing(time, target, self._top)
            self._times, self._crest = Timing(*[time + moment for moment in timing]), step.crest
            self.soonest = self._times.lands if timing.sets_off or timing.arrives < timing.lands else time
        self._level, touchdown = target.height, max(touchdown, self.soonest)
        pace = (touchdown - time) / max(self._times.lands - time, 1e-6)
        self._times = times = Timing(*[at if at <= time else time + (at - time) * pace for at in self._times])
        place, yaw = self._plane.at(time)[0], self._yaw.at(time)[0]
        least = math.sqrt(6 * abs(target.position - place) / self._p.swing_acceleration)
        arrives = min(
            max(times.arrives, time + _SOON, time + least * (times.arrives < time + _SOON)), touchdown
        )
        waits = [(times.sets_off, place, 0j)] if times.sets_off > time + _SOON else []
        middle, way = (self._lift_off + arrives) / 2, target.position - self._start.position
        is_planned = (
            abs(target.position - self._nominal) < EDGE
            and abs(arrives - self._lift_off - self._planned) < _SOON / 2
        )
        if is_planned and self._p.swing_ramp and not waits and time < middle - _SOON:
            waits = [(middle, self._start.position + _HALF_WAY * way, 1.5 * way / (arrives - self._lift_off))]
        self._plane.aim(time, [*waits, (arrives, target.position, 0j)])
        self._yaw.aim(time, [(arrives, yaw + wrap(target.yaw - yaw), 0.0)])
        self._aim_height(time, times, target)
        return touchdown

    def seek(self, time: float, target: PlanarPose, velocity: complex, speed: float, within: float) -> None:
        """Sink at `speed`, and be over `target` as it moves, `within` seconds from now."""
        height, rising, _ = self._height.at(time)
        self._plane.aim(time, [(time + within, target.position + within * velocity, velocity)])
        self._height.aim(time, [(time + within, height + within * (rising - speed) / 2, -speed)])

    def restart(self, time: float, foot: PlanarPose) -> None:
        """From where the foot was stopped."""
        ramp, self._level, self._times = self._p.swing_ramp, self._flattened(foot).height, None
        self._nominal = math.inf
        self._plane, self._height = Track(time, foot.position, 0j, ramp), Track(time, self._level, 0.0, ramp)

    def at(
        self, time: float, lift: float = 0.0, lift_rates: tuple[float, float] = (0.0, 0.0), toes: float = 0.0
    ) -> FootReference:
        """The toes, this far ahead of the sole's centre, keep to the path while the heel has this `lift`."""
        x, dx, ddx, yaw, dyaw, ddyaw, z, dz, ddz = pose_motion(self._plane, self._yaw, self._height, time)
        if slope := self._slope:
            z += rise_along(slope, x - self._start.position)
            dz, ddz = dz + rise_along(slope, dx), ddz + rise_along(slope, ddx)
        if lift:
            (rate, acceleration), heading = lift_rates, rotor(yaw)
            lever = -toes * rotor(-lift)  # from the toes to the centre: forwards + i·up
            speed, pull = complex(0.0, -rate) * lever, complex(-rate * rate, -acceleration) * lever
            x, z = x + (toes + lever.real) * heading, z + lever.imag
            dx, dz = dx + speed.real * heading, dz + speed.imag
            ddx, ddz = ddx + pull.real * heading, ddz + pull.imag
        slope, done = self._step.slope, (time - self._lift_off) / (_TILT_SHARE * self._planned)
        slope = slope if done >= 1.0 else self._tilt + done * (slope - self._tilt)
        pose, rates, pulls = PlanarPose(x, yaw, z), PlanarPose(dx, dyaw, dz), PlanarPose(ddx, ddyaw, ddz)
        return FootReference(pose, rates, pulls, False, 0.0, slope, lift, lift_rates, self._plane.end - time)

    def travel(self, time: float) -> tuple[complex, complex]:
        """Where the flat sole is over the floor, and its velocity."""
        return self._plane.at(time)[:2]

    def _aim_height(self, time: float, times: Timing, target: PlanarPose) -> None:
        """The foot sinks at `landing_speed` from `landing_time` before touchdown, and goes on after it."""
        p, duration = self._p, max(times.lands - self._lift_off, 1e-3)
        pace = max(abs(target.position - self._start.position), 1e-3) / duration
        # A cubic at the mean speed u is below the speed v for its last v T / 6 u.
        steady = min(
            p.landing_time, _SCUFFING_SPEED * duration / (6 * pace), (times.lands - time) / 3, duration / 6
        )
        apex = max(self._top, target.height) + min(self._clearance, _LIFT_ACCELERATION * duration**2 / 24)
        soon = time + max(_SOON, (times.summit - self._lift_off) / 4)
        tops = times.summit, *[times.sinks] * (times.sinks > times.summit + _SOON)
        knots = [(moment, apex, 0.0) for moment in tops if soon < moment < times.lands - steady - _SOON]
        speed = p.landing_speed * max(pace / _BRISK, 1.0) ** _STEEPER
        self._height.aim(time, [*knots, (times.lands - steady, target.height + speed * steady, -speed)])

    def _timing(self, time: float, target: PlanarPose, top: float) -> tuple[Timing, float]:
        """The quickest phases from now, and the clearance. In the air, a short way needs little of that."""
        p, height, way = self._p, self._height.at(time)[0], abs(target.position - self._plane.at(time)[0])
        has_begun = time > self._lift_off
        clearance = min(p.step_height, way) if has_begun else p.step_height
        up = max(top - (height if has_begun else self._ground), -clearance)  # a foot may leave on its toes
        down = max(top, height - p.step_height) - target.height
        most = p.swing_acceleration
        most = _OVER_AN_EDGE * min(most, MOST_FORWARDS) if max(up, down) > EDGE else most
        return Timing.of(up, way, down, clearance, most), clearance

    def _flattened(self, pose: PlanarPose) -> PlanarPose:
        below = rise_along(self._slope, pose.position - self._start.position)
        return PlanarPose(pose.position, pose.yaw, pose.height - below) if below else pose
