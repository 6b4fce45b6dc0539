"""Keeps a step that a push has moved on the footholds."""

from __future__ import annotations

from collections.abc import Sequence

from dcm_walking.core.data import Foothold, Footstep, Side
from dcm_walking.core.geometry import PlanarPose, clamp_box, rise_along, rotor
from dcm_walking.planning.adaptation.edge_swing import EDGE
from dcm_walking.planning.adaptation.step_search import Area
from dcm_walking.planning.footsteps.survey import nearest_on

_OTHER_LEVEL = 0.06  # m: how much nearer a foothold of another height must be


def on_footholds(
    wanted: Footstep,
    present: Footstep,
    stance: PlanarPose,
    footholds: Sequence[Foothold],
    least_width: float,
    may_change_level: bool,
) -> Footstep:
    """The step nearest to `wanted`, clear of the stance foot. If there is none, it stays at `present`."""
    best, least = wanted._replace(pose=present.pose), abs(present.pose.position - wanted.pose.position) + 1e-9
    if not present.is_seen:
        least += 1.0
    for foothold in footholds:
        step = nearest_on(foothold, wanted)._replace(is_seen=True)
        level = nearest_on(foothold, present).pose.height
        changes_level = abs(level - present.pose.height) > EDGE and present.is_seen
        distance = abs(step.pose.position - wanted.pose.position) + _OTHER_LEVEL * changes_level
        is_clear = step.side.sign * stance.to_local(step.pose.position).imag > least_width
        if distance < least and is_clear and (may_change_level or not changes_level):
            best, least = step, distance
    return best


def area_of(foothold: Foothold, stance: PlanarPose, side: Side) -> Area:
    """For a step of the foot of `side`."""
    centre, axes = stance.to_local(foothold.pose.position), rotor(foothold.pose.yaw - stance.yaw)
    if side:
        centre, axes = centre.conjugate(), axes.conjugate()
    under_stance = foothold.pose.height + rise_along(foothold.slope, stance.position - foothold.pose.position)
    return Area(centre, axes, foothold.half_size, under_stance - stance.height)


def highest_between(foot: complex, step: Footstep, footholds: Sequence[Foothold], sole: complex) -> float:
    """How far above the plane of `step` the footholds are, over which a sole passes from `foot` to it."""
    highest = 0.0
    for foothold in footholds:
        start, end = foothold.pose.to_local(foot), foothold.pose.to_local(step.pose.position)
        half = foothold.half_size + 2 * sole + complex(abs((end - start).real), abs((end - start).imag)) / 2
        if (start + end) / 2 == clamp_box((start + end) / 2, half):
            at = nearest_on(foothold, step).pose
            plane = step.pose.height + rise_along(step.slope, at.position - step.pose.position)
            highest = max(highest, at.height - plane)
    return highest
