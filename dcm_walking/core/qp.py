"""Small, dense, strictly convex quadratic programs behind one interface.

    minimise ½ xᵀ H x + gᵀ x   subject to   lower ≤ (x[:k], A x) ≤ upper

The first k = len(lower) − len(A) bounds are on the variables themselves. Arrays are contiguous, row by row.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import daqp
import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.least_distance import Form, Held, add_solved, hold_few, minimise, to_normals

UNBOUNDED = 1e30


class Qp(NamedTuple):
    hessian: Matrix
    gradient: Vector
    rows: Matrix  # A
    lower: Vector
    upper: Vector


class QpSolver(ABC):
    """Solves a sequence of problems of one size. `failures` counts those that had no answer."""

    _skips_easy_problems = False

    def __init__(self) -> None:
        prepare(minimise, hold_few, to_normals, add_solved)
        self.failures = 0
        self._form, self._held = Form.of_size(0, 0), Held.of_size(0)

    def solve(self, hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        """The optimum, or None if the problem is infeasible, not finite, or took too many iterations."""
        form, size = self._form, len(gradient)
        if form.normals.shape != (len(lower), size):
            form = self._form = Form.of_size(size, len(lower))
            self._held = Held.of_size(size)
        point = np.empty(size)
        excess = minimise(form, point, hessian, gradient, rows, (lower, upper))
        if excess <= 0.0:
            return point
        if excess > 0.0:  # not so if it is NaN
            if self._skips_easy_problems and hold_few(self._held, form, point, rows):
                return point
            to_normals(form, rows)
            nearest = self._nearest(form.normals, form.lower, form.upper)
            if nearest is not None and add_solved(point, form.factor, nearest):
                return point
        self.failures += 1
        self.reset()
        return None

    @abstractmethod
    def _nearest(self, normals: Array, lower: Array, upper: Array) -> Array | None:
        """The shortest y with lower ≤ N y ≤ upper: the problem in the form of `least_distance`."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""


class DaqpSolver(QpSolver):
    """A dual active-set method: exact, and quick where few constraints are active.

    It has no warm start to keep, so it skips the problems that are solved sooner than it is set up.
    """

    _skips_easy_problems = True

    def _nearest(self, normals: Array, lower: Array, upper: Array) -> Array | None:
        kinds = np.zeros(len(lower), dtype=np.intc)
        nearest, _, flag, _ = daqp.solve(*_squared_length(normals.shape[1]), normals, upper, lower, kinds)
        return np.asarray(nearest) if flag > 0 else None

    def reset(self) -> None:
        """Each solve starts from the unconstrained optimum, so there is nothing to forget."""


@functools.cache
def _squared_length(size: int) -> tuple[Array, Array]:
    """Its H and g."""
    return np.eye(size), np.zeros(size)


class OsqpSolver(QpSolver):
    """ADMM, set up once and warm-started.

    ADMM is only as accurate as its problem is well scaled, so each normal is scaled to a unit one.
    """

    def __init__(self) -> None:
        super().__init__()
        self._workspace: Any = None

    def _nearest(self, normals: Array, lower: Array, upper: Array) -> Array | None:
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
        return result.x * scale if result.info.status.startswith("solved") else None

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
