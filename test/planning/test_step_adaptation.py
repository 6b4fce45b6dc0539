"""The two ways to choose a step, against a general optimiser and the pendulum's own equation."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from dcm_walking.core.qp import make_solver
from dcm_walking.model.robot import Robot
from dcm_walking.planning.adaptation.step_problem import StepProblem
from dcm_walking.planning.adaptation.step_qp import solve_step_qp
from dcm_walking.planning.adaptation.step_search import StepSearch, min_width

ROBOT = Robot.load("icub")
B = ROBOT.time_constant
LANDING, OFFSET, TIME, DELAY = 0.13 + 0.15j, 0.02 - 0.025j, 0.3, 0.04


def pushed(error, zmp=0j):
    dcm = zmp + (LANDING + OFFSET - zmp) * math.exp(-(TIME + DELAY) / B) + error
    return StepProblem(dcm, zmp, 0.05j, LANDING, OFFSET, TIME, DELAY, 0.08, -0.1 + 0.15j, 0.3, LANDING, TIME)


def limits(**overrides):
    return ROBOT.parameters({f"step_adapter.{key}": value for key, value in overrides.items()}).step_adapter


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("zmp", [0j, 0.05 - 0.02j])
def test_the_qp_is_the_papers(seed, solver, zmp):
    problem = pushed(complex(*np.random.default_rng(seed).normal(0, 0.07, 2)), zmp)
    p = limits(dcm_tolerance=0.0)

    def cost(x):
        landing, sigma = complex(x[0], x[1]), math.exp((x[2] + DELAY) / B)
        offset = zmp + (problem.dcm - zmp) * sigma - landing
        return (
            p.position_weight * abs(landing - LANDING) ** 2
            + p.offset_weight * abs(offset - OFFSET) ** 2
            + p.sigma_weight * (sigma - math.exp((TIME + DELAY) / B)) ** 2
        )

    bounds = [(-p.max_backward, p.max_forward), (0.1, p.max_width), (problem.earliest, TIME + p.max_delay)]
    best = minimize(cost, [0.13, 0.15, TIME], bounds=bounds, tol=1e-14, method="SLSQP")
    choice = solve_step_qp(problem, p, 0.1, B, make_solver(solver))
    assert [choice.landing.real, choice.landing.imag, choice.time] == pytest.approx(best.x, abs=1e-3)


def test_small_errors_are_left_to_the_ankles():
    problem, search = pushed(0.005 - 0.005j), StepSearch(ROBOT, limits())
    assert search.ankles_suffice(0.005 - 0.005j, TIME + DELAY)
    for choice in (search.solve(problem), solve_step_qp(problem, limits(), 0.1, B, make_solver("osqp"))):
        assert choice[:2] == pytest.approx((LANDING, TIME))


def test_an_outward_push_makes_the_step_wider_and_sooner():
    problem, search = pushed(0.06j), StepSearch(ROBOT, limits())
    assert not search.ankles_suffice(0.06j, TIME + DELAY)
    for choice in (search.solve(problem), solve_step_qp(problem, limits(), 0.1, B, make_solver("osqp"))):
        assert choice.landing.imag > LANDING.imag + 0.02
        assert choice.time < TIME - 0.02


@pytest.mark.parametrize("seed", range(30))
def test_a_searched_step_is_clear_of_the_stance_foot_and_within_the_legs_means(seed):
    problem, p = pushed(complex(*np.random.default_rng(seed).normal(0, 0.12, 2))), limits()
    (landing, time, _), gap = StepSearch(ROBOT, p).solve(problem), min_width(ROBOT, p)
    assert problem.earliest - 1e-9 <= time <= TIME + p.max_delay
    assert landing.imag > gap - 2e-3
    assert abs(landing) < math.hypot(p.max_length, gap)
    way = landing - problem.foot - problem.foot_velocity * time / 2
    assert 6 * max(abs(way.real), abs(way.imag)) / time**2 <= p.swing_acceleration + 1e-6


def cost_of_steps(problem, p, landing, time):
    """The search's cost, written out from docs/method.md, and by how far each step is beyond the leg."""
    sigma, growth = math.exp((time + DELAY) / B), math.exp(time / B)
    miss = problem.zmp + (problem.dcm - problem.zmp) * sigma - LANDING - OFFSET
    ankles = 0.5j * p.dcm_tolerance * ROBOT.sole_half_size.imag / ROBOT.sole_half_size.real
    ankles += ROBOT.sole_half_size * (
        p.ankle_share * (sigma - 1) + p.dcm_tolerance / ROBOT.sole_half_size.real
    )
    miss = miss + LANDING - landing
    miss -= np.clip(miss.real, -ankles.real, ankles.real) + 1j * np.clip(miss.imag, -ankles.imag, ankles.imag)
    cost = p.position_weight * abs(landing - LANDING) ** 2 + p.time_weight * (time - TIME) ** 2
    cost += p.offset_weight * abs(miss) ** 2
    com = (
        problem.zmp + (problem.com - problem.zmp) / growth + (problem.dcm - problem.zmp) * math.sinh(time / B)
    )
    way = landing - problem.foot - problem.foot_velocity * time / 2
    reach = min(p.swing_acceleration * time**2 / 6, p.swing_speed * time / 1.5)
    excess = [
        abs(landing) - p.max_length,
        abs(landing - com - ROBOT.neutral_sole) - p.max_hip_distance,
        np.maximum(abs(way.real), abs(way.imag)) - reach,
        min_width(ROBOT, p) - landing.imag,
    ]
    return cost, np.max(excess, axis=0)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_agrees_with_brute_force(seed):
    random, p = np.random.default_rng(seed), limits()
    error, zmp = (complex(*random.normal(0, spread, 2)) for spread in (0.08, 0.02))
    problem = pushed(error, zmp)
    grid = np.add.outer(np.arange(-0.55, 0.55, 0.01), 1j * np.arange(min_width(ROBOT, p), 0.55, 0.01))
    best = math.inf
    for time in np.arange(problem.earliest, TIME + p.max_delay, 0.004):
        costs, excess = cost_of_steps(problem, p, grid, time)
        best = min(best, costs[excess <= 0].min(initial=math.inf))
    choice = StepSearch(ROBOT, p).solve(problem)
    cost, excess = cost_of_steps(problem, p, np.complex128(choice.landing), choice.time)
    assert excess < 0.01
    assert choice.cost == pytest.approx(cost)
    assert cost <= 1.02 * best + 1e-4


def test_a_push_over_the_stance_leg_puts_the_foot_down_at_once_beside_it():
    choice = StepSearch(ROBOT, limits()).solve(pushed(-0.15j))
    assert choice.landing.imag == pytest.approx(min_width(ROBOT, limits()))
    assert choice.time < TIME / 2
