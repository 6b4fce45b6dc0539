"""Where on a flat patch the centre of a sole may be."""

from __future__ import annotations

from typing import NamedTuple

from dcm_walking.core.data import Foothold
from dcm_walking.core.geometry import rise_along, rotor
from dcm_walking.terrain.patches import FLATNESS, Edge, Patch

_OVERHANG = 0.25  # of a sole's half size, if there is no other way
_SPARE = 0.01  # m
_LEVEL = 0.025  # a slope below this is the map's noise


class Margins(NamedTuple):
    """Metres to keep between a sole and ground that rises, and ground that drops."""

    riser: float
    drop: float
    ample: float = 0.0  # from both, if the patch has the room


def foothold_on(patch: Patch, sole: complex, margins: Margins) -> Foothold | None:
    """On a patch too small for the margins, the one place that comes nearest. None if no sole fits."""
    ahead, behind, left, right = patch.edges
    along, across = _span(behind, ahead, sole.real, margins), _span(right, left, sole.imag, margins)
    if along is None or across is None:
        return None
    low, high = complex(along[0], across[0]), complex(along[1], across[1])
    shift = (low + high) / 2 * rotor(patch.pose.yaw)
    pose = patch.pose._replace(
        position=patch.pose.position + shift, height=patch.pose.height + rise_along(patch.slope, shift)
    )
    # A tread is seen piece by piece while the pose drifts, and is too short to tell that from a slope.
    noise = 2 * FLATNESS / (ahead.distance + behind.distance) if ahead.change and behind.change else _LEVEL
    return Foothold(pose, (high - low) / 2, patch.slope if abs(patch.slope) > max(noise, _LEVEL) else 0j)


def _span(first: Edge, last: Edge, half: float, margins: Margins) -> tuple[float, float] | None:
    wanted = [margins.riser if edge.change > 0.0 else margins.drop for edge in (first, last)]
    least = [-_OVERHANG * half if edge.change < 0.0 else 0.0 for edge in (first, last)]
    slack = first.distance + last.distance - 2 * half
    if slack < sum(least):
        return None
    before, after = (max(margin, min(margins.ample, slack / 2)) for margin in wanted)
    if slack < sum(wanted):
        if (first.change > 0.0) == (last.change > 0.0):
            before = after = slack / 2
        else:  # a sole may hang over a drop, but cannot enter a riser
            drop = max(slack - margins.riser, min(_SPARE, slack - 2 * _SPARE), sum(least))
            before, after = (slack - drop, drop) if first.change > 0.0 else (drop, slack - drop)
    start = half + before - first.distance
    return start, max(last.distance - half - after, start)
