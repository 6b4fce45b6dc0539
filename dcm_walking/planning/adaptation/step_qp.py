"""The paper's step adaptation: one QP over the next position, σ and the DCM offset."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.geometry import clamp_box
from dcm_walking.core.qp import QpSolver, make_solver
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.step_problem import StepChoice, StepProblem
from dcm_walking.planning.adaptation.step_search import min_width


class StepQp:
    """`step_adapter.method: paper`."""

    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        self.solver = make_solver(parameters.solver)
        self._limits = parameters, min_width(robot, parameters), robot.time_constant

    def solve(self, problem: StepProblem) -> StepChoice | None:
        return solve_step_qp(problem, *self._limits, self.solver)


def solve_step_qp(
    problem: StepProblem, limits: StepAdapterParameters, min_width: float, b: float, solver: QpSolver
) -> StepChoice | None:
    """minimise α₁ |r − r_nom|² + α₂ |γ − γ_nom|² + α₃ (σ − σ_nom)²

    subject to γ + r + (zmp − ξ₀) σ = zmp, and bounds on r and σ. The variables are the changes of
    (r, σ, γ) from their nominal values. ξ₀ is the measured DCM less the error that the ankles take.
    """
    p = problem
    sigma = math.exp((p.nominal_time + p.switch_delay) / b)
    nominal_dcm = p.zmp + (p.nominal_landing + p.nominal_offset - p.zmp) / sigma
    error = p.dcm - nominal_dcm
    error -= clamp_box(error, limits.dcm_tolerance * (1 + 1j))
    lever, miss = p.zmp - nominal_dcm - error, error * sigma

    weights = [limits.position_weight] * 2 + [limits.sigma_weight] + [limits.offset_weight] * 2
    rows = np.array([[1.0, 0.0, lever.real, 1.0, 0.0], [0.0, 1.0, lever.imag, 0.0, 1.0]])
    # The nominal step is always allowed.
    low = complex(-limits.max_backward, min_width) - p.nominal_landing
    high = complex(limits.max_forward, limits.max_width) - p.nominal_landing
    soonest, latest = (
        math.exp((max(time, p.earliest) + p.switch_delay) / b) - sigma
        for time in (p.earliest, p.nominal_time + limits.max_delay)
    )
    lower = np.array([min(low.real, 0.0), min(low.imag, 0.0), soonest, miss.real, miss.imag])
    upper = np.array([max(high.real, 0.0), max(high.imag, 0.0), latest, miss.real, miss.imag])
    change = solver.solve(np.diag(weights), np.zeros(5), rows, lower, upper)
    if change is None:
        return None
    x, y, more = np.clip(change[:3], lower[:3], upper[:3]).tolist()
    time = b * math.log(sigma + more) - p.switch_delay
    return StepChoice(p.nominal_landing + complex(x, y), time, float(np.dot(weights, change**2)))
