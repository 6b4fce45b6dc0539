"""The part of a sole on which the ankle can hold the robot's weight."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from dcm_walking.core.geometry import PlanarPose, clamp, support_polygon

_NEARLY_WHOLE = 0.9  # the ground's force leans towards the CoM, which spares an ankle about this much
_EDGE = 0.001  # m: half the width of a sole that can only roll


class UsableSole(NamedTuple):
    """A rectangle in a sole's frame, in metres. The controller counts on the ZMP only within it."""

    half_size: complex
    ahead: float = 0.0  # of the sole's centre

    @classmethod
    def of(cls, half_size: complex, ankle: complex, levers: complex) -> UsableSole:
        """With the ZMP at the distance d from the ankle, the ankle needs the torque d · weight.

        `levers` are therefore the torque limits over the weight: of the pitch joint, and as the imaginary
        part of the roll joint, or 0 if there is none. `ankle` is the ankle's place in the sole's frame.
        """
        heel, toe = held_span(half_size.real, ankle.real, levers.real)
        right, left = held_span(half_size.imag, ankle.imag, levers.imag)
        return cls(complex(max((toe - heel) / 2, _EDGE), max(min(left, -right), _EDGE)), (heel + toe) / 2)

    def centre(self, sole: PlanarPose) -> complex:
        return sole.to_world(self.ahead) if self.ahead else sole.position

    def polygon(self, soles: Iterable[PlanarPose]) -> list[complex]:
        """Where the ZMP can be on these soles."""
        centres = [sole.moved(self.ahead) for sole in soles] if self.ahead else soles
        return support_polygon(centres, self.half_size)


def held_span(half: float, ankle: float, lever: float) -> tuple[float, float]:
    """Along one axis of a sole and from its centre: the ends of what is within `lever` of the ankle."""
    low, high = clamp(ankle - lever, -half, half), clamp(ankle + lever, -half, half)
    return (-half, half) if high - low >= _NEARLY_WHOLE * 2 * half else (low, high)
