"""Pushes in the terms of Gazebo's `apply_link_wrench` service."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcm_walking.nodes.plants.gazebo11.synchronizer import set_ticks


class Span(NamedTuple):
    """A force in world axes during the physics steps `start` to `end`, which is the first without it."""

    start: int
    end: int
    force: Sequence[float]

    def fill(self, request: Any, link: str) -> Any:
        """Gazebo wants an absolute start, and counts the steps at both ends of the duration."""
        request.link_name, request.reference_frame = link, "world"
        request.wrench.force.x, request.wrench.force.y, request.wrench.force.z = map(float, self.force)
        set_ticks(request.start_time, self.start)
        set_ticks(request.duration, self.end - self.start - 1)
        return request


class Pushes:
    """In Gazebo a later force on a link replaces an earlier one, so pushes that overlap are summed here."""

    def __init__(self) -> None:
        self._under_way: list[Span] = []

    def spans(self, push: Span) -> list[Span]:
        """What to ask for to add `push`, which begins no sooner than those before it."""
        self._under_way = [other for other in self._under_way if other.end > push.start] + [push]
        ends = sorted({min(other.end, push.end) for other in self._under_way})
        return [
            Span(start, end, np.sum([p.force for p in self._under_way if p.end > start], axis=0).tolist())
            for start, end in zip([push.start, *ends], ends)
        ]
