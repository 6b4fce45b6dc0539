"""The contacts of the whole-body QP, and what each can do to the ground."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Matrix, kernel
from dcm_walking.core.data import Array

CONE_ROWS = 16
_THIN = 0.002  # m: half the width of a line, and half the size of a point
_LEAST_SHARE = 0.003


class ContactPatch(NamedTuple):
    """A rectangle on the ground, which may be a line or a point. Its wrench is at its centre, in its axes."""

    jacobian: Matrix  # from ν to the twist of that centre, in those axes
    half_size: complex
    share: float  # of the weight, that it should bear

    def cone(self, friction: float) -> Array:
        return wrench_cone(
            complex(max(self.half_size.real, _THIN), max(self.half_size.imag, _THIN)), friction
        )

    @property
    def cost(self) -> float:
        """Of its force squared. It splits a load as the shares do, so that feet load and unload smoothly."""
        return 1.0 / (self.share + _LEAST_SHARE)


@functools.lru_cache(maxsize=256)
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


@kernel
def to_ground_axes(turned: Matrix, jacobian: Matrix, yaw: float, slope: complex) -> None:
    """Fills a Jacobian in the axes of a sole that lies on `slope`, from one in world axes."""
    c, s = math.cos(yaw), math.sin(yaw)
    rise = slope.real * c + slope.imag * s
    along, up = 1.0 / math.hypot(1.0, rise), 1.0 / math.hypot(1.0, abs(slope))
    x, z = (along * c, along * s, along * rise), (-up * slope.real, -up * slope.imag, up)
    y = z[1] * x[2] - z[2] * x[1], z[2] * x[0] - z[0] * x[2], z[0] * x[1] - z[1] * x[0]
    for row in range(6):
        (a, b, d), first = (x, y, z)[row % 3], row // 3 * 3
        for column in range(jacobian.shape[1]):
            turned[row, column] = (
                a * jacobian[first, column]
                + b * jacobian[first + 1, column]
                + d * jacobian[first + 2, column]
            )
