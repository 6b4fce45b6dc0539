"""Step adaptation over what the leg can really do.

Reach grows with time, and the floor beside, ahead of and behind the stance foot is not convex, so this is
no QP. But for a given touchdown time and patch of floor the best landing has a closed form. All times, a
control period apart, are tried at once on each patch. Arrays are (patch, axis, time).
"""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import clamp_box
from dcm_walking.core.planning_parameters import StepAdapterParameters
from dcm_walking.model.robot import Robot
from dcm_walking.planning.step_problem import StepChoice, StepProblem

_UNREACHABLE_WEIGHT = 1e6
_DETOUR = 2.0  # sideways travel around the stance leg starts or ends at rest, so it counts double
_TIME_GRID = 0.004


def clearance(robot: Robot, parameters: StepAdapterParameters) -> complex:
    """The least distance between the soles' centres: along the stance foot, or across it."""
    return 2 * robot.sole_half_size + parameters.min_sole_gap * (0.5 + 1j)


def _column(point: complex) -> Array:
    return np.array([[point.real], [point.imag]])


def _clip(values: Array, low: Array, high: Array) -> Array:
    return np.minimum(np.maximum(values, low), high)


def _shortened(vectors: Array, length: float) -> Array:
    return vectors * (length / np.maximum(np.hypot(*vectors), length))


class StepSearch:
    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        self.parameters = p = parameters
        self._b = robot.time_constant
        self._neutral_sole = robot.neutral_sole
        self._ankle = p.ankle_share * robot.sole_half_size
        self._tolerance = p.dcm_tolerance * (1 + 1j)
        self._gap = gap = clearance(robot, p)
        patches = [(complex(-p.max_length, gap.imag), complex(p.max_length, p.max_length))]
        if p.cross_over:
            patches.append((complex(gap.real, -p.max_cross), complex(p.max_length, gap.imag)))
            patches.append((complex(-p.max_length, -p.max_cross), complex(-gap.real, gap.imag)))
        self._patch_low, self._patch_high = (np.array([_column(c) for c in ends]) for ends in zip(*patches))

    def _reachable(self, foot: complex, coasting: Array, reach: Array) -> tuple[Array, Array]:
        """The box that the foot can reach on each patch. The way around the stance leg uses up reach."""
        gap, low, high = self._gap, coasting - reach, coasting + reach
        if not self.parameters.cross_over:
            return low, high
        if foot.imag < gap.imag:
            detour = np.minimum(_DETOUR * (gap.imag - foot.imag), reach)
            low[0] += detour
            high[0] -= detour
        low = np.array((low, low, low))
        for patch, to_go in ((1, gap.real - foot.real), (2, gap.real + foot.real)):
            if to_go > 0.0:
                low[patch, 1] = np.maximum(low[patch, 1], gap.imag - np.maximum(reach - to_go, 0.0) / _DETOUR)
        return low, high

    def ankles_suffice(self, error: complex, time_to_switch: float) -> bool:
        """Whether the ZMP, moved within the sole, mends this DCM error (in the sole's axes) in time."""
        sigma = math.exp(time_to_switch / self._b)
        return error * sigma == clamp_box(error * sigma, self._ankle * (sigma - 1.0) + self._tolerance)

    def solve(self, problem: StepProblem) -> StepChoice:
        p, weights, b = problem, self.parameters, self._b
        first = math.ceil((p.earliest - p.time) / _TIME_GRID - 1e-9)
        last = max(math.floor((p.nominal_time + weights.max_delay - p.time) / _TIME_GRID), first, 0)
        steps = np.arange(first, last + 1)
        time = p.time + _TIME_GRID * steps
        growth = np.exp(time / b)
        sigma = growth * math.exp(p.switch_delay / b)
        zmp, dcm, com, nominal, offset, foot, velocity, landing, ankle, tolerance, neutral = (
            np.array(
                (p.zmp, p.dcm, p.com, p.nominal_landing, p.nominal_offset, p.foot, p.foot_velocity, p.landing,
                 self._ankle, self._tolerance, self._neutral_sole)
            ).view(float).reshape(-1, 2, 1)
        )  # fmt: skip

        # How far the DCM will miss its nominal place after the ankles have done their part.
        miss = (zmp - nominal - offset) + (dcm - zmp) * sigma
        absorbed = ankle * (sigma - 1.0) + tolerance
        miss -= _clip(miss, -absorbed, absorbed)
        wanted = nominal + miss

        # Within a leg's length of the hip, which the pendulum will have carried on.
        half = (dcm - zmp) / 2
        hip = (zmp + neutral) + half * growth + (com - zmp - half) / growth
        wanted = _shortened(hip + _shortened(wanted - hip, weights.max_hip_distance), weights.max_length)

        # Within the swing's reach: a cubic over d peaks at 6 d / t² and at 1.5 d / t.
        coasting = foot + velocity * (time / 2)
        reach = time * np.minimum(time * (weights.swing_acceleration / 6), weights.swing_speed / 1.5)
        kept = np.where(steps >= 0, landing, coasting)  # the present target stays reachable
        on_patch = _clip(wanted, self._patch_low, self._patch_high)
        low, high = self._reachable(p.foot, coasting, reach)
        choice = _clip(on_patch, np.minimum(low, kept), np.maximum(high, kept))

        moved = choice - nominal
        off_patch = choice - _clip(choice, self._patch_low, self._patch_high)
        cost = (
            weights.position_weight * moved**2
            + weights.offset_weight * (miss - moved) ** 2
            + _UNREACHABLE_WEIGHT * off_patch**2
        ).sum(axis=1) + weights.time_weight * (time - p.nominal_time) ** 2
        cost[1:] += weights.cross_cost
        patch, index = divmod(int(cost.argmin()), len(time))
        return StepChoice(complex(*choice[patch, :, index]), float(time[index]), float(cost[patch, index]))
