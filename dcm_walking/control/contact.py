"""The contacts of the whole-body QP, and what each can do to the ground."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Matrix
from dcm_walking.core.data import Array

CONE_ROWS = 16
_THIN = 0.002  # m: half the width of a line, and half the size of a point
_LEAST_SHARE = 0.003


class ContactPatch(NamedTuple):
    """A rectangle on the ground, which may be a line or a point. Its wrench is at its centre, in its axes."""

    jacobian: Matrix  # from ν to the twist of that centre, in those axes
    half_size: complex
    share: float  # of the weight, that it should bear


def force_cost(share: float) -> float:
    """Of a force squared. It splits a load as the shares do, so that the feet load and unload smoothly."""
    return 1.0 / (share + _LEAST_SHARE)


@functools.lru_cache(maxsize=256)
def wrench_cone(half_size: complex, friction: float, twist: float = 1.0) -> Array:
    """C such that C w ≤ 0 for the wrenches w = (force, torque) that hold, at the sole's centre in its axes.

    Four rows for friction, four for the centre of pressure, and eight for the yaw moment that the corners
    can give (Caron, Pham and Nakamura, ICRA 2015). Together they imply that the sole only pushes. Only the
    share `twist` of that yaw moment is allowed.
    """
    half_size += 0.0 if half_size.real * half_size.imag else _THIN * (1 + 1j)
    x, y, mu = half_size.real, half_size.imag, friction
    rows: list[list[float]] = []
    for s in (1.0, -1.0):
        rows += [[s, 0, -mu, 0, 0, 0], [0, s, -mu, 0, 0, 0], [0, 0, -y, s, 0, 0], [0, 0, -x, 0, s, 0]]
    for s, t, turn in itertools.product((1.0, -1.0), repeat=3):
        rows.append([s * y, t * x, -mu * (x + y), turn * s * mu, turn * t * mu, turn / twist])
    return np.array(rows)
