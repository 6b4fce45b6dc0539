"""The solvers' shortcut for problems that meet one bound or none, against DAQP alone."""

import daqp
import numpy as np
import pytest

from dcm_walking.core.qp import UNBOUNDED, DaqpSolver, make_solver


def random_problem(seed):
    dice = np.random.default_rng(seed)
    size, count = dice.integers(1, 9), dice.integers(1, 6)
    root, bounds = dice.normal(size=(size, size)), count + dice.integers(size + 1)
    lower, upper = dice.uniform(-3.0, -0.1, bounds), dice.uniform(0.1, 3.0, bounds)
    lower[dice.random(bounds) < 0.3] = -UNBOUNDED
    return (
        root @ root.T + np.eye(size),
        3 * dice.normal(size=size),
        dice.normal(size=(count, size)),
        lower,
        upper,
    )


def test_the_optimum_is_the_same_whether_or_not_a_solver_is_asked(monkeypatch):
    solver, asked, constrained, active = DaqpSolver(), [], DaqpSolver._constrained, set()
    monkeypatch.setattr(DaqpSolver, "_constrained", lambda *given: asked.append(1) or constrained(*given))
    for seed in range(300):
        hessian, gradient, rows, lower, upper = problem = random_problem(seed)
        expected, _, _, info = daqp.solve(
            hessian, gradient, rows, upper, lower, np.zeros(len(lower), np.intc)
        )
        asked.clear()
        assert solver.solve(*problem) == pytest.approx(expected, abs=1e-6)
        active.add((min(np.count_nonzero(info["lam"]), 2), bool(asked)))
    assert {(0, False), (1, False), (2, True)} <= active


@pytest.mark.parametrize("name", ["daqp", "osqp"])
@pytest.mark.parametrize(("row", "lower", "upper"), [(1.0, 2.0, 1.0), (0.0, 1.0, 2.0), (1.0, np.nan, 1.0)])
def test_one_bound_that_cannot_be_met_has_no_answer(name, row, lower, upper):
    solver, bounds = make_solver(name), np.array([[lower], [upper]])
    assert solver.solve(np.eye(2), np.zeros(2), np.array([[row, 0.0]]), *bounds) is None
    assert solver.failures == 1
