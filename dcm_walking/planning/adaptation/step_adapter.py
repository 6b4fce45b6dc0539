"""Moves the next footstep, in place and in time, to where it catches the measured DCM."""

from __future__ import annotations

import math

from dcm_walking.core.data import (
    BodyReference,
    Footstep,
    GaitPlan,
    Phase,
    RobotState,
    Side,
    StepProgress,
    Stride,
)
from dcm_walking.core.errors import PluginError
from dcm_walking.core.geometry import PlanarPose, clamp_box, nearest_in_polygon, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.parameters.plugins import build_plugins, failure_of
from dcm_walking.planning.adaptation.footwork import Footwork, is_mapped
from dcm_walking.planning.adaptation.step_problem import StepChoice, StepMethod, StepProblem
from dcm_walking.planning.adaptation.step_qp import StepQp
from dcm_walking.planning.adaptation.step_search import StepSearch
from dcm_walking.planning.dcm.dcm_trajectory import Stance, stride_in_place

_COMMITTED = 0.04  # seconds before touchdown from which the step stays as it is
_MIN_DOUBLE_SUPPORT = 0.02  # seconds for the new foot to take the weight
_MAX_HOLD = 0.15  # seconds
_ABSURD = 10.0  # metres to a landing, or seconds to a touchdown


