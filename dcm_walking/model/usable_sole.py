"""The part of a sole on which the ankle can hold the robot's weight."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from dcm_walking.core.geometry import PlanarPose, clamp, rotor, support_polygon

TIPPED = 0.01  # rad from which all of the load is on the lower edge of a sole without an ankle roll
_NEARLY_WHOLE = 0.9  # the ground's force leans towards the CoM, which spares an ankle about this much
_LINE = 0.002  # m: the width that an edge is given, so that it has an area


class UsableSole(NamedTuple):
    """A rectangle in a sole's frame, in metres. The controller counts on the ZMP only within it.

    The DCM error that is left to the ankles shrinks by `share` too.
    """

    half_size: complex
    shift: complex = 0j  # of its centre from the sole's: forwards, and outwards as the imaginary part
    share: complex = 1 + 1j  # of the sole's length, and of its width

    @classmethod
    def of(cls, half_size: complex, ankle: complex, levers: complex) -> UsableSole:
        """With the ZMP at the distance d from the ankle, the ankle needs the torque d · weight.

        `levers` are therefore the torque limits over the weight: of the pitch joint, and as the imaginary
        part of the roll joint. `ankle` is the ankle's place in the left sole's frame. A sole with no roll
        joint tips onto its outer edge as the robot leans over it, so that edge is all that it has.
        """
        heel, toe = held_span(half_size.real, ankle.real, levers.real)
        inner, outer = held_span(half_size.imag, ankle.imag, levers.imag)
        if not levers.imag:
            inner = outer = half_size.imag
        size = complex(max(toe - heel, _LINE), max(outer - inner, _LINE))
        share = complex(size.real / half_size.real, size.imag / half_size.imag) / 2
        return cls(size / 2, complex(heel + toe, inner + outer) / 2, share)

    def centre(self, sole: PlanarPose, side: int) -> complex:
        return sole.to_world(self.shift.conjugate() if side else self.shift) if self.shift else sole.position

    def holds(self, sole: PlanarPose, side: int, point: complex) -> bool:
        local, half = (point - self.centre(sole, side)) * rotor(-sole.yaw), self.half_size
        return -half.real < local.real < half.real and -half.imag < local.imag < half.imag

    def polygon(self, soles: Iterable[PlanarPose | None]) -> list[complex]:
        """Where the ZMP can be, on the left and the right sole. One that is in the air is None."""
        parts = (PlanarPose(self.centre(sole, side), sole.yaw) for side, sole in enumerate(soles) if sole)
        return support_polygon(parts, self.half_size)


def held_span(half: float, ankle: float, lever: float) -> tuple[float, float]:
    """Along one axis of a sole and from its centre: the ends of what is within `lever` of the ankle."""
    low, high = clamp(ankle - lever, -half, half), clamp(ankle + lever, -half, half)
    return (-half, half) if high - low >= _NEARLY_WHOLE * 2 * half else (low, high)
