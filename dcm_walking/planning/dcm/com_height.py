"""The one reference for the height of the CoM, and the lift of the trailing heel that makes it possible."""

from __future__ import annotations

import math

from dcm_walking.core.data import Footstep, GaitPlan, Phase, RobotState, Side, VerticalDcm
from dcm_walking.core.geometry import GRAVITY, PlanarPose, clamp, rotor
from dcm_walking.model.leg import MAX_HEEL_LIFT, Leg
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import DcmPlannerParameters
from dcm_walking.planning.footsteps.pace import EDGE
from dcm_walking.planning.track import Track

_LOOK_AHEAD = 0.25  # of the time constant: the heel anticipates the hip, and no height is due sooner
_OVERRUN = 0.03  # of the time constant: a leg is longest this much before its foot lands, or after it leaves
_PLANNED_HEEL_LIFT = 0.8 * MAX_HEEL_LIFT
_HEEL_RISE = 2.0  # rad that a heel rises in one time constant, and with its square
_MAX_ACCELERATION = 0.4 * GRAVITY  # a sole that bears much less than the weight has no grip for the swing
_MAX_SPEED = 0.2  # of √(g z), at a knot: two that are close in time would ask for any speed
_LOWEST = 0.75  # of the standing height, over the lower foot

Knot = tuple[float, float, float]  # the time until a height is due, that height, and the speed there


