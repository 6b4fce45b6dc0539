"""The part of a sole on which the ankle can hold the robot's weight."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

from dcm_walking.core.compiled import kernel
from dcm_walking.core.geometry import PlanarPose, clamp, support_polygon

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

    def nearest(self, point: complex, left: PlanarPose | None, right: PlanarPose | None) -> complex:
        """To `point`, in the `polygon` of these soles."""
        first, second = left or right, right or left
        if not (first and second):
            return point
        (a, a_yaw, _), (b, b_yaw, _) = first, second
        if self.shift:
            a, b = self.centre(first, not left), self.centre(second, bool(right))
        return nearest_in_hull(point, a, a_yaw, b, b_yaw, self.half_size)

    def polygon(self, soles: Iterable[PlanarPose | None]) -> list[complex]:
        """Where the ZMP can be, on the left and the right sole. One that is in the air is None."""
        parts = (PlanarPose(self.centre(sole, side), sole.yaw) for side, sole in enumerate(soles) if sole)
        return support_polygon(parts, self.half_size)


def held_span(half: float, ankle: float, lever: float) -> tuple[float, float]:
    """Along one axis of a sole and from its centre: the ends of what is within `lever` of the ankle."""
    low, high = clamp(ankle - lever, -half, half), clamp(ankle + lever, -half, half)
    return (-half, half) if high - low >= _NEARLY_WHOLE * 2 * half else (low, high)


@kernel
def nearest_in_hull(
    point: complex, first: complex, first_yaw: float, second: complex, second_yaw: float, half_size: complex
) -> complex:
    """Of two rectangles. An edge of their hull joins two corners, and has no corner on its right."""
    centres, axes = (first, second), (cmath.rect(1.0, first_yaw), cmath.rect(1.0, second_yaw))
    x, y = half_size.real, half_size.imag
    for side in range(2):
        local = (point - centres[side]) * axes[side].conjugate()
        if abs(local.real) < x and abs(local.imag) < y:
            return point
    ends = half_size, complex(-x, y), -half_size, complex(x, -y)
    corners = [centres[side] + corner * axes[side] for side in range(2) for corner in ends]
    nearest, distance = point, math.inf
    for start in corners:
        for end in corners:
            across = (end - start).conjugate()
            is_beyond = ((point - start) * across).imag < 0.0
            for corner in corners:
                is_beyond = is_beyond and ((corner - start) * across).imag > -1e-12
            if is_beyond:
                candidate = start + min(max(((point - start) / (end - start)).real, 0.0), 1.0) * (end - start)
                if abs(point - candidate) < distance:
                    nearest, distance = candidate, abs(point - candidate)
    return nearest
