"""What every picture of a walk shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dcm_walking.core.data import Array, Footstep

PUSH_AFTERGLOW = 0.6  # seconds for which a push's arrow stays, as the push itself is too short to see


class Snapshot(NamedTuple):
    """One instant of a walk."""

    time: float
    configuration: Array  # as in RobotState
    steps: Sequence[tuple[Footstep, Footstep]]  # nominal, adapted
    dcm: Sequence[complex]  # a trail that ends now
    push: Array | None  # the force of a push under way, or just over
    objects: Array | None = None  # the positions of a scene's joints
