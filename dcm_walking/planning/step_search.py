"""Step adaptation over what the leg can really do.

Reach grows with time, and the floor beside, ahead of and behind the stance foot is not convex, so this is
no QP. But for a given touchdown time and patch of floor the best landing has a closed form. So each array
here has one entry for every touchdown time, 4 ms apart, and the cheapest entry of any patch wins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import clamp_box
from dcm_walking.core.planning_parameters import StepAdapterParameters
from dcm_walking.model.robot import Robot
from dcm_walking.planning.step_problem import StepChoice, StepProblem

Points = NDArray[np.complex128]
Box = tuple[Points, Points]  # the lowest and the highest corner

_UNREACHABLE_WEIGHT = 1e6
_DETOUR = 2.0  # sideways travel around the stance leg starts or ends at rest, so it counts double
_TIME_GRID = 0.004
_BOTH_AXES = 1 + 1j


def clearance(robot: Robot, parameters: StepAdapterParameters) -> complex:
    """The least distance between the soles' centres: along the stance foot, or across it."""
    return 2 * robot.sole_half_size + parameters.min_sole_gap * (0.5 + 1j)


class StepSearch:
    """minimise α₁ |r − r_nom|² + α₂ |γ − γ_nom|² + α₃ (T − T_nom)², plus a fixed cost for a cross-over.

    What a step cannot catch stays in the DCM offset γ, and the next step is adapted to it in its turn.
    """

    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        self.parameters = p = parameters
        self._b = robot.time_constant
        self._neutral_sole = robot.neutral_sole
        self._ankle = p.ankle_share * robot.sole_half_size
        self._tolerance = p.dcm_tolerance * _BOTH_AXES
        self._gap = clearance(robot, p)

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

        # A cubic over the distance d peaks at 6 d / t² and at 1.5 d / t.
        reach = time * np.minimum(time * (limits.swing_acceleration / 6), limits.swing_speed / 1.5)
        coasting = p.foot + p.foot_velocity / 2 * time
        kept = coasting.copy()
        kept[max(-first, 0) :] = p.landing  # the present target stays reachable

        # The first two costs, written as one square about their optimum.
        weight = limits.position_weight + limits.offset_weight
        optimum = p.nominal_landing + limits.offset_weight / weight * miss
        least = limits.position_weight * limits.offset_weight / weight * abs(miss) ** 2
        least += limits.time_weight * (time - p.nominal_time) ** 2

        best = StepChoice(p.landing, p.time, math.inf)
        for extra, patch, (low, high) in self._patches(p.foot, wanted, coasting, reach):
            corners = np.empty((2, len(time)), dtype=complex)
            corners[0], corners[1] = patch
            landing = _clip(_clip(wanted, corners[0], corners[1]), _lower(low, kept), _higher(high, kept))
            off_patch = abs(landing - _clip(landing, corners[0], corners[1]))
            cost = least + weight * abs(landing - optimum) ** 2 + _UNREACHABLE_WEIGHT * off_patch**2
            index = cost.argmin()
            if cost[index] + extra < best.cost:
                best = StepChoice(complex(landing[index]), float(time[index]), float(cost[index]) + extra)
            if best.cost <= limits.cross_cost:
                break
        return best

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

    def _patches(
        self, foot: complex, wanted: Points, coasting: Points, reach: Array
    ) -> Iterator[tuple[float, tuple[complex, complex], Box]]:
        """The cost and corners of each patch of floor, and the box that the foot can reach on its way there.

        The way around the stance leg uses up reach.
        """
        p, gap = self.parameters, self._gap
        is_across = foot.imag < gap.imag and p.cross_over
        span = reach * _BOTH_AXES
        if is_across:
            span -= np.minimum(_DETOUR * (gap.imag - foot.imag), reach)
        low, high = coasting - span, coasting + span
        yield 0.0, (complex(-p.max_length, gap.imag), p.max_length * _BOTH_AXES), (low, high)

        if not (is_across or (p.cross_over and wanted.imag.min() < gap.imag)):
            return
        ahead = complex(gap.real, -p.max_cross), complex(p.max_length, gap.imag)
        behind = complex(-p.max_length, -p.max_cross), complex(-gap.real, gap.imag)
        for patch, to_go in ((ahead, gap.real - foot.real), (behind, gap.real + foot.real)):
            around = low.copy()
            if to_go > 0.0:
                around.imag = np.maximum(low.imag, gap.imag - np.maximum(reach - to_go, 0.0) / _DETOUR)
            yield p.cross_cost, patch, (around, high)


def _lower(a: Points, b: Points) -> Points:
    """Along each axis."""
    return np.minimum(a.view(float), b.view(float)).view(complex)


def _higher(a: Points, b: Points) -> Points:
    return np.maximum(a.view(float), b.view(float)).view(complex)


def _clip(points: Points, low: Points, high: Points) -> Points:
    return np.minimum(np.maximum(points.view(float), low.view(float)), high.view(float)).view(complex)


def _shortened(vectors: Points, length: float) -> Points:
    return vectors * (length / np.maximum(abs(vectors), length))
