"""The range of a parameter's slider. This needs no rclpy."""

from __future__ import annotations

import math
from decimal import ROUND_FLOOR, Context

_NOTCHES = 100  # rqt puts them at multiples of this share of the range, and moves both ends onto one
_FINEST = 10  # notches, at least, in a parameter's usual value
_TWO_DIGITS = Context(prec=2, rounding=ROUND_FLOOR)


def slider_range(low: float, high: float, value: float, default: float) -> tuple[float, float] | None:
    """The part of [low, high] around `value` whose every notch is valid, and is a useful step.

    None if nothing gives it a size.
    """
    span = min(high - low, max(abs(value), abs(default)) * _NOTCHES / _FINEST or math.inf)
    if not 0.0 < span < math.inf:
        return None
    start = max(low, min(value - span / 2, high - span))
    notch = _TWO_DIGITS.create_decimal(f"{span / _NOTCHES:.9g}")
    while True:
        first = math.ceil(round(start / float(notch), 9))
        bottom, top = float(first * notch), float((first + _NOTCHES) * notch)
        scale = _NOTCHES / (top - bottom)  # as rqt computes it, which may miss a limit by a rounding error
        if low <= min(bottom, first / scale) and max(top, (first + _NOTCHES) / scale) <= high:
            return bottom, top
        notch = _TWO_DIGITS.next_minus(notch)
