"""The algebra that turns a QP into the search for the point of a polyhedron that is nearest to the origin.

With RᵀR = H and the free optimum x₀ = −H⁻¹ g, the cost is ½ |y|² in y = R (x − x₀), but for a constant.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, lean_kernel

_FAR = 1e29  # a bound beyond this is none


class Form(NamedTuple):
    """minimise ½ |y|²   subject to   lower ≤ N y ≤ upper"""

    factor: Matrix  # R
    normals: Matrix  # N
    transposed: Matrix  # Nᵀ
    lower: Vector
    upper: Vector

    @classmethod
    def of_size(cls, variables: int, bounds: int) -> Form:
        matrices = (
            np.zeros((variables, variables)),
            np.zeros((bounds, variables)),
            np.zeros((variables, bounds)),
        )
        return cls(*matrices, np.zeros(bounds), np.zeros(bounds))


@lean_kernel
def minimise(
    form: Form,
    optimum: Vector,
    hessian: Matrix,
    gradient: Vector,
    rows: Matrix,
    bounds: tuple[Vector, Vector],
) -> float:
    """Fills x₀, and all of the form but N. Returns x₀'s worst excess over the bounds, or NaN if it failed."""
    if not _factorise(optimum, form.factor, hessian, gradient):
        return math.nan
    return _shift_bounds(form, optimum, rows, bounds[0], bounds[1])


@kernel
def _factorise(optimum: Vector, factor: Matrix, hessian: Matrix, gradient: Vector) -> bool:
    """Fills x = −H⁻¹ g, and the upper triangular R with RᵀR = H. False unless H is positive definite.

    This is Cholesky's method. At this size, a call of LAPACK's costs three times as much.
    """
    size = len(gradient)
    for i in range(size):
        row, optimum[i] = factor[i], -gradient[i]
        for j in range(size):
            row[j] = hessian[i, j]
        for k in range(i):
            above = factor[k, i]
            optimum[i] -= above * optimum[k]
            for j in range(size):
                row[j] -= above * factor[k, j]
        if not row[i] > 0.0:
            return False
        scale = 1.0 / math.sqrt(row[i])
        optimum[i] *= scale
        for j in range(size):
            row[j] = scale * row[j] if j >= i else 0.0
    _back_substitute(optimum, factor)
    return True


@kernel
def _back_substitute(vector: Vector, factor: Matrix) -> None:
    """Replaces v by R⁻¹ v."""
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]


@lean_kernel
def add_solved(point: Vector, factor: Matrix, nearest: Vector) -> bool:
    """Adds R⁻¹ y to the point. False unless the result is finite."""
    _back_substitute(nearest, factor)
    for i in range(len(point)):
        point[i] += nearest[i]
        if not math.isfinite(point[i]):
            return False
    return True


@lean_kernel
def to_normals(form: Form, rows: Matrix) -> None:
    """Fills N = (the identity's first rows, A) R⁻¹. It works on Nᵀ, whose rows are long."""
    factor, normals, transposed, _, _ = form
    count, size = normals.shape
    on_variables = count - len(rows)
    for i in range(size):
        column = transposed[i]
        for bound in range(on_variables):
            column[bound] = 1.0 if bound == i else 0.0
        for row in range(len(rows)):
            column[on_variables + row] = rows[row, i]
        for k in range(i):
            above, earlier = factor[k, i], transposed[k]
            for bound in range(count):
                column[bound] -= above * earlier[bound]
        scale = 1.0 / factor[i, i]
        for bound in range(count):
            column[bound] *= scale
            normals[bound, i] = column[bound]


@kernel
def _shift_bounds(form: Form, point: Vector, rows: Matrix, lower: Vector, upper: Vector) -> float:
    """The bounds as seen from `point`."""
    on_variables, worst = len(lower) - len(rows), -math.inf
    for bound in range(len(lower)):
        value = point[bound] if bound < on_variables else 0.0
        if bound >= on_variables and (lower[bound] > -_FAR or upper[bound] < _FAR):
            for column in range(len(point)):
                value += rows[bound - on_variables, column] * point[column]
        below, above = lower[bound] - value, upper[bound] - value
        if math.isnan(below) or math.isnan(above):
            return math.nan
        form.lower[bound], form.upper[bound] = below, above
        worst = max(worst, below, -above)
    return worst
