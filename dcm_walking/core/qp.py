"""Small, dense, strictly convex quadratic programs behind one interface.

    minimise ½ xᵀ H x + gᵀ x   subject to   lower ≤ (x[:k], A x) ≤ upper

The first k = len(lower) − len(A) bounds are on the variables themselves. Arrays are contiguous, row by row.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import daqp
import numpy as np
from scipy.linalg import lapack

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array

UNBOUNDED = 1e30


class QpSolver(ABC):
    """Solves a sequence of problems of one size. `failures` counts those that had no answer."""

    def __init__(self) -> None:
        prepare(_minimise, _shift_bounds)
        self.failures = 0

    def solve(self, hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        """The optimum, or None if the problem is infeasible, not finite, or took too many iterations."""
        size, solution = len(gradient), None
        factor, free, shifted = np.empty((size, size)), np.empty(size), np.empty((2, len(lower)))
        if _minimise(free, factor, hessian, gradient):
            excess = _shift_bounds(shifted, free, rows, lower, upper)
            if excess <= 0.0:
                return free
            if excess > 0.0:  # not so if it is NaN
                shift = self._shift(hessian, factor, rows, shifted[0], shifted[1])
                if shift is not None and math.isfinite(shift.dot(shift)):
                    solution = free + shift
        if solution is None:
            self.failures += 1
            self.reset()
        return solution

    @abstractmethod
    def _shift(self, hessian: Array, factor: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        """Solve the problem with g = 0. `factor` is the upper triangular R with RᵀR = H."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""


@kernel
def _minimise(optimum: Vector, factor: Matrix, hessian: Matrix, gradient: Vector) -> bool:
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
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            optimum[i] -= factor[i, j] * optimum[j]
        optimum[i] /= factor[i, i]
    return True


@kernel
def _shift_bounds(shifted: Matrix, point: Vector, rows: Matrix, lower: Vector, upper: Vector) -> float:
    """Fills `shifted` with the bounds as seen from `point`. Returns its worst excess over them, or NaN."""
    on_variables, worst = len(lower) - len(rows), -math.inf
    for bound in range(len(lower)):
        value = point[bound] if bound < on_variables else 0.0
        if bound >= on_variables:
            for column in range(len(point)):
                value += rows[bound - on_variables, column] * point[column]
        below, above = lower[bound] - value, upper[bound] - value
        if math.isnan(below) or math.isnan(above):
            return math.nan
        shifted[0, bound], shifted[1, bound] = below, above
        worst = max(worst, below, -above)
    return worst


class DaqpSolver(QpSolver):
    """A dual active-set method: exact, and quick where few constraints are active."""

    def _shift(self, hessian: Array, factor: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        kinds = np.zeros(len(lower), dtype=np.intc)
        shift, _, flag, _ = daqp.solve(hessian, np.zeros(len(hessian)), rows, upper, lower, kinds)
        return np.asarray(shift) if flag > 0 else None

    def reset(self) -> None:
        """Each solve starts from the unconstrained optimum, so there is nothing to forget."""


class OsqpSolver(QpSolver):
    """ADMM, set up once and warm-started.

    ADMM is only as accurate as its problem is well scaled, so it gets the least-distance form: with
    y = R x the cost is |y|², and each constraint is scaled to a unit normal.
    """

    def __init__(self) -> None:
        super().__init__()
        self._workspace: Any = None

    def _shift(self, hessian: Array, factor: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        inverse = lapack.dtrtri(factor)[0]
        normals = np.vstack((inverse[: len(lower) - len(rows)], rows.dot(inverse)))
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-12
        entries = (normals / lengths[:, None]).ravel(order="F")
        lower, upper = lower / lengths, upper / lengths
        if not (lower <= upper).all():
            return None
        scale = max(lower.max(), -upper.min())
        lower, upper = np.maximum(lower / scale, -UNBOUNDED), np.minimum(upper / scale, UNBOUNDED)
        if self._workspace is None:
            self._workspace = self._set_up(entries, normals.shape, lower, upper)
        else:
            self._workspace.update(Ax=entries, l=lower, u=upper)
        result = self._workspace.solve(raise_error=False)
        return inverse.dot(result.x * scale) if result.info.status.startswith("solved") else None

    @staticmethod
    def _set_up(entries: Array, shape: tuple[int, ...], lower: Array, upper: Array) -> Any:
        import osqp  # slow to import, and unused by default
        from scipy import sparse

        m, n = shape
        dense = sparse.csc_matrix((entries, np.tile(np.arange(m), n), np.arange(n + 1) * m), shape=shape)
        workspace = osqp.OSQP()
        # A fixed interval for adapting ρ: the default goes by the wall clock, and runs would differ.
        settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "check_termination": 10, "adaptive_rho_interval": 20}
        settings["eps_prim_inf"] = 1e-9  # the default takes nearly parallel constraints for a contradiction
        workspace.setup(
            sparse.identity(n, format="csc"),
            np.zeros(n),
            dense,
            lower,
            upper,
            scaling=0,
            verbose=False,
            **settings,
        )
        return workspace

    def reset(self) -> None:
        self._workspace = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_workspace": None}


def make_solver(name: str) -> QpSolver:
    return OsqpSolver() if name == "osqp" else DaqpSolver()
