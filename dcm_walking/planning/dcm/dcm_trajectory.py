"""The DCM under one stance foot, and the backward recursion over several.

The DCM obeys b ξ̇ = ξ − r. Over a stance of duration T the ZMP is r(t) = A e^(−t/b) + B, from r₁ to r₂.
With σ = e^(T/b) and δ = r₂ − r₁, the two ends of the DCM then satisfy

    ξ_T = r₁ + δ/2 + (ξ₀ − r₂ + δ/2) σ.

A fixed ZMP is the case δ = 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcm_walking.core.data import Footstep, RestGait, Side, Stride, ZmpKnot
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.planning.footsteps.pace import EDGE

_PREVIEW = 4  # stances


class Stance(NamedTuple):
    """The DCM from one switch of the ZMP, at `start`, to the next, at `end`."""

    start: float
    end: float
    zmp_start: complex
    zmp_end: complex
    dcm_end: complex
    time_constant: float

    @classmethod
    def of(cls, stride: Stride, lift_off: float, step: Footstep, time_constant: float) -> Stance:
        """The stance during `stride`, were its footstep `step`."""
        end = lift_off + step.swing + step.transfer / 2
        dcm_end = step.pose.position + stride.offset
        return cls(lift_off - stride.lead, end, stride.zmp_start, stride.zmp_end, dcm_end, time_constant)

    def at(self, time: float) -> tuple[complex, complex]:
        """The DCM and the ZMP."""
        start, end, r1, r2, dcm_end, b = self
        sigma = math.exp((end - min(time, end)) / b)
        zmp = r2 + (r1 - r2) * (sigma - 1.0) / math.expm1((end - start) / b)
        middle = (zmp + r2) / 2
        return middle + (dcm_end - middle) / sigma, zmp

    def motion(self, time: float) -> tuple[complex, complex]:
        """The DCM and its velocity."""
        dcm, zmp = self.at(time)
        return dcm, (dcm - zmp) / self.time_constant


class ZmpPattern(NamedTuple):
    """Where the ZMP runs under a left sole, in the sole's frame; mirrored for a right one."""

    heel: complex
    toe: complex
    tiptoe: float = 0.0  # how much further forwards it ends before a stair, as the heel is about to rise

    def rest(self, first: PlanarPose, second: PlanarPose) -> complex:
        """Where the ZMP is when the robot stands on these two soles."""
        ahead = (self.heel + self.toe).real / 2
        return (first.to_world(ahead) + second.to_world(ahead)) / 2

    def under(self, sole: PlanarPose, step: Footstep) -> tuple[complex, complex]:
        """While the other foot makes `step`."""
        heel, toe, tiptoe = self
        if not step.side:
            heel, toe = heel.conjugate(), toe.conjugate()
        if step.is_seen and sole.to_local(step.pose.position).real > 0.0:
            rise = step.pose.height - sole.height - rise_along(step.slope, step.pose.position - sole.position)
            toe += tiptoe * clamp(abs(rise) / (4 * EDGE) - 0.25, 0.0, 1.0)
        axes = rotor(sole.yaw)
        return sole.position + heel * axes, sole.position + toe * axes


def plan_stride(
    stance: PlanarPose, steps: Sequence[Footstep], lead: float, pattern: ZmpPattern, b: float
) -> Stride:
    """The stride of `steps[0]`, by recursion from the end, where the DCM rests between the last two feet."""
    dcm = pattern.rest(steps[-1].pose, steps[-2].pose if len(steps) > 1 else stance)
    for index in range(len(steps) - 2, -1, -1):
        support, swinging = steps[index], steps[index + 1]
        duration = support.transfer / 2 + swinging.swing + swinging.transfer / 2
        heel, toe = pattern.under(support.pose, swinging)
        middle = (heel + toe) / 2
        dcm = middle + (dcm - middle) * math.exp(-duration / b)
    step = steps[0]
    return Stride(step, *pattern.under(stance, step), lead, dcm - step.pose.position)


def preview_of(
    time: float,
    lead: float,
    feet: tuple[PlanarPose, PlanarPose],
    steps: Sequence[Footstep],
    pattern: ZmpPattern,
) -> tuple[ZmpKnot, ...]:
    """The ZMP under each of the next stances, from `time` on, which is `lead` before a lift-off."""
    knots, soles = [], list(feet)
    for step in steps[:_PREVIEW]:
        stance = soles[step.side.other]
        heel, toe = pattern.under(stance, step)
        knots.append(ZmpKnot(time, (heel + toe) / 2, stance))
        time, lead, soles[step.side] = (
            time + lead + step.swing + step.transfer / 2,
            step.transfer / 2,
            step.pose,
        )
    rest = ZmpKnot(time, pattern.rest(*soles), soles[0].towards(soles[1], 0.5))
    return (*knots, *[rest] * (_PREVIEW - len(knots)))


def stride_in_place(number: int, side: Side, stance: PlanarPose, gait: RestGait, robot: Robot) -> Stride:
    """A step beside the stance foot, with the DCM offset of stepping in place: width / (1 + σ), inwards."""
    pose = stance.moved(1j * side.sign * gait.width)
    sigma = math.exp((gait.swing + gait.transfer) / robot.time_constant)
    zmp = robot.usable_sole.centre(stance, side.other)
    offset = (stance.position - pose.position) / (1.0 + sigma) + (zmp - stance.position)
    step = Footstep(number, side, pose, gait.swing, gait.transfer)
    return Stride(step, zmp, zmp, gait.transfer / 2, offset)