class ComHeight:
    """The vertical part of the 3-D DCM (Englsberger, Ott and Albu-Schäffer, 2015): ξ_z = z + b ż.

    The height z runs through a knot at each touchdown and each lift-off. Each is the standing height over
    the feet, or with `crouch` less if a leg would not reach from where the hip will be by then. Between the
    two it rises to a summit, as over a stiff leg, so that the knee need not give way and lift again.
    """

    def __init__(self, robot: Robot, leg: Leg, state: RobotState) -> None:
        self._robot, self._leg, self._b = robot, leg, robot.time_constant
        self._soon, self._fastest = _LOOK_AHEAD * self._b, _MAX_SPEED * GRAVITY * self._b
        self._track = Track(state.time, state.com_height, 0.0, self._soon / 2)
        self._aimed: tuple[float, Phase | None, Footstep | None] = state.time, None, None
        self._standing = self._stride_height = robot.size.com_height

    def at(self, time: float) -> VerticalDcm:
        height, speed, acceleration = self._track.at(time)
        return VerticalDcm(height + self._b * speed, speed + self._b * acceleration)

    def aim(self, state: RobotState, gait: GaitPlan, step: Footstep, p: DcmPlannerParameters) -> None:
        """At the next knot, whenever that may have changed. `step` is the latest that has begun."""
        time, (aimed, phase, planned) = state.time, self._aimed
        is_current = step is planned or time < aimed + self._soon / 3 or _lands_alike(step, planned)
        if gait.phase is phase and is_current and time < self._track.end:
            return
        self._aimed, self._crouch = (time, gait.phase, step), p.crouch
        self._overrun, self._transfer = _OVERRUN * self._b * state.com_velocity, step.transfer
        (now, rising, _), summits = self._track.at(time), []
        self._standing = self._robot.size.com_height + (self._rise(state, p.knee_bend) if p.crouch else 0.0)
        if gait.phase is Phase.SINGLE_SUPPORT:
            span, height, speed = self._at_touchdown(state, gait, step, now)
            rise, sinking = self._summit(gait, step, height, p.bounce)
            speed, middle = speed - sinking, gait.lift_off + step.swing / 2
            if rise and middle > time + step.swing / 3:
                is_gentle = _peak(height + rise - now, rising, 0.0, middle - time) < 2 * _MAX_ACCELERATION
                summits = [(middle, height + rise, 0.0)] if is_gentle else []
        elif gait.phase is Phase.DOUBLE_SUPPORT:
            span, height, speed = self._at_lift_off(state, gait, now)
            if span < self._soon and (rise := self._summit(gait, gait.stride.step, height, p.bounce)[0]):
                span, height, speed = span + gait.stride.step.swing / 2, height + rise, 0.0
        else:
            reach = (self._reach(side, gait.feet[side], gait.slopes[side], state.com) for side in Side)
            self._stride_height, middle = math.inf, (gait.feet[0].height + gait.feet[1].height) / 2
            span, height, speed = self._b, min(middle + self._standing, *reach), 0.0
        floor = min(gait.feet[step.side.other].height, step.pose.height if step.number else math.inf)
        height = max(height, floor + _LOWEST * self._standing)
        speed = clamp(speed, -self._fastest, self._fastest)
        late = max(span, self._soon)  # what is due too soon to be reached gently is reached late
        while not summits and late < self._b:
            if _peak(height - now, rising, speed, late) * (1 + self._soon / late) <= _MAX_ACCELERATION:
                break  # with an allowance for the track's ramps
            late *= 1.2
        knot = time + late, height + speed * min(late - span, self._soon), speed
        self._track.aim(time, [*summits, knot])

    def heel_lift(self, state: RobotState, side: Side, sole: PlanarPose, slope: complex) -> float:
        """Of the trailing foot: it is on its toes if its leg is too short, or its ankle too bent."""
        com = state.com + self._soon * state.com_velocity
        return self._leg.heel_lift(
            side, sole, slope, com, state.com_height + self._soon * state.com_vertical_speed
        )

    def _at_touchdown(self, state: RobotState, gait: GaitPlan, step: Footstep, now: float) -> Knot:
        side, span = step.side.other, max(gait.lift_off + step.swing - state.time, 0.0)
        stance, slope = gait.feet[side], gait.slopes[side]
        half, growth = (state.dcm - stance.position) / 2, math.exp(span / self._b)
        com = stance.position + half * growth + (state.com - stance.position - half) / growth
        stretched = min(
            self._reach(side, stance, slope, com + self._overrun),
            self._reach(step.side, step.pose, step.slope, com - self._overrun),
        )
        height = min((stance.height + step.pose.height) / 2 + self._standing, stretched)
        self._stride_height = stretched - min(stance.height, step.pose.height)
        later = com + (step.pose.position + gait.stride.offset - com) * -math.expm1(-step.transfer / self._b)
        after = self._over(step.pose, side, stance, slope, later)
        return span, height, _monotone((height - now) / max(span, 1e-3), (after - height) / step.transfer)

    def _at_lift_off(self, state: RobotState, gait: GaitPlan, now: float) -> Knot:
        step, span = gait.stride.step, max(gait.lift_off - state.time, 0.0)
        side, dcm = step.side.other, state.dcm + span / 2 * gait.dcm_velocity
        leading, com = gait.feet[side], state.com + (dcm - state.com) * -math.expm1(-span / self._b)
        height = min(
            self._over(leading, step.side, gait.feet[step.side], gait.slopes[step.side], com),
            self._reach(side, leading, gait.slopes[side], com),
        )
        after = min(leading.height, step.pose.height) + self._standing
        return span, height, _monotone((height - now) / max(span, 1e-3), 2 * (after - height) / step.swing)

    def _summit(self, gait: GaitPlan, step: Footstep, ends: float, bounce: float) -> tuple[float, float]:
        """How far the CoM rises from the height `ends` in a swing, and how fast it sinks at the landing.

        A cubic over the rise h in the time t peaks at 6 h / t². The double support must reverse that speed.
        """
        stance, half = gait.feet[step.side.other], step.swing / 2
        rise = min(stance.height + self._standing - ends, bounce * half**2 / 6)
        if rise <= 0.0 or not self._crouch or abs(step.pose.height - stance.height) > EDGE:
            return 0.0, 0.0
        return rise, min(2 * rise / half, bounce * step.transfer)

    def _over(
        self, leading: PlanarPose, side: Side, trailing: PlanarPose, slope: complex, com: complex
    ) -> float:
        """At a lift-off. The trailing foot, of `side`, may be on its toes if it is behind the CoM.

        The CoM does not rise above the latest touchdown's reach, since the next one will likely be the same.
        """
        lift = min(_HEEL_RISE * (self._transfer / self._b) ** 2, _PLANNED_HEEL_LIFT)
        lift *= ((com - trailing.position) / rotor(trailing.yaw)).real > 0.0
        return min(
            leading.height + min(self._standing, self._stride_height),
            self._reach(side, trailing, slope, com + self._overrun, lift),
        )

    def _reach(self, side: Side, sole: PlanarPose, slope: complex, com: complex, lift: float = 0.0) -> float:
        return self._leg.highest_com(side, sole, slope, com, lift) if self._crouch else math.inf

    def _rise(self, state: RobotState, knee_bend: float) -> float:
        """Above the robot file's posture. Under a load, a knee needs no more torque than it does there."""
        robot = self._robot
        leg, height = robot.hip_to_ankle, robot.hip_above_ankle
        share = robot.mass / (robot.mass + (state.outside.carried_mass if state.outside else 0.0))
        loaded = math.sqrt(leg**2 - share**2 * (leg**2 - height**2))
        hips = max(loaded, leg * math.cos(knee_bend / 2)) - height
        return hips * (1.0 - 2 * robot.size.swing_mass_share)  # the legs stay behind


def _lands_alike(step: Footstep, other: Footstep | None) -> bool:
    """But for a little, which is not worth the jolt of a new plan for the height."""
    if other is None:
        return False
    way, rise = step.pose.position - other.pose.position, step.pose.height - other.pose.height
    return abs(way) < EDGE and abs(rise) < EDGE and abs(step.swing - other.swing) < 0.025


def _peak(way: float, before: float, after: float, time: float) -> float:
    """The acceleration of a cubic over this way, between these speeds."""
    return (abs(6 * way / time - 3 * (before + after)) + abs(after - before)) / time


def _monotone(before: float, after: float) -> float:
    """A speed between two stretches with these mean speeds, at which a cubic overshoots in neither."""
    return 2 * before * after / (before + after) if before * after > 0.0 else 0.0
