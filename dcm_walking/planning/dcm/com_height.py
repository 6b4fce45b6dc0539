"""The height of the CoM on uneven ground, and the lift of the trailing heel that makes it possible."""

from __future__ import annotations

import math

from dcm_walking.core.data import FootReference, Footstep, GaitPlan, Phase, RobotState, Side, VerticalDcm
from dcm_walking.core.geometry import PlanarPose, clamp, rotor
from dcm_walking.model.leg import MAX_HEEL_LIFT, Leg
from dcm_walking.model.robot import Robot
from dcm_walking.planning.adaptation.edge_swing import EDGE
from dcm_walking.planning.cubic import Cubic

_LEAST_TIME = 0.06  # s: a height that is due sooner is not aimed at anew
_PLANNED_HEEL_LIFT = 0.8 * MAX_HEEL_LIFT
_LOOK_AHEAD = 0.06  # s by which the heel anticipates the hip
_MAX_ACCELERATION = 5.0  # m/s², up or down


class ComHeight:
    """The vertical part of the 3-D DCM (Englsberger, Ott and Albu-Schäffer, 2015): ξ_z = z + b ż.

    The height z runs on cubics through a height for each touchdown and each lift-off. Each is the standing
    height over the feet, or less if a leg would not reach from where the hip will be by then.
    """

    def __init__(self, robot: Robot) -> None:
        self._leg, self._b, self._standing = Leg(robot), robot.time_constant, robot.size.com_height
        self.reset()

    def reset(self) -> None:
        self._path: Cubic[float] | None = None

    @property
    def is_active(self) -> bool:
        return self._path is not None

    def update(
        self, state: RobotState, gait: GaitPlan, step: Footstep, time_left: float
    ) -> VerticalDcm | None:
        """`step` is the latest that has begun, and lands in `time_left`. None on level ground."""
        is_landing = time_left > 0.0 or gait.phase is Phase.SINGLE_SUPPORT
        left, right = gait.feet
        rise = (
            step.pose.height - gait.feet[step.side.other].height if is_landing else left.height - right.height
        )
        time, path = state.time, self._path
        if abs(rise) < EDGE:
            if path is None:
                return None
            height, speed, _ = path.at(time)
            if (
                max(abs(height - gait.feet[step.side.other].height - self._standing), abs(speed) * self._b)
                < EDGE
            ):
                self._path = None
                return None
        start = (state.com_height, state.com_vertical_speed) if path is None else path.at(time)[:2]
        if is_landing:
            span, height, speed = self._at_touchdown(state, gait, step, max(time_left, 0.0), start[0])
        elif gait.phase is Phase.DOUBLE_SUPPORT:
            span, height, speed = self._at_lift_off(state, gait, start[0])
        else:
            span, height, speed = self._b, self._at_rest(state, gait), 0.0
        # What is due too soon to be reached gently is reached late.
        gentle = math.sqrt(6 * abs(height - start[0] - (start[1] + speed) / 2 * span) / _MAX_ACCELERATION)
        if path is None or span > _LEAST_TIME or time >= path.end or gentle > 2 * _LEAST_TIME:
            span = max(span, _LEAST_TIME, min(gentle, self._b))
            path = self._path = Cubic(time, *start, time + span, height, speed)
        height, speed, acceleration = path.at(time)
        acceleration = clamp(acceleration, -_MAX_ACCELERATION, _MAX_ACCELERATION)
        return VerticalDcm(height + self._b * speed, speed + self._b * acceleration)

    def with_heel_lift(self, state: RobotState, side: Side, foot: FootReference) -> FootReference:
        """The trailing foot in double support: on its toes if its leg is too short, or its ankle too bent."""
        com = state.com + _LOOK_AHEAD * state.com_velocity
        height = state.com_height + _LOOK_AHEAD * state.com_vertical_speed
        return foot._replace(heel_lift=self._leg.heel_lift(side, foot.pose, foot.slope, com, height))

    def _at_touchdown(
        self, state: RobotState, gait: GaitPlan, step: Footstep, span: float, now: float
    ) -> tuple[float, float, float]:
        side, leg = step.side.other, self._leg
        stance, slope = gait.feet[side], gait.slopes[side]
        dcm = step.pose.position + gait.stride.offset
        com = self._carried(state.com, state.dcm, stance.position, span)
        height = min(
            (stance.height + step.pose.height) / 2 + self._standing,
            leg.highest_com(side, stance, slope, com),
            leg.highest_com(step.side, step.pose, step.slope, com),
        )
        later = com + (dcm - com) * -math.expm1(-step.transfer / self._b)
        next_height = self._over(step.pose, side, stance, slope, later)
        return (
            span,
            height,
            _monotone((height - now) / max(span, 1e-3), (next_height - height) / step.transfer),
        )

    def _at_lift_off(self, state: RobotState, gait: GaitPlan, now: float) -> tuple[float, float, float]:
        step, span = gait.stride.step, max(gait.lift_off - state.time, 0.0)
        leading = gait.feet[step.side.other]
        com = state.com + (state.dcm + span / 2 * gait.dcm_velocity - state.com) * -math.expm1(
            -span / self._b
        )
        height = self._over(leading, step.side, gait.feet[step.side], gait.slopes[step.side], com)
        side = step.side.other
        height = min(height, self._leg.highest_com(side, leading, gait.slopes[side], com))
        after = min(leading.height, step.pose.height) + self._standing
        return span, height, _monotone((height - now) / max(span, 1e-3), 2 * (after - height) / step.swing)

    def _at_rest(self, state: RobotState, gait: GaitPlan) -> float:
        reach = (self._leg.highest_com(side, gait.feet[side], gait.slopes[side], state.com) for side in Side)
        return min((gait.feet[0].height + gait.feet[1].height) / 2 + self._standing, *reach)

    def _over(
        self, leading: PlanarPose, side: Side, trailing: PlanarPose, slope: complex, com: complex
    ) -> float:
        """At a lift-off. The trailing foot, of `side`, may be on its toes if it is behind the CoM."""
        lift = _PLANNED_HEEL_LIFT if ((com - trailing.position) / rotor(trailing.yaw)).real > 0.0 else 0.0
        return min(leading.height + self._standing, self._leg.highest_com(side, trailing, slope, com, lift))

    def _carried(self, com: complex, dcm: complex, zmp: complex, span: float) -> complex:
        """Where the CoM is after `span`, over a fixed ZMP."""
        half, growth = (dcm - zmp) / 2, math.exp(span / self._b)
        return zmp + half * growth + (com - zmp - half) / growth


def _monotone(before: float, after: float) -> float:
    """A speed between two stretches with these mean speeds, at which a cubic overshoots in neither."""
    return 2 * before * after / (before + after) if before * after > 0.0 else 0.0
