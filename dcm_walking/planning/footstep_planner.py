"""From a velocity, a goal or a path to the next few footsteps."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

from dcm_walking.core.data import Footstep, FootstepPlan, Phase, RestGait, RobotState, Side, StepProgress
from dcm_walking.core.geometry import PlanarPose, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.headings import face_along
from dcm_walking.planning.route import Route
from dcm_walking.planning.unicycle import Move, PlanarVelocity, Unicycle, advance, next_move, place_foot

MAX_PATH_POSES = 100_000
MAX_DISTANCE = 1e7  # metres from the origin: beyond any map
_PLACED = (0.015, 0.04)  # a foot this many metres and radians from its place needs no step
_MOVED = 0.005  # metres by which an adapted step must move for the next ones to be planned anew

_log = logging.getLogger(__name__)


class FootstepPlanner:
    """Plans a fixed number of steps after the one under way.

    A command is accepted at any moment. While walking it enters the plan at the next lift-off, when the
    DCM reference depends least on the steps that it changes.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.footstep_planner
        self._sole = robot.sole_half_size
        # On a narrow sole every step is moved a little to keep the balance, and the last one may stay so.
        slack = 0.08 * robot.size.leg_length - 4 * robot.usable_sole.half_size.imag
        self._placed = max(_PLACED[0], slack * parameters.usable_sole), _PLACED[1]
        self.reset()

    def reset(self) -> None:
        self._command: PlanarVelocity | Route = PlanarVelocity()
        self._expiry = math.inf
        self._followed: PlanarVelocity | Route = self._command
        self._limits = self.parameters
        self._plan = FootstepPlan((), self._rest_gait())
        self._unicycles: list[Unicycle] = []  # one for each step of the plan
        self._anchor = Unicycle(PlanarPose(0j, 0.0))  # at the latest step that has begun
        self._number = 0
        self._landing = self._planned_landing = self._anchor.pose  # of that step
        self._at_rest = True

    def set_velocity(self, forward: float, left: float, turn: float, stamp: float | None = None) -> bool:
        """Walk at this velocity. With a `stamp` it lapses after `command_timeout`. False if it is ignored."""
        if not all(map(math.isfinite, (forward, left, turn))):
            _log.warning("Ignored a velocity that is not finite: %s, %s, %s", forward, left, turn)
            return False
        twist = PlanarVelocity(
            complex(clamp(forward, -10, 10), clamp(left, -10, 10)), float(clamp(turn, -10, 10))
        )
        if twist != PlanarVelocity() or isinstance(self._command, PlanarVelocity):
            timeout = self.parameters.command_timeout
            self._command = twist
            self._expiry = stamp + timeout if stamp is not None and timeout else math.inf
        return True

    def set_path(self, poses: Sequence[Sequence[float]]) -> bool:
        """Walk along poses (x, y, yaw); one pose is a goal, and none stops. False if it is ignored."""
        if len(poses) > MAX_PATH_POSES:
            _log.warning("Ignored a path of %d poses: the limit is %d", len(poses), MAX_PATH_POSES)
            return False
        if not all(len(pose) == 3 and all(abs(value) < MAX_DISTANCE for value in pose) for pose in poses):
            _log.warning("Ignored a goal or path: each pose must be three finite numbers (x, y, yaw)")
            return False
        poses = face_along(poses) if self.parameters.face_path else poses
        self._command = (
            Route([PlanarPose(complex(x, y), float(yaw)) for x, y, yaw in poses])
            if len(poses)
            else PlanarVelocity()
        )
        self._expiry = math.inf
        return True

    def update(self, state: RobotState, progress: StepProgress | None) -> FootstepPlan:
        """`progress` is the step adapter's output of the previous cycle."""
        if state.time > self._expiry:
            self._command, self._expiry = PlanarVelocity(), math.inf
        if progress is not None and progress.adapted.number != self._number:
            self._begin_step(progress.nominal)
            self._replan_after(progress.adapted, state)
        elif progress is not None and progress.phase is Phase.SINGLE_SUPPORT:
            if not progress.adapted.pose.is_near(self._landing, _MOVED, math.pi):
                self._replan_after(progress.adapted, state)
        elif self._at_rest or not self._plan.steps:
            self._plan_from_rest(state)
        elif progress is not None and progress.adapted.number:
            landed = state.feet[progress.adapted.side].pose
            if not landed.is_near(self._landing, 2 * _PLACED[0], math.pi):
                self._replan_after(
                    progress.adapted._replace(pose=self._landing._replace(position=landed.position)), state
                )
        return self._plan

    def _rest_gait(self) -> RestGait:
        limits = self._limits
        transfer = limits.double_support_ratio * limits.step_duration
        return RestGait(limits.step_width, limits.step_duration - transfer, transfer)

    def _begin_step(self, step: Footstep) -> None:
        if self._plan.steps and self._plan.steps[0][:2] == step[:2]:
            self._anchor, self._planned_landing = self._unicycles[0], self._plan.steps[0].pose
        else:
            beside = step.pose.moved(-0.5j * step.side.sign * self._limits.step_width)
            self._anchor, self._planned_landing = Unicycle(beside, 0.0, self._anchor.progress), step.pose
        self._number, self._at_rest = step.number, False
        self._take_command()

    def _take_command(self) -> None:
        if isinstance(self._command, Route) and self._command is not self._followed:
            self._anchor = self._anchor._replace(progress=self._command.entry(self._anchor.pose))
        self._followed, self._limits = self._command, self.parameters

    def _replan_after(self, step: Footstep, state: RobotState) -> None:
        """The unicycle goes along with a step that was moved, and keeps its heading."""
        self._landing = step.pose
        pose = self._anchor.pose
        moved = pose._replace(position=pose.position + step.pose.position - self._planned_landing.position)
        self._sample(
            self._anchor._replace(pose=moved), step.side.other, state.feet[step.side.other].pose, step.pose
        )

    def _plan_from_rest(self, state: RobotState) -> None:
        self._at_rest = True
        if isinstance(self._command, Route) and self._command is self._followed and not self._plan.steps:
            self._command = self._followed = PlanarVelocity()  # arrived
        if self._command == self._followed and self.parameters is self._limits:
            return
        feet = state.feet[0].pose, state.feet[1].pose
        self._anchor = Unicycle(feet[0].towards(feet[1], 0.5), 0.0, self._anchor.progress)
        self._take_command()
        move = next_move(self._anchor, self._followed, self._limits)
        if move.is_still and not self._has_way_to_go(move):
            self._plan = FootstepPlan((), self._rest_gait())
            return
        if self._plan.steps:
            side = self._plan.steps[0].side  # the weight is already moving off it
        else:
            side = Side.LEFT if move.shift.imag + self._sole.real * move.turn > 0.0 else Side.RIGHT
        self._sample(self._anchor, side, feet[side], feet[side.other])

    def _has_way_to_go(self, move: Move) -> bool:
        return isinstance(self._followed, Route) and move.progress < self._followed.length

    def _sample(self, unicycle: Unicycle, side: Side, swing: PlanarPose, stance: PlanarPose) -> None:
        limits = self._limits
        steps: list[Footstep] = []
        self._unicycles = []
        for index in range(limits.horizon + 1):
            if index < limits.horizon:
                move = next_move(unicycle, self._followed, limits)
            else:
                move = Move(0j, 0.0, limits.step_duration, unicycle.progress)
            unicycle = advance(unicycle, move)
            step = place_foot(self._number + 1 + index, side, unicycle.pose, stance, move, limits, self._sole)
            if move.is_still and not self._has_way_to_go(move) and swing.is_near(step.pose, *self._placed):
                break
            steps.append(step)
            self._unicycles.append(unicycle)
            side, swing, stance = side.other, stance, step.pose
        self._plan = FootstepPlan(tuple(steps), self._rest_gait())
