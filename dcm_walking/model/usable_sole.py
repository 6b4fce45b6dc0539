"""The part of a sole on which the ankle can hold the robot's weight."""

from __future__ import annotations


def held_span(half: float, ankle: float, lever: float) -> tuple[float, float]:
    """Along one axis of a sole and from its centre: the ends of what is within `lever` of the ankle."""
    return min(max(ankle - lever, -half), half), max(min(ankle + lever, half), -half)
