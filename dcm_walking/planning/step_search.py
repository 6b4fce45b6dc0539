"""Step adaptation over what the leg can really do.

Reach grows with time, so this is no QP. But for a given touchdown time the best landing has a closed form.
So each array here has one entry for every touchdown time, 4 ms apart, and the cheapest entry wins.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import clamp_box
from dcm_walking.core.planning_parameters import StepAdapterParameters
from dcm_walking.model.robot import Robot
from dcm_walking.planning.step_problem import StepChoice, StepProblem

Points = NDArray[np.complex128]

_COLLISION_WEIGHT = 1e6
_TIME_GRID = 0.004
_BOTH_AXES = 1 + 1j


def min_width(robot: Robot, parameters: StepAdapterParameters) -> float:
    """The least distance between the soles' centres, across the stance foot."""
    return 2 * robot.sole_half_size.imag + parameters.min_sole_gap


class StepSearch:
    """minimise α₁ |r − r_nom|² + α₂ |γ − γ_nom|² + α₃ (T − T_nom)²

    What a step does not catch stays in the DCM offset γ, and the next step is adapted to it in its turn. A
    long step hampers that one, so with `several_steps` it costs extra.
    """

    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        self.parameters = p = parameters
        self._b = robot.time_constant
        self._neutral_sole = robot.neutral_sole
        self._ankle = p.ankle_share * robot.sole_half_size
        self._tolerance = p.dcm_tolerance * _BOTH_AXES
        self._min_width = min_width(robot, p)

    def ankles_suffice(self, error: complex, time_to_switch: float) -> bool:
        """Whether the ZMP, moved within the sole, mends this DCM error (in the sole's axes) in time."""
        sigma = math.exp(time_to_switch / self._b)
        return error * sigma == clamp_box(error * sigma, self._ankle * (sigma - 1.0) + self._tolerance)

    def solve(self, problem: StepProblem) -> StepChoice:
        p, limits = problem, self.parameters
        first = math.ceil((p.earliest - p.time) / _TIME_GRID - 1e-9)
        last = max(math.floor((p.nominal_time + limits.max_delay - p.time) / _TIME_GRID), first, 0)
        time = p.time + _TIME_GRID * np.arange(first, last + 1.0)
        growth = np.exp(time / self._b).astype(complex)
        miss = self._miss(p, growth)
        wanted = self._within_a_legs_length(p, p.nominal_landing + miss, growth)
        wanted.imag = np.maximum(wanted.imag, self._min_width)
        landing = self._within_the_swings_reach(p, wanted, time)

        moved = landing - p.nominal_landing
        cost = (
            limits.position_weight * abs(moved) ** 2
            + limits.offset_weight * abs(miss - moved) ** 2
            + limits.time_weight * (time - p.nominal_time) ** 2
            + _COLLISION_WEIGHT * np.minimum(landing.imag - self._min_width, 0.0) ** 2
        )
        if limits.several_steps:
            cost += limits.stretch_weight * np.maximum(abs(landing) - limits.easy_length, 0.0) ** 2
        best = cost.argmin()
        return StepChoice(complex(landing[best]), float(time[best]), float(cost[best]))

    def _miss(self, p: StepProblem, growth: Points) -> Points:
        """How far the DCM will miss its nominal place, after the ankles have done their part."""
        to_switch = math.exp(p.switch_delay / self._b)
        miss = (p.zmp - p.nominal_landing - p.nominal_offset) + (p.dcm - p.zmp) * to_switch * growth
        absorbed = self._ankle * to_switch * growth + (self._tolerance - self._ankle)
        return miss - _clip(miss, -absorbed, absorbed)

    def _within_a_legs_length(self, p: StepProblem, landing: Points, growth: Points) -> Points:
        """Of the hip, which the pendulum will have carried on, and of the stance foot."""
        half, limits = (p.dcm - p.zmp) / 2, self.parameters
        hip = (p.zmp + self._neutral_sole) + half * growth + (p.com - p.zmp - half) / growth
        return _shortened(hip + _shortened(landing - hip, limits.max_hip_distance), limits.max_length)

    def _within_the_swings_reach(self, p: StepProblem, landing: Points, time: Array) -> Points:
        """A cubic over the distance d peaks at 6 d / t² and at 1.5 d / t."""
        limits = self.parameters
        reach = (
            _BOTH_AXES * time * np.minimum(time * (limits.swing_acceleration / 6), limits.swing_speed / 1.5)
        )
        coasting = p.foot + p.foot_velocity / 2 * time
        kept = np.where(time >= p.time, p.landing, coasting)  # the present target stays reachable
        return _clip(landing, _lower(coasting - reach, kept), _higher(coasting + reach, kept))


def _lower(a: Points, b: Points) -> Points:
    """Along each axis."""
    return np.minimum(a.view(float), b.view(float)).view(complex)


def _higher(a: Points, b: Points) -> Points:
    return np.maximum(a.view(float), b.view(float)).view(complex)


def _clip(points: Points, low: Points, high: Points) -> Points:
    return _lower(_higher(points, low), high)


def _shortened(vectors: Points, length: float) -> Points:
    return vectors * (length / np.maximum(abs(vectors), length))
