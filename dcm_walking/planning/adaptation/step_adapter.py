"""Moves the next footstep, in place and in time, to where it catches the measured DCM."""

from __future__ import annotations

import math

from dcm_walking.core.compiled import prepare
from dcm_walking.core.data import (
    BodyReference,
    FootMode,
    FootReference,
    Footstep,
    GaitPlan,
    Phase,
    RobotState,
    Side,
    StepProgress,
    Stride,
)
from dcm_walking.core.errors import PluginError
from dcm_walking.core.geometry import PlanarPose, clamp_box, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.model.usable_sole import nearest_in_hull
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.parameters.plugins import build_plugins, failure_of
from dcm_walking.planning.adaptation.footwork import Footwork
from dcm_walking.planning.adaptation.landing import Landings
from dcm_walking.planning.adaptation.step_problem import StepChoice, StepMethod, StepProblem
from dcm_walking.planning.adaptation.step_qp import StepQp
from dcm_walking.planning.adaptation.step_search import StepSearch
from dcm_walking.planning.adaptation.swing import Swing
from dcm_walking.planning.dcm.dcm_trajectory import Stance, stride_in_place
from dcm_walking.planning.footsteps.pace import EDGE
from dcm_walking.planning.track import Track

_COMMITTED = 0.026  # seconds before touchdown from which the step stays as it is
_MIN_DOUBLE_SUPPORT = 0.008  # seconds for the new foot to take the weight
_MAX_HOLD = 0.15  # seconds
_OUT_OF_ALL_REACH = 10.0  # metres to a landing, or seconds to a touchdown
_NEEDED_FOOT = 10.0  # times the cost, to lift the foot that is under the DCM while the other is a stair away
_AT_REST = PlanarPose(0j, 0.0)
_LIFTS = {None: (False, False), Side.LEFT: (True, False), Side.RIGHT: (False, True)}


