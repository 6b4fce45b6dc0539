"""What every picture of a walk shows, and the rule by which it colours a footstep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dcm_walking.core.data import Array, Footstep

PUSH_AFTERGLOW = 0.6  # seconds for which a push's arrow stays, as the push itself is too short to see
_DISTANCE, _TIME = 0.005, 0.01  # metres, seconds


class Snapshot(NamedTuple):
    """One instant of a walk."""

    time: float
    configuration: Array  # as in RobotState
    steps: Sequence[tuple[Footstep, Footstep]]  # nominal, adapted
    dcm: Sequence[complex]  # a trail that ends now
    push: Array | None  # the force of a push under way, or just over


def is_adapted(nominal: Footstep, adapted: Footstep) -> bool:
    """Whether the step moved by more than 5 mm or 10 ms."""
    moved = abs(adapted.pose.position - nominal.pose.position)
    return moved > _DISTANCE or abs(adapted.duration - nominal.duration) > _TIME
