"""Small, dense, strictly convex quadratic programs behind one interface.

    minimise ½ xᵀ H x + gᵀ x   subject to   lower ≤ (x[:k], A x) ≤ upper

The first k = len(lower) − len(A) bounds are on the variables themselves. Arrays are contiguous, row by row.
"""

from __future__ import annotations

import importlib
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import daqp
import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array

UNBOUNDED = 1e30


class Qp(NamedTuple):
    hessian: Matrix
    gradient: Vector
    rows: Matrix  # A
    lower: Vector
    upper: Vector


class QpSolver(ABC):
    """Most problems meet one bound or none, and need no solver. `failures` counts those without an answer."""

    def __init__(self) -> None:
        prepare(_minimise)
        self.failures = 0

    def solve(self, hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        """The optimum, or None if the problem is infeasible, not finite, or took too many iterations."""
        free = np.empty(len(gradient))
        excess = _minimise(free, hessian, gradient, rows, lower, upper)
        if excess <= 0.0:
            return free
        if excess > 0.0:  # not so if it is NaN
            optimum = self._constrained(Qp(hessian, gradient, rows, lower, upper), free)
            if optimum is not None and math.isfinite(optimum.dot(optimum)):
                return optimum
        self.failures += 1
        self.reset()
        return None

    @abstractmethod
    def _constrained(self, qp: Qp, free: Array) -> Array | None:
        """`free` is the optimum without the bounds."""

    def reset(self) -> None:  # noqa: B027
        """Forget the warm start."""


class DaqpSolver(QpSolver):
    """A dual active-set method: exact, and quick where few constraints are active."""

    def _constrained(self, qp: Qp, free: Array) -> Array | None:
        kinds = np.zeros(len(qp.lower), dtype=np.intc)
        optimum, _, flag, _ = daqp.solve(qp.hessian, qp.gradient, qp.rows, qp.upper, qp.lower, kinds)
        return np.asarray(optimum) if flag > 0 else None


class OsqpSolver(QpSolver):
    """ADMM, set up once for each size of problem and warm-started.

    ADMM is only as accurate as its problem is well scaled. So with RᵀR = H and y = R (x − x_free), it is
    asked for the shortest y within the bounds, whose normals are scaled to unit ones.
    """

    def __init__(self) -> None:
        super().__init__()
        self.reset()
        self._set_up(np.ones(1), (1, 1), np.zeros(1), np.ones(1))  # loads OSQP now, and not in a cycle

    def _constrained(self, qp: Qp, free: Array) -> Array | None:
        inverse = np.linalg.inv(np.linalg.cholesky(qp.hessian).T)
        on_variables = len(qp.lower) - len(qp.rows)
        normals = np.vstack((inverse[:on_variables], qp.rows.dot(inverse)))
        values = np.concatenate((free[:on_variables], qp.rows.dot(free)))
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-12
        entries = (normals / lengths[:, None]).ravel(order="F")
        lower, upper = (qp.lower - values) / lengths, (qp.upper - values) / lengths
        if not (lower <= upper).all():
            return None
        scale = max(lower.max(), -upper.min(), 1e-12)
        lower, upper = np.maximum(lower / scale, -UNBOUNDED), np.minimum(upper / scale, UNBOUNDED)
        if normals.shape in self._workspaces:
            self._workspaces[normals.shape].update(Ax=entries, l=lower, u=upper)
        else:
            self._workspaces[normals.shape] = self._set_up(entries, normals.shape, lower, upper)
        result = self._workspaces[normals.shape].solve(raise_error=False)
        return free + inverse.dot(result.x * scale) if result.info.status.startswith("solved") else None

    @staticmethod
    def _set_up(entries: Array, shape: tuple[int, ...], lower: Array, upper: Array) -> Any:
        osqp, sparse = map(importlib.import_module, ("osqp", "scipy.sparse"))  # slow, and unused by default
        m, n = shape
        dense = sparse.csc_matrix((entries, np.tile(np.arange(m), n), np.arange(n + 1) * m), shape=shape)
        workspace, squares = osqp.OSQP(), sparse.identity(n, format="csc")
        # A fixed interval for adapting ρ: the default goes by the wall clock, and runs would differ.
        settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "check_termination": 10, "adaptive_rho_interval": 20}
        settings["eps_prim_inf"] = 1e-9  # the default takes nearly parallel constraints for a contradiction
        workspace.setup(squares, np.zeros(n), dense, lower, upper, scaling=0, verbose=False, **settings)
        return workspace

    def reset(self) -> None:
        self._workspaces: dict[tuple[int, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_workspaces": {}}


def make_solver(name: str) -> QpSolver:
    return OsqpSolver() if name == "osqp" else DaqpSolver()


@kernel
def _minimise(
    x: Vector, hessian: Matrix, gradient: Vector, rows: Matrix, lower: Vector, upper: Vector
) -> float:
    """Fills x with the optimum and returns 0, if no more than the worst bound is in its way.

    Otherwise x = −H⁻¹ g, and it returns how far that is past a bound; NaN unless H is positive definite.
    """
    factor = hessian.copy()
    if not _factorise(factor):
        return math.nan
    for i in range(len(x)):
        x[i] = -gradient[i]
    _divide(x, factor)
    excess, bound = _worst_excess(x, rows, lower, upper, -1)
    if not abs(excess) > 0.0:
        return excess
    on_variables, normal = len(lower) - len(rows), np.empty(len(x))
    for i in range(len(x)):
        normal[i] = i == bound if bound < on_variables else rows[bound - on_variables, i]
    held, gain = normal.copy(), 0.0
    _divide(held, factor)
    for i in range(len(x)):
        gain += normal[i] * held[i]
    for i in range(len(x)):
        held[i] = x[i] - excess / gain * held[i]  # the nearest point on that bound, as H measures it
    if lower[bound] > upper[bound] or not gain > 0.0 or _worst_excess(held, rows, lower, upper, bound)[0]:
        return abs(excess)
    for i in range(len(x)):
        x[i] = held[i]
    return 0.0


@kernel
def _factorise(factor: Matrix) -> bool:
    """From H to the L of H = L Lᵀ, with the inverses on its diagonal. False unless H is positive definite.

    This is Cholesky's method. At this size, LAPACK's is no quicker, and it takes long to load.
    """
    size = len(factor)
    for j in range(size):
        square = factor[j, j]
        for k in range(j):
            square -= factor[j, k] ** 2
        if not square > 0.0:
            return False
        factor[j, j] = scale = 1.0 / math.sqrt(square)
        for i in range(j + 1, size, 2):  # two rows share each pass over row j
            other = min(i + 1, size - 1)
            first, second = factor[i, j], factor[other, j]
            for k in range(j):
                first, second = first - factor[i, k] * factor[j, k], second - factor[other, k] * factor[j, k]
            factor[i, j], factor[other, j] = first * scale, second * scale
    return True


@kernel
def _divide(x: Vector, factor: Matrix) -> None:
    """x becomes H⁻¹ x."""
    for i in range(len(x)):
        rest = x[i]
        for j in range(i):
            rest -= factor[i, j] * x[j]
        x[i] = rest * factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] = known = x[i] * factor[i, i]
        for j in range(i):
            x[j] -= factor[i, j] * known


@kernel
def _worst_excess(x: Vector, rows: Matrix, lower: Vector, upper: Vector, but: int) -> tuple[float, int]:
    """How far x is above an upper bound, or if negative below a lower one, and which. Zero within all."""
    worst, on_variables = (0.0, 0), len(lower) - len(rows)
    for bound in range(len(lower)):
        value = x[bound] if bound < on_variables else 0.0
        for column in range(len(x) if bound >= on_variables else 0):
            value += rows[bound - on_variables, column] * x[column]
        if math.isnan(lower[bound] + value - upper[bound]):
            return math.nan, bound
        excess = value - upper[bound] if value > upper[bound] else min(value - lower[bound], 0.0)
        if abs(excess) > abs(worst[0]) and bound != but:
            worst = excess, bound
    return worst