class StepAdapter:
    """Asks the chosen `StepMethod` where and when the swing foot shall land. `Footwork` takes it there."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.step_adapter
        self._robot = robot.configured(parameters)
        self._b = robot.time_constant
        prepare(nearest_in_hull)
        Track.compile()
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
        self._landings = Landings(self._robot, self._solve, self.parameters)
        self._built_for: object = self.parameters

    def reset(self) -> None:
        self._built_for = None
        self._footwork: Footwork | None = None
        self._nominal = Footstep(0, Side.LEFT, _AT_REST, 0.0, 0.0)

    def update(self, state: RobotState, gait: GaitPlan) -> tuple[StepProgress, BodyReference]:
        if self._built_for is not self.parameters:
            self._build_method()
        phase, stride, soles, slopes = gait.phase, gait.stride, gait.feet, gait.slopes
        footwork, p, side, lift, hold = self._footwork, self.parameters, stride.step.side, None, False
        other, share = 1 - side, 1.0 - gait.left_share if side else gait.left_share
        stance = FootReference(soles[other], _AT_REST, _AT_REST, True, 1.0 - share, slopes[other])
        if phase is Phase.SINGLE_SUPPORT:
            if footwork is None or stride.step.number != self._nominal.number:
                self._nominal, riser = stride.step, footwork.riser if footwork else None
                footwork = self._footwork = Footwork(self._robot, state, gait, p, riser)
            if p.enabled and gait.modes[side] is FootMode.SWING:
                self._adapt_swing(state, gait, footwork)
            foot = footwork.reference(state, gait, p)
        else:
            heel = gait.heel_lift, gait.heel_rates
            foot = FootReference(soles[side], _AT_REST, _AT_REST, True, share, slopes[side], *heel)
            if p.enabled:
                lift, hold = self._decide_on_both_feet(state, gait)
        step, lift_off = (footwork.step, footwork.lift_off) if footwork else (self._nominal, 0.0)
        progress = StepProgress(phase, self._nominal, step, lift_off, _LIFTS[lift], hold)
        feet = (stance, foot) if side else (foot, stance)
        return progress, BodyReference(phase, feet, gait.dcm, gait.dcm_velocity, gait.vertical, gait.preview)

    def _adapt_swing(self, state: RobotState, gait: GaitPlan, footwork: Footwork) -> None:
        step, swing, time, nominal = footwork.step, footwork.swing, state.time, self._nominal
        elapsed, footholds = time - footwork.lift_off, footwork.felt or gait.footholds
        if step.swing - elapsed < _COMMITTED:
            return
        is_nominal = step is nominal or (step.pose.position, step.swing) == (
            nominal.pose.position,
            nominal.swing,
        )
        if is_nominal and (step.is_seen or not footholds) and isinstance(self._method, StepSearch):
            error = (state.dcm - gait.dcm) * rotor(-gait.feet[step.side.other].yaw)
            if self._method.ankles_suffice(error, step.swing - elapsed + nominal.transfer / 2):
                return
        # A sole that spins under a hard swing does not take the hips, or the other leg's lane, with it.
        position, _, height = state.feet[step.side.other].pose
        stance = PlanarPose(position, footwork.heading, height)
        problem = self._problem(state, gait.stride, stance, elapsed, step, swing)
        if landing := self._landings.best(problem, step, stance, footholds, swing, time):
            footwork.aim(time, landing.step, landing.above)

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
        stance: PlanarPose,
        elapsed: float,
        step: Footstep,
        swing: Swing,
    ) -> StepProblem:
        """The swing foot of `stride` lifted `elapsed` seconds ago, and is on its way to `step`."""
        nominal, (foot, rate) = stride.step, swing.travel(state.time)
        origin, axes = stance.position, rotor(-stance.yaw)
        zmp = (Stance.of(stride, 0.0, nominal, self._b).at(elapsed)[1] + stride.zmp_end) / 2
        points = state.dcm, zmp, state.com, nominal.pose.position, foot, step.pose.position
        vectors = [(point - origin) * axes for point in points] + [stride.offset * axes, rate * axes]
        dcm, zmp, com, landing, foot, target, offset, rate = (
            map(complex.conjugate, vectors) if nominal.side else vectors
        )
        time = step.swing - elapsed
        earliest = max(swing.least_time(state.time, _COMMITTED), self.parameters.min_swing - elapsed)
        timing = nominal.swing - elapsed, step.transfer / 2, min(earliest, time)
        return StepProblem(dcm, zmp, com, landing, offset, *timing, foot, rate, target, time)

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
        beyond = abs(state.dcm - sole.nearest(state.dcm, *feet))
        landed = self._nominal.side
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
            swing = Swing(state.time, feet[side], 0j, gait.feet[side].height, stride.step, p)
            here = stride.step._replace(
                pose=stride.step.pose._replace(height=gait.feet[side].height), crest=0.0
            )
            problem, footholds = (
                self._problem(state, stride, feet[side.other], 0.0, here, swing),
                gait.footholds,
            )
            footholds = footholds if footholds and footholds[0].is_mapped else ()
            if landing := self._landings.best(problem, here, feet[side.other], footholds, swing, state.time):
                is_nearer = abs(state.dcm - feet[side].position) < abs(state.dcm - feet[side.other].position)
                is_needed = is_nearer and footholds and abs(feet[0].height - feet[1].height) > 2 * EDGE
                costs[side] = landing.cost * (_NEEDED_FOOT if is_needed else 1.0)
        return min(costs, key=costs.__getitem__, default=None), False


def _checked(title: str, answer: StepChoice) -> StepChoice:
    """A touchdown that is in the past, or nearly, becomes the soonest that a swing can be aimed at."""
    try:
        landing, time, cost = complex(answer.landing), float(answer.time), float(answer.cost)
    except (AttributeError, TypeError, ValueError):
        raise PluginError(f"{title} must give a StepChoice or None, not {answer!r:.80}") from None
    if not (abs(landing) < _OUT_OF_ALL_REACH and abs(time) < _OUT_OF_ALL_REACH) or math.isnan(cost):
        raise PluginError(f"{title} gave a step that is NaN or out of all reach: {answer}")
    return StepChoice(landing, max(time, _COMMITTED / 2), cost)
