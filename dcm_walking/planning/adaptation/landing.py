"""Asks the chosen method for a step on each foothold, and takes the cheapest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dcm_walking.core.data import Foothold, Footstep, Side
from dcm_walking.core.geometry import PlanarPose, clamp_box, rise_along, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.step_problem import Area, StepChoice, StepProblem
from dcm_walking.planning.adaptation.swing import Swing
from dcm_walking.planning.footsteps.ground import OPEN, nearest_on, pose_on
from dcm_walking.planning.footsteps.pace import EDGE

_CHANGE_OF_MIND = 0.2  # of the leg: the miss of the DCM that costs as much as turning to another level
_BRAKING = 0.25  # of the time constant, for which a foot that is called back runs on


class Landing(NamedTuple):
    step: Footstep
    cost: float
    above: float | None = None  # the highest ground on the way, if the step is on another level than before


class Landings:
    """`solve` is the method's. An answer that is off its foothold is moved onto it, and costs that miss."""

    def __init__(
        self, robot: Robot, solve: Callable[[StepProblem], StepChoice | None], p: StepAdapterParameters
    ) -> None:
        self._robot, self._solve, self._p = robot, solve, p
        self._change_cost = p.offset_weight * (_CHANGE_OF_MIND * robot.size.leg_length) ** 2

    def best(
        self,
        problem: StepProblem,
        present: Footstep,
        stance: PlanarPose,
        footholds: Sequence[Foothold],
        swing: Swing,
        time: float,
    ) -> Landing | None:
        """`present` is the step that `swing` is aimed at. Without `footholds`, its plane goes on for ever.

        So it does beside a given footstep, if the robot would otherwise fall.
        """
        anywhere = Foothold(present.pose, OPEN, present.slope, False)
        if not footholds:
            return self._on(anywhere, problem, present, stance)
        distinct, best = list(dict.fromkeys(footholds)), None
        for foothold in distinct:
            nearest, trial, step, above, extra = nearest_on(foothold, present), problem, present, None, 0.0
            rise = nearest.pose.height - nearest_on(anywhere, nearest).pose.height
            is_there = nearest.pose.position == present.pose.position
            if abs(rise) > EDGE or (present.crest > EDGE and not is_there):
                extra = self._change_cost if present.is_seen or rise > EDGE else 0.0
                if best and best.cost <= extra:
                    continue
                foot, velocity = swing.at(time)[:2]
                ends = foot.position, foot.position + _BRAKING * self._robot.time_constant * velocity.position
                above, step = (
                    max(self._highest_between(end, nearest, distinct) for end in ends),
                    present._replace(crest=0.0),
                )
                trial = problem._replace(
                    earliest=swing.time_to(time, nearest_on(foothold, step._replace(pose=foot)), above)
                )
            if landing := self._on(
                foothold, trial._replace(area=_area_of(foothold, stance, step.side)), step, stance
            ):
                cost = landing.cost * (2.0 if extra else 1.0) + extra
                best = best if best and best.cost <= cost else Landing(landing.step, cost, above)
        if footholds[0].is_mapped:
            return best
        is_held = any(
            nearest_on(foothold, present).pose.position == present.pose.position for foothold in distinct
        )
        return (
            best
            if is_held and best and best.cost < self._change_cost
            else self._on(anywhere, problem, present, stance)
        )

    def _on(
        self, foothold: Foothold, problem: StepProblem, step: Footstep, stance: PlanarPose
    ) -> Landing | None:
        choice = self._solve(problem)
        if choice is None:
            return None
        wanted = stance.to_world(choice.landing.conjugate() if step.side else choice.landing)
        pose, swing = pose_on(foothold, wanted, step.pose.yaw), step.swing - problem.time + choice.time
        step = step._replace(pose=pose, swing=swing, slope=foothold.slope)
        return Landing(step, choice.cost + self._p.offset_weight * abs(pose.position - wanted) ** 2)

    def _highest_between(self, foot: complex, step: Footstep, footholds: Sequence[Foothold]) -> float:
        """How far above the plane of `step` the footholds are, over which a sole passes from `foot` to it."""
        highest, sole = 0.0, self._robot.sole_half_size
        for foothold in footholds:
            start, end = foothold.pose.to_local(foot), foothold.pose.to_local(step.pose.position)
            half = (
                foothold.half_size
                + 1.5 * sole
                + complex(abs((end - start).real), abs((end - start).imag)) / 2
            )
            if (start + end) / 2 == clamp_box((start + end) / 2, half):
                at = nearest_on(foothold, step).pose
                highest = max(
                    highest,
                    at.height - step.pose.height - rise_along(step.slope, at.position - step.pose.position),
                )
        return highest


def _area_of(foothold: Foothold, stance: PlanarPose, side: Side) -> Area:
    centre, axes = stance.to_local(foothold.pose.position), rotor(foothold.pose.yaw - stance.yaw)
    if side:
        centre, axes = centre.conjugate(), axes.conjugate()
    under_stance = foothold.pose.height + rise_along(foothold.slope, stance.position - foothold.pose.position)
    return Area(centre, axes, foothold.half_size, under_stance - stance.height)
