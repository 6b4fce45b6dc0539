"""Step adaptation over what the leg can really do.

Reach grows with time, so this is no QP. But for a given touchdown time the best landing has a closed form.
So every touchdown time is tried, 4 ms apart, and the cheapest wins.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from dcm_walking.core.compiled import kernel, prepare, typed
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.step_problem import Area, StepChoice, StepProblem

_COLLISION_WEIGHT = 1e6
_OUT_OF_REACH_WEIGHT = 1e3
_RISE_SHORTENS = 1.5  # metres of a step's length that each metre up or down takes away
_DOUBLING_RISE = 0.03  # m between the feet's heights that double the cost of a miss: the next step is slow
MOST_FORWARDS = 78.0  # m/s² of a foot, fore and aft: the reaction to more spins the stance foot
_ACROSS = 1.5  # times a sole's width over its length: the share of the tolerance that holds across it
_TIME_GRID = 0.004


class _Limits(NamedTuple):
    time_constant: float
    neutral_sole: complex
    ankle: complex  # how far the ZMP may move from the sole's centre
    tolerance: complex
    min_width: float
    # The rest are as in the parameters.
    max_length: float
    max_hip_distance: float
    max_delay: float
    swing_speed: float
    swing_acceleration: float
    position_weight: float
    offset_weight: float
    time_weight: float


def min_width(robot: Robot, parameters: StepAdapterParameters) -> float:
    """The least distance between the soles' centres, across the stance foot."""
    return 2 * robot.sole_half_size.imag + parameters.min_sole_gap


class StepSearch:
    """minimise α₁ |r − r_nom|² + α₂ |γ − γ_nom|² + α₃ (T − T_nom)²

    What a step does not catch stays in the DCM offset γ, and the next step is adapted to it in its turn.
    """

    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        prepare(_search)
        self.parameters = p = parameters
        share, half = robot.usable_sole.share, robot.sole_half_size
        limits = _Limits(
            robot.time_constant,
            robot.neutral_sole,
            p.ankle_share * robot.usable_sole.half_size,
            p.dcm_tolerance * complex(share.real, share.imag * min(_ACROSS * half.imag / half.real, 1.0)),
            min_width(robot, p),
            *(getattr(p, name) for name in _Limits._fields[5:]),
        )
        self._limits = typed(limits)

    def ankles_suffice(self, error: complex, time_to_switch: float) -> bool:
        """Whether the ZMP, moved within the sole, mends this DCM error (in the sole's axes) in time."""
        limits = self._limits
        sigma = math.exp(time_to_switch / limits.time_constant)
        miss, absorbed = error * sigma, limits.ankle * (sigma - 1.0) + limits.tolerance
        return abs(miss.real) <= absorbed.real and abs(miss.imag) <= absorbed.imag

    def solve(self, problem: StepProblem) -> StepChoice:
        return StepChoice(*_search(typed(problem), self._limits))


@kernel
def _search(p: StepProblem, limits: _Limits) -> tuple[complex, float, float]:
    """The area has the last word, so what the leg cannot reach is a cost here, not a limit."""
    area = p.area
    first = math.ceil((p.earliest - p.time) / _TIME_GRID - 1e-9)
    last = max(math.floor((p.nominal_time + limits.max_delay - p.time) / _TIME_GRID), first, 0)
    longest = max(limits.max_length - _RISE_SHORTENS * abs(area.rise), abs(p.nominal_landing))
    offset_weight = limits.offset_weight * (1.0 + abs(area.rise) / _DOUBLING_RISE)
    best, to_switch = (p.landing, p.time, math.inf), math.exp(p.switch_delay / limits.time_constant)
    for index in range(first, last + 1):
        time = p.time + _TIME_GRID * index
        cost = limits.time_weight * (time - p.nominal_time) ** 2
        if cost >= best[2]:
            continue
        growth = math.exp(time / limits.time_constant)
        miss = _miss(p, limits, to_switch * growth, 0j)
        wanted = _within(area, _within_a_legs_length(p, limits, p.nominal_landing + miss, growth))
        widest = math.sqrt(max(longest**2 - wanted.real**2, 0.0))
        wanted = complex(wanted.real, max(min(wanted.imag, widest), limits.min_width))
        landing = _within(area, _within_the_swings_reach(p, limits, wanted, time))
        moved = landing - p.nominal_landing
        beyond = math.sqrt(_square(landing - _within_the_swings_reach(p, limits, landing, time)))
        beyond += max(math.sqrt(_square(landing)) - longest, 0.0)
        cost += (
            limits.position_weight * _square(moved)
            + offset_weight * _square(_miss(p, limits, to_switch * growth, moved))
            + _COLLISION_WEIGHT * min(landing.imag - limits.min_width, 0.0) ** 2
            + _OUT_OF_REACH_WEIGHT * beyond**2
        )
        if cost < best[2]:
            best = landing, time, cost
    return best


@kernel
def _within(area: Area, point: complex) -> complex:
    local, x, y = (point - area.centre) * area.axes.conjugate(), area.half_size.real, area.half_size.imag
    return area.centre + area.axes * complex(min(max(local.real, -x), x), min(max(local.imag, -y), y))


@kernel
def _miss(p: StepProblem, limits: _Limits, sigma: float, moved: complex) -> complex:
    """How far the DCM will miss its place by a landing that has `moved`, in spite of the ankles."""
    miss = (p.zmp - p.nominal_landing - p.nominal_offset) + (p.dcm - p.zmp) * sigma - moved
    absorbed = limits.ankle * (sigma - 1.0) + limits.tolerance
    return miss - complex(
        min(max(miss.real, -absorbed.real), absorbed.real), min(max(miss.imag, -absorbed.imag), absorbed.imag)
    )


@kernel
def _within_a_legs_length(p: StepProblem, limits: _Limits, landing: complex, growth: float) -> complex:
    """Of the hip, which the pendulum will have carried on, and of the stance foot."""
    half = (p.dcm - p.zmp) * 0.5
    hip = (p.zmp + limits.neutral_sole) + half * growth + (p.com - p.zmp - half) * (1.0 / growth)
    return _shortened(hip + _shortened(landing - hip, limits.max_hip_distance), limits.max_length)


@kernel
def _within_the_swings_reach(p: StepProblem, limits: _Limits, landing: complex, time: float) -> complex:
    """A cubic over the distance d peaks at 6 d / t² and at 1.5 d / t."""
    reach = time * min(time * (limits.swing_acceleration / 6), limits.swing_speed / 1.5)
    ahead = min(reach, time * time * (MOST_FORWARDS / 6))
    coasting = p.foot + p.foot_velocity * (time / 2)
    kept = p.landing if time >= p.time else coasting  # the present target stays reachable
    return complex(
        min(max(landing.real, min(coasting.real - ahead, kept.real)), max(coasting.real + ahead, kept.real)),
        min(max(landing.imag, min(coasting.imag - reach, kept.imag)), max(coasting.imag + reach, kept.imag)),
    )


@kernel
def _shortened(vector: complex, length: float) -> complex:
    square = _square(vector)
    return vector if square <= length * length else vector * (length / math.sqrt(square))


@kernel
def _square(vector: complex) -> float:
    """Of its length. `abs` guards against overflow, which makes it slow."""
    return vector.real**2 + vector.imag**2
