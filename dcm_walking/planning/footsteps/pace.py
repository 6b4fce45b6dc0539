"""How long a step on uneven ground takes, and which steps a robot can make at all."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcm_walking.core.data import Footstep
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along, wrap
from dcm_walking.model.leg import Leg
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import FootstepPlannerParameters

EDGE = 0.015  # m: a smaller change of height is no edge
_HANGING_TOES = 0.7  # of the clearance: behind the body, an ankle cannot keep the sole level
_OVERLAP = 0.1  # of the travel's time, in which a cubic covers 3% of its way
_ACCELERATION = 14.0  # m/s², of a foot that is placed with care
_CLEARANCE = 0.07  # of the leg's length
_TRANSFER_SPEED = 0.85  # of √(g z), at which the weight moves from foot to foot
_LONGEST, _MOST_TURN = 1.35, 2.0  # of `max_step_length` and `max_step_angle`,
_STRIDE, _WIDEST, _SPLAY = 0.756, 0.7, 0.6  # as far as these allow: of the leg's length, and in radians
_LEAST_GAP = 0.01  # m between the soles


class Timing(NamedTuple):
    """The phases of a swing, in seconds from its start."""

    sets_off: float
    summit: float
    sinks: float
    arrives: float
    lands: float

    @classmethod
    def of(cls, up: float, distance: float, down: float, clearance: float, acceleration: float) -> Timing:
        """For a foot `up` below the highest ground on its way, which is `down` above its landing.

        A cubic over the distance d peaks at the acceleration 6 d / t². Where there is no edge to wait for,
        the foot takes half of the swing to rise, or to sink.
        """
        rise, travel, fall = (
            math.sqrt(6 * max(way, 1e-4) / acceleration)
            for way in (up + clearance, distance, down + clearance)
        )
        before = after = 0.0
        if up > EDGE:
            cleared = _share_of_time((up + _HANGING_TOES * clearance) / (up + clearance))
            before = max(rise * cleared - _OVERLAP * travel, 0.0)
        if down > EDGE:  # a heel that sinks past an edge may be a third of an edge short of its landing
            overlap = min(_OVERLAP, _share_of_time(EDGE / max(3 * distance, EDGE)))
            after = max(fall * _share_of_time(down / (down + clearance)) - overlap * travel, 0.0)
        lands = max(before + travel + after, rise + fall)
        spare = 0.0 if before or after else (lands - rise - fall) / 2
        return cls(before, rise + spare, lands - fall - spare, lands - after, lands)


def _share_of_time(way: float) -> float:
    """In which a cubic from rest to rest covers this share of its way."""
    return 0.5 - math.sin(math.asin(1.0 - 2.0 * way) / 3)


class StepLimits(NamedTuple):
    """Of a step from the stance foot, in metres and radians."""

    length: float
    width: float
    rise: float
    drop: float
    slope: float
    turn: float
    sole: complex  # half size

    @classmethod
    def of(cls, robot: Robot, leg: Leg, p: FootstepPlannerParameters) -> StepLimits:
        return cls(
            clamp(_STRIDE * robot.size.leg_length, p.max_step_length, _LONGEST * p.max_step_length),
            max(_WIDEST * robot.size.leg_length, p.step_width + p.max_side_step),
            min(p.max_step_rise, leg.highest_step),
            min(p.max_step_rise, leg.deepest_step),
            min(p.max_slope, leg.steepest_slope),
            clamp(_SPLAY, p.max_step_angle, _MOST_TURN * p.max_step_angle),
            robot.sole_half_size,
        )

    def fault(self, step: Footstep, stance: PlanarPose, start: PlanarPose | None = None) -> str:
        """Why `step` cannot be made with the other foot at `stance`; empty if it can.

        A narrow step is allowed if the foot is known to pass the other on its way from `start`.
        """
        local, turn = stance.to_local(step.pose.position), abs(wrap(step.pose.yaw - stance.yaw))
        rise, width = step.pose.height - stance.height, step.side.sign * local.imag
        least = self.sole.imag * (1 + math.cos(turn)) + self.sole.real * math.sin(turn) + _LEAST_GAP
        if turn > self.turn:
            return f"it turns {turn:.2f} rad from the other foot, and the limit is {self.turn:.2f}"
        if abs(local.real) > self.length:
            return f"it is {abs(local.real):.2f} m long, and the limit is {self.length:.2f}"
        if width > self.width:
            return f"it is {width:.2f} m to the side of the other foot, and the limit is {self.width:.2f}"
        if width < least and not (
            start and width > self.sole.imag and self._passes(start, step.pose, stance)
        ):
            return f"it crosses or touches the other foot: keep their centres {least:.2f} m apart"
        if not -self.drop <= rise <= self.rise:
            way, limit = ("above", self.rise) if rise > 0.0 else ("below", self.drop)
            return f"it is {abs(rise):.2f} m {way} the other foot, and the limit is {limit:.2f}"
        if math.atan(abs(step.slope)) > self.slope:
            return f"it is tilted by {math.atan(abs(step.slope)):.2f} rad, and the limit is {self.slope:.2f}"
        return ""

    def _passes(self, start: PlanarPose, end: PlanarPose, stance: PlanarPose) -> bool:
        way = (start.towards(end, tenth / 10) for tenth in range(1, 11))
        return all(max(self._gap(sole, stance), self._gap(stance, sole)) > _LEAST_GAP for sole in way)

    def _gap(self, sole: PlanarPose, other: PlanarPose) -> float:
        """Between two soles, along that axis of `sole` which parts them best."""
        local, turn = sole.to_local(other.position), other.yaw - sole.yaw
        c, s, x, y = abs(math.cos(turn)), abs(math.sin(turn)), self.sole.real, self.sole.imag
        return max(abs(local.real) - x * (1 + c) - y * s, abs(local.imag) - y * (1 + c) - x * s)


def balancing_shift(robot: Robot) -> float:
    """On a narrow sole every step is moved by up to this many metres, only to keep the balance."""
    return max(0.08 * robot.size.leg_length - 4 * robot.usable_sole.half_size.imag, 0.0)


def edge_between(start: PlanarPose, step: Footstep) -> float:
    """How far the landing is above `start`, beyond what its slope explains."""
    return step.pose.height - start.height - rise_along(step.slope, step.pose.position - start.position)


def paced(step: Footstep, start: PlanarPose, stance: PlanarPose, robot: Robot) -> Footstep:
    """The step, no quicker than its foot can be placed with care from `start`, and the weight be moved."""
    rise, way = edge_between(start, step), abs(step.pose.position - start.position)
    up, down = max(rise, 0.0) + step.crest, max(-rise, 0.0) + step.crest
    swing = Timing.of(up, way, down, _CLEARANCE * robot.size.leg_length, _ACCELERATION).lands
    climb = abs(step.pose.height - stance.height)
    stride = abs(stance.to_local(step.pose.position).real) + (climb if climb > EDGE else 0.0)
    transfer = stride * robot.time_constant / (_TRANSFER_SPEED * robot.size.com_height)
    return step._replace(swing=max(step.swing, swing), transfer=max(step.transfer, transfer))
