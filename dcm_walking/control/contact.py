"""What a flat, rectangular sole can do to the floor."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dcm_walking.core.compiled import Matrix, lean_kernel
from dcm_walking.core.data import Array

CONE_ROWS = 16


def wrench_cone(half_size: complex, friction: float) -> Array:
    """C such that C w ≤ 0 for the wrenches w = (force, torque) that hold, at the sole's centre in its axes.

    Four rows for friction, four for the centre of pressure, and eight for the yaw moment that the corners
    can give (Caron, Pham and Nakamura, ICRA 2015). Together they imply that the sole only pushes.
    """
    x, y, mu = half_size.real, half_size.imag, friction
    rows: list[list[float]] = []
    for s in (1.0, -1.0):
        rows += [[s, 0, -mu, 0, 0, 0], [0, s, -mu, 0, 0, 0], [0, 0, -y, s, 0, 0], [0, 0, -x, 0, s, 0]]
    for s, t, turn in itertools.product((1.0, -1.0), repeat=3):
        rows.append([s * y, t * x, -mu * (x + y), turn * s * mu, turn * t * mu, turn])
    return np.array(rows)


@lean_kernel
def to_sole_axes(transform: Matrix, yaw: float) -> None:
    """Fills a 6 × 6 of zeros with what takes a wrench from world axes to those of a level sole."""
    c, s = math.cos(yaw), math.sin(yaw)
    for x in (0, 3):
        transform[x, x], transform[x, x + 1] = c, s
        transform[x + 1, x], transform[x + 1, x + 1] = -s, c
        transform[x + 2, x + 2] = 1.0
