"""Keeps a step that a push has moved on the footholds."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dcm_walking.core.data import Foothold, Footstep
from dcm_walking.core.geometry import PlanarPose, clamp_box
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.edge_swing import EDGE
from dcm_walking.planning.step_problem import StepProblem
from dcm_walking.planning.survey import nearest_on

_OTHER_LEVEL = 0.06  # m: how much nearer a foothold of another height must be
_TIME_GRID = 0.012  # s


def on_footholds(
    wanted: Footstep,
    present: Footstep,
    stance: PlanarPose,
    footholds: Sequence[Foothold],
    least_width: float,
    may_change_level: bool,
) -> Footstep:
    """The step nearest to `wanted`, clear of the stance foot. If there is none, it stays at `present`."""
    best, least = wanted._replace(pose=present.pose), abs(present.pose.position - wanted.pose.position) + 1e-9
    if not present.is_seen:
        least += 1.0
    for foothold in footholds:
        step = nearest_on(foothold, wanted)._replace(is_seen=True)
        level = nearest_on(foothold, present).pose.height
        changes_level = abs(level - present.pose.height) > EDGE and present.is_seen
        distance = abs(step.pose.position - wanted.pose.position) + _OTHER_LEVEL * changes_level
        is_clear = step.side.sign * stance.to_local(step.pose.position).imag > least_width
        if distance < least and is_clear and (may_change_level or not changes_level):
            best, least = step, distance
    return best


def best_time(
    problem: StepProblem, landing: complex, robot: Robot, p: StepAdapterParameters
) -> tuple[float, float]:
    """The touchdown at which a given landing catches the DCM best, and by how much it then misses.

    The costs are those of the step search, and `landing` is in the problem's frame.
    """
    ankle, best = p.ankle_share * robot.usable_sole.half_size, (math.inf, problem.time, 0.0)
    latest = max(problem.nominal_time + p.max_delay, problem.time)
    first, last = (int((limit - problem.time) / _TIME_GRID) for limit in (problem.earliest, latest))
    for time in (problem.time + index * _TIME_GRID for index in range(first, last + 1)):
        sigma = math.exp((time + problem.switch_delay) / robot.time_constant)
        miss = problem.zmp - landing - problem.nominal_offset + (problem.dcm - problem.zmp) * sigma
        miss -= clamp_box(miss, ankle * (sigma - 1.0) + p.dcm_tolerance * robot.usable_sole.share)
        cost = p.offset_weight * abs(miss) ** 2 + p.time_weight * (time - problem.nominal_time) ** 2
        best = min(best, (cost, time, abs(miss)))
    return best[1:]
