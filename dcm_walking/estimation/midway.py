"""The motion half way between two states, and the forces that it needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Vector, lean_kernel
from dcm_walking.model.dynamics import Terms


class Midway(NamedTuple):
    """Each array has the entries of Pinocchio's v: the base's six, and then the joints'."""

    positions: Vector  # only the joints' are known
    velocity: Vector
    acceleration: Vector
    needed: Vector  # M ν̇ + h, and the joints' damping
    bias: Vector  # h of the later state

    @classmethod
    def zeros(cls, size: int) -> Midway:
        return cls(*np.zeros((5, size)))


@lean_kernel
def find_midway(
    midway: Midway,
    terms: Terms,
    before: Vector,
    after: Vector,
    configuration: Vector,
    damping: Vector,
    elapsed: float,
) -> None:
    """From the velocities `before` and `after`. `terms` and `configuration` are those of the later state."""
    positions, velocity, acceleration, needed, bias = midway
    for row in range(len(after)):
        velocity[row], acceleration[row] = (
            (before[row] + after[row]) / 2,
            (after[row] - before[row]) / elapsed,
        )
        positions[row] = configuration[row + 1] - elapsed / 2 * velocity[row]
        needed[row] = (bias[row] + terms.bias[row]) / 2 + (
            damping[row - 6] * velocity[row] if row >= 6 else 0.0
        )
        bias[row] = terms.bias[row]
    for column in range(len(after)):
        for row in range(len(after)):
            needed[row] += terms.inertia[column, row] * acceleration[column]  # M is symmetric
