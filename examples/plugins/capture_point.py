"""A step adapter that moves the next footstep by as much as the DCM will miss its planned place."""

import math
from dataclasses import dataclass

from dcm_walking.extend import Robot, StepChoice, StepProblem, parameter


class CapturePoint:
    @dataclass(frozen=True)
    class Parameters:
        tolerance: float = parameter(0.04, "Miss that is left to the ankles.", "m", 0.0, 0.2)
        reach: float = parameter(0.4, "Furthest landing from the stance foot.", "m", 0.1, 1.5)

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters
        self.time_constant = robot.time_constant
        self.min_width = robot.size.sole_width + 0.03

    def solve(self, problem: StepProblem) -> StepChoice:
        p, time = self.parameters, problem.nominal_time
        growth = math.exp((time + problem.switch_delay) / self.time_constant)
        dcm = problem.zmp + (problem.dcm - problem.zmp) * growth
        miss = dcm - problem.nominal_offset - problem.nominal_landing
        shift = miss * max(1.0 - p.tolerance / abs(miss), 0.0) if miss else 0j
        landing = problem.nominal_landing + shift
        landing = complex(landing.real, max(landing.imag, self.min_width))
        landing *= min(p.reach / abs(landing), 1.0)
        return StepChoice(landing, time, cost=abs(dcm - problem.nominal_offset - landing))
