"""The algebra that turns a QP into the search for the point of a polyhedron that is nearest to the origin.

With RᵀR = H and the free optimum x₀ = −H⁻¹ g, the cost is ½ |y|² in y = R (x − x₀), but for a constant.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, lean_kernel

_FAR = 1e29  # a bound beyond this is none
_FEW = 8  # bounds
_CLEAR = 1e-4  # a bound that would be exceeded by less is left to the solver, which has a tolerance
_APART = 1e-2  # rad between a normal and the span of the others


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


class Held(NamedTuple):
    """The few bounds that are held as equalities: nᵢᵀ y = dᵢ, with unit normals that point inwards."""

    bounds: Indices  # −1 for a free place
    normals: Matrix
    products: Matrix  # N Nᵀ
    factor: Matrix  # of that
    lengths: Vector  # of the normals, before they were scaled
    offsets: Vector  # −d
    multipliers: Vector
    move: Vector  # x − x₀

    @classmethod
    def of_size(cls, variables: int) -> Held:
        bounds, normals = np.zeros(_FEW, np.intp), np.zeros((_FEW, variables))
        (products, factor), (lengths, offsets, multipliers) = np.zeros((2, _FEW, _FEW)), np.zeros((3, _FEW))
        return cls(bounds, normals, products, factor, lengths, offsets, multipliers, np.zeros(variables))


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
def hold_few(held: Held, form: Form, point: Vector, rows: Matrix) -> bool:
    """Holds the worst bound, then the worst that is left, and so on: y = Nᵀ λ with N Nᵀ λ = d.

    If none is left and every λ is positive, that is the optimum, and `point` moves there from x₀. This need
    not come about. It is then false, and the problem is left to a solver.
    """
    held.move[:] = 0.0
    for place in range(_FEW):
        _let_go(held, place)
    for _ in range(2 * _FEW):
        bound, sign = _worst_bound(held, form, rows)
        if bound < 0:
            for i in range(len(point)):
                point[i] += held.move[i]
            return True
        place = int(held.bounds.argmin())
        if held.bounds[place] >= 0 or form.lower[bound] > form.upper[bound]:
            break
        _hold(held, place, bound, sign, form, rows)
        if not _find_move(held, form):
            break
    return False


@kernel
def _find_move(held: Held, form: Form) -> bool:
    """First lets go of the bounds that would have to pull. False if the case is not a clear one."""
    while True:
        if not _factorise(held.multipliers, held.factor, held.products, held.offsets):
            return False
        weakest = int(held.multipliers.argmin())
        if not held.multipliers[weakest] < 0.0:
            break
        _let_go(held, weakest)
    held.move[:] = 0.0
    for place, multiplier in enumerate(held.multipliers):
        if held.bounds[place] >= 0:
            apart = held.factor[place, place]
            if not (apart > _APART and multiplier * apart**2 * held.lengths[place] > _CLEAR):
                return False
            for i in range(len(held.move)):
                held.move[i] += multiplier * held.normals[place, i]
    _back_substitute(held.move, form.factor)
    return True


@kernel
def _let_go(held: Held, place: int) -> None:
    held.normals[place] = held.products[place] = held.products[:, place] = 0.0
    held.bounds[place], held.products[place, place], held.offsets[place] = -1, 1.0, 0.0


@kernel
def _worst_bound(held: Held, form: Form, rows: Matrix) -> tuple[int, float]:
    """Its index, or −1 if none is exceeded; and 1 if it is a lower one, or −1 if an upper one."""
    worst, most, sign = -1, 0.0, 0.0
    for bound in range(len(form.lower)):
        value = _bounded_value(bound, held.move, rows, form.lower, form.upper)
        below, above = form.lower[bound] - value, value - form.upper[bound]
        if max(below, above) > most and bound not in held.bounds:
            worst, most, sign = bound, max(below, above), 1.0 if below > above else -1.0
    return worst, sign


@kernel
def _hold(held: Held, place: int, bound: int, sign: float, form: Form, rows: Matrix) -> None:
    """Works out the bound's row of N, and no other."""
    normal, row, squared = held.normals[place], bound - len(form.lower) + len(rows), 0.0
    for i in range(len(normal)):
        normal[i] = sign * (rows[row, i] if row >= 0 else 1.0 * (i == bound))
    for i in range(len(normal)):
        normal[i] /= form.factor[i, i]
        squared += normal[i] ** 2
        for j in range(i + 1, len(normal)):
            normal[j] -= normal[i] * form.factor[i, j]
    scale = 1.0 / math.sqrt(squared)
    for i in range(len(normal)):
        normal[i] *= scale
    for other in range(_FEW):
        product = 0.0
        for i in range(len(normal)):
            product += normal[i] * held.normals[other, i]
        held.products[place, other] = held.products[other, place] = product
    held.bounds[place], held.lengths[place] = bound, 1.0 / scale
    held.offsets[place] = scale * (-form.lower[bound] if sign > 0.0 else form.upper[bound])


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
    worst = -math.inf
    for bound in range(len(lower)):
        value = _bounded_value(bound, point, rows, lower, upper)
        below, above = lower[bound] - value, upper[bound] - value
        if math.isnan(below) or math.isnan(above):
            return math.nan
        form.lower[bound], form.upper[bound] = below, above
        worst = max(worst, below, -above)
    return worst


@kernel
def _bounded_value(bound: int, point: Vector, rows: Matrix, lower: Vector, upper: Vector) -> float:
    """The variable, or the row times the point. It is not worked out for a row that has no bounds."""
    row = bound - len(lower) + len(rows)
    if row < 0:
        return float(point[bound])
    value = 0.0
    if lower[bound] > -_FAR or upper[bound] < _FAR:
        for column in range(len(point)):
            value += rows[row, column] * point[column]
    return value