class StepAdapter:
    """Asks the chosen `StepMethod` where and when the swing foot shall land. `Footwork` takes it there."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.step_adapter
        self._robot = robot.configured(parameters)
        self._b = robot.time_constant
        self._footwork = Footwork(self._robot, self.parameters)
        for method in (StepSearch, StepQp):  # their kernels compile now, in case one is chosen in mid-walk
            method(robot, self.parameters)
        self._build_method()
        self.reset()

    @property
    def failures(self) -> int:
        """How often the paper's QP had no answer."""
        return self._method.solver.failures if isinstance(self._method, StepQp) else 0

    def _build_method(self) -> None:
        self._method: StepMethod
        [(self._title, self._method)] = build_plugins("step_adapter", self._robot, self.parameters)
        self._built_for: object = self.parameters

    def reset(self) -> None:
        self._built_for = None
        self._footwork.reset()
        self._nominal = self._footwork.step
        self._lift_off = 0.0

    def update(self, state: RobotState, gait: GaitPlan) -> tuple[StepProgress, BodyReference]:
        if self._built_for is not self.parameters:
            self._build_method()
        footwork, p = self._footwork, self.parameters
        if gait.phase is Phase.SINGLE_SUPPORT:
            if gait.stride.step.number != self._nominal.number:
                self._nominal, self._lift_off = gait.stride.step, gait.lift_off
                footwork.lift(state, gait, p)
            if p.enabled:
                self._adapt_swing(state, gait)
        reference = footwork.references(state, gait, p)
        lift, hold = None, footwork.waits
        if p.enabled and not hold and gait.phase is not Phase.SINGLE_SUPPORT:
            lift, hold = self._decide_on_both_feet(state, gait)
        lifts = lift is Side.LEFT, lift is Side.RIGHT
        return StepProgress(gait.phase, self._nominal, footwork.step, self._lift_off, lifts, hold), reference

    def _adapt_swing(self, state: RobotState, gait: GaitPlan) -> None:
        footwork, p = self._footwork, self.parameters
        elapsed, step = state.time - self._lift_off, footwork.step
        if step.swing - elapsed < _COMMITTED or footwork.is_committed(state, gait):
            return
        if step is self._nominal and self._is_on_course(state, gait, step.swing - elapsed):
            return
        foot, velocity = footwork.swing.at(state.time)[:2]
        problem = self._problem(state, gait.stride, elapsed, step, foot, velocity.position)
        if step.slope or footwork.swing.crosses_edge:
            descent = footwork.swing.least_time(state.time, _COMMITTED, p.descent_speed)
            problem = problem._replace(earliest=min(max(descent, p.min_swing - elapsed), problem.time))
        choice = self._solve(problem)
        if choice is None:
            return
        stance = state.feet[step.side.other].pose
        landing = stance.to_world(choice.landing.conjugate() if step.side else choice.landing)
        wanted = footwork.moved(landing)._replace(swing=elapsed + choice.time)
        if footwork.is_confined(gait):
            footwork.aim_on_footholds(wanted, problem, state, gait, p)
        else:
            footwork.aim(state.time, wanted, p)

    def _is_on_course(self, state: RobotState, gait: GaitPlan, time_left: float) -> bool:
        step = self._nominal
        error = (state.dcm - gait.dcm) * rotor(-gait.feet[step.side.other].yaw)
        return isinstance(self._method, StepSearch) and self._method.ankles_suffice(
            error, time_left + step.transfer / 2
        )

    def _solve(self, problem: StepProblem) -> StepChoice | None:
        try:
            answer = self._method.solve(problem)
        except Exception as error:
            raise failure_of(self._title, error) from error
        return None if answer is None else _checked(self._title, answer)

    def _problem(
        self,
        state: RobotState,
        stride: Stride,
        elapsed: float,
        step: Footstep,
        foot: PlanarPose,
        velocity: complex,
    ) -> StepProblem:
        """The swing foot of `stride` lifted `elapsed` seconds ago, and is on its way to `step`."""
        nominal = stride.step
        stance = state.feet[nominal.side.other].pose
        origin, axes = stance.position, rotor(-stance.yaw)
        zmp = (Stance.of(stride, 0.0, nominal, self._b).at(elapsed)[1] + stride.zmp_end) / 2
        vectors = [
            vector * axes
            for vector in (
                state.dcm - origin,
                zmp - origin,
                state.com - origin,
                nominal.pose.position - origin,
                stride.offset,
                foot.position - origin,
                velocity,
                step.pose.position - origin,
            )
        ]
        if nominal.side:
            vectors = [vector.conjugate() for vector in vectors]
        time = step.swing - elapsed
        descent = _COMMITTED + (foot.height - stance.height) / self.parameters.descent_speed
        earliest = min(max(descent, self.parameters.min_swing - elapsed, _COMMITTED), time)
        dcm, zmp, com, landing, offset, position, velocity, target = vectors
        return StepProblem(
            dcm=dcm,
            zmp=zmp,
            com=com,
            nominal_landing=landing,
            nominal_offset=offset,
            nominal_time=nominal.swing - elapsed,
            switch_delay=step.transfer / 2,
            earliest=earliest,
            foot=position,
            foot_velocity=velocity,
            landing=target,
            time=time,
        )

    def _decide_on_both_feet(self, state: RobotState, gait: GaitPlan) -> tuple[Side | None, bool]:
        """Which foot to lift at once, if any, and whether to hold back the planned lift-off.

        While the DCM is over the soles, two feet bring it back better than a step, and the trailing one
        stays while the DCM lags towards it. Once the DCM is beyond them, the cheapest step is taken.
        """
        p, standing = self.parameters, gait.phase is Phase.STANDING
        if not (p.from_standing if standing else p.double_support):
            return None, False
        error = (state.dcm - gait.dcm) * rotor(-gait.feet[gait.stride.step.side.other].yaw)
        sole = self._robot.usable_sole
        if error == clamp_box(error, p.ankle_share * sole.half_size + p.dcm_tolerance * (0.5 + 0.5j)):
            return None, False
        feet = state.feet[0].pose, state.feet[1].pose
        beyond = abs(state.dcm - nearest_in_polygon(state.dcm, sole.polygon(feet)))
        landed = self._footwork.step.side
        has_closed = abs(state.dcm - feet[landed.other].position) < abs(state.dcm - feet[landed].position)
        if state.time < gait.touchdown + (p.handover_time if has_closed else _MIN_DOUBLE_SUPPORT):
            return None, True
        if beyond <= (p.hip_margin if standing else 0.0):
            trailing = gait.stride.step.side
            lags = (
                (state.dcm - gait.dcm) / (feet[trailing].position - feet[trailing.other].position)
            ).real > 0
            return None, lags and state.time < gait.lift_off + _MAX_HOLD
        costs = {}
        for side in Side:
            stride = gait.stride
            if standing or side is not stride.step.side:
                stride = stride_in_place(0, side, feet[side.other], gait.rest, self._robot)
            problem = self._problem(state, stride, 0.0, stride.step, feet[side], 0j)
            if is_mapped(gait) and len(set(gait.footholds)) > 1:
                costs[side] = self._footwork.cost_of_lifting(side, problem, state, gait, p)
            elif (choice := self._solve(problem)) is not None:
                costs[side] = choice.cost
        return min(costs, key=costs.__getitem__, default=None), False


def _checked(title: str, answer: StepChoice) -> StepChoice:
    """A touchdown that is in the past, or nearly, becomes the soonest that a swing can be aimed at."""
    try:
        landing, time, cost = complex(answer.landing), float(answer.time), float(answer.cost)
    except (AttributeError, TypeError, ValueError):
        raise PluginError(f"{title} must give a StepChoice or None, not {answer!r:.80}") from None
    if not (abs(landing) < _ABSURD and abs(time) < _ABSURD) or math.isnan(cost):
        raise PluginError(f"{title} gave a step that is NaN or out of all reach: {answer}")
    return StepChoice(landing, max(time, _COMMITTED / 2), cost)
