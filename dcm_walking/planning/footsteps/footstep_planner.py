"""From a velocity, a goal or a path to the next few footsteps."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Sequence

from dcm_walking.core.data import (
    Array,
    Foothold,
    FootState,
    Footstep,
    FootstepPlan,
    GoalStatus,
    Phase,
    RestGait,
    RobotState,
    Side,
    StepProgress,
)
from dcm_walking.core.geometry import PlanarPose, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.footsteps.caution import Caution
from dcm_walking.planning.footsteps.given_steps import GivenStep, GivenSteps, check_footsteps
from dcm_walking.planning.footsteps.headings import face_along
from dcm_walking.planning.footsteps.pace import EDGE, edge_between
from dcm_walking.planning.footsteps.route import Route, read_poses
from dcm_walking.planning.footsteps.sampler import PLACED, Command, Feet, Sampler, has_way_to_go
from dcm_walking.planning.footsteps.unicycle import PlanarVelocity, Unicycle, next_move
from dcm_walking.planning.footsteps.way_finder import WayFinder
from dcm_walking.terrain.cloud import Tiles
from dcm_walking.terrain.passage import prepare_passage

MAX_PATH_POSES = 100_000
MAX_DISTANCE = 1e7  # metres from the origin: beyond any map
_MOVED = 0.005  # metres by which an adapted step must move for the next ones to be planned anew
_ON_STAIRS = 2  # steps: a robot that is this near to crossing an edge, or to having crossed one
_MOST_WAITS = 4  # cycles in a row with a new plan, that the search for a way sits out
_MAY_LAND = 0.65  # share of a swing: a little before a contact can count as its landing

_log = logging.getLogger(__name__)


class _Arrived(PlanarVelocity):
    """The command to stand that takes the place of a goal once it is reached."""


class FootstepPlanner:
    """Plans a fixed number of steps after the one under way.

    A command is accepted at any moment. While walking it enters the plan at the next lift-off, when the
    DCM reference depends least on the steps that it changes.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.footstep_planner
        self._feels_ground = parameters.dcm_planner.feel_ground
        self._sole = robot.sole_half_size
        self._sampler = Sampler(robot, parameters)
        self._robot, self._ground = robot, self._sampler.ground
        prepare_passage()
        self.reset()

    def reset(self) -> None:
        self._command: Command = PlanarVelocity()
        self._expiry = math.inf
        self._followed: Command = self._command
        self._limits = self._gentle = self.parameters  # as they are set, and as `Caution` has them
        self._plan = FootstepPlan((), self._rest_gait())
        self._unicycles: list[Unicycle] = []  # one for each step of the plan
        self._anchor = Unicycle(PlanarPose(0j, 0.0))  # at the latest step that has begun
        self._number, self._slope = 0, 0j
        self._landing = self._planned_landing = self._anchor.pose  # of that step
        self._at_rest, self._is_stale = True, False
        self._adapted: Footstep | None = None  # that step, as it was a cycle ago
        self._feet: tuple[FootState, FootState] | None = None
        self._footholds: tuple[Foothold, ...] = ()
        self._unsurveyed: tuple[Footstep, Feet] | None = None  # left to the next cycle
        self._obstacle = ""
        self._finder: WayFinder | None = None  # of the latest goal
        self._waits, self._has_cloud, self._has_rested = 0, False, False
        self._trodden: deque[Footstep] = deque(maxlen=_ON_STAIRS + 2)  # the latest steps that have begun
        self._ground.reset()
        self._sampler.set_limits(self.parameters)
        self._sampler.closings = 0
        self._caution = Caution(self._robot)
        self._begun: Footstep | None = None  # the latest step, as it was planned
        self._map_version = self._ground.map.version

    @property
    def obstacle(self) -> str:
        """Why the robot stands although it is told to walk; otherwise empty."""
        if self._plan.steps or not self._obstacle:
            return ""
        if self._finder and self._finder.route is self._command:
            is_over = self._command is self._followed and not self._finder.has_hope
            return f"{self._obstacle}, and no way around it was found" if is_over else ""
        return self._obstacle

    @property
    def goal_status(self) -> GoalStatus:
        if isinstance(self._command, PlanarVelocity):
            return GoalStatus.REACHED if isinstance(self._command, _Arrived) else GoalStatus.NONE
        return GoalStatus.BLOCKED if self.obstacle and self._command is self._followed else GoalStatus.ACTIVE

    def set_terrain(self, tiles: Tiles | None) -> None:
        """Add to the map; None clears it. Like a command, it enters the plan at the next lift-off.

        On stairs the robot would fall without its map, so there a clearing waits until they are behind it.
        """
        self._ground.map.update(tiles, self._feet[0].pose.position if self._feet else 0j)
        self._drop_outdated_map()
        is_filmed = any(tile.hidden is not None for tile in (tiles or {}).values())
        self._has_cloud = bool(tiles) and (is_filmed or bool(self._plan.steps))  # else a map acts at once

    def set_footsteps(self, steps: Sequence[GivenStep]) -> None:
        """Walk these, and stand after the last; none stops. If one cannot be reached, nothing changes.

        Unless the robot stands, the first is judged when its turn comes, and `obstacle` says if it fails.
        """
        stands = self._feet and self._at_rest and not self._plan.steps
        stance = self._feet[steps[0].side.other].pose if self._feet and stands and steps else None
        self._sampler.set_limits(self.parameters)
        check_footsteps(steps, self._sampler.limits, stance)
        self._command, self._expiry = GivenSteps(steps) if steps else PlanarVelocity(), math.inf

    def set_velocity(self, forward: float, left: float, turn: float, stamp: float | None = None) -> bool:
        """Walk at this velocity. With a `stamp` it lapses after `command_timeout`. False if it is ignored."""
        if not all(map(math.isfinite, (forward, left, turn))):
            _log.warning("Ignored a velocity that is not finite: %s, %s, %s", forward, left, turn)
            return False
        twist = PlanarVelocity(
            complex(clamp(forward, -10, 10), clamp(left, -10, 10)), float(clamp(turn, -10, 10))
        )
        is_steered = type(self._command) is PlanarVelocity
        if twist != PlanarVelocity() or is_steered:
            timeout = self.parameters.command_timeout
            self._command = twist
            self._expiry = stamp + timeout if stamp is not None and timeout else math.inf
        return True

    def set_path(self, poses: Array | Sequence[Sequence[float]]) -> bool:
        """Walk along poses (x, y, yaw); one pose is a goal, and none stops. False if it is ignored."""
        if len(poses) > MAX_PATH_POSES:
            _log.warning("Ignored a path of %d poses: the limit is %d", len(poses), MAX_PATH_POSES)
            return False
        path = read_poses(poses)
        if not (abs(path) < MAX_DISTANCE).all():
            _log.warning("Ignored a goal or path: each pose must be three finite numbers (x, y, yaw)")
            return False
        path = face_along(path) if self.parameters.face_path else path
        self._command = Route(path) if len(path) else PlanarVelocity()
        self._expiry, leeway = math.inf, self.parameters.max_detour
        if isinstance(self._command, Route) and len(path) == 1 and leeway:
            self._finder = WayFinder(self._command, self._ground, leeway)
        return True

    def update(self, state: RobotState, progress: StepProgress | None) -> FootstepPlan:
        """`progress` is the step adapter's output of the previous cycle."""
        self._feet = state.feet
        if self._feels_ground:
            self._ground.feel(state.feet)
        if state.time > self._expiry:
            self._command, self._expiry = PlanarVelocity(), math.inf
        # A cloud, a plan and a part of the search for a way each get a cycle of their own, lest one be late.
        self._has_rested, self._has_cloud = self._has_cloud and not self._has_rested, False
        if not self._has_rested:
            before = self._plan
            self._follow(state, progress)
            if self._finder and self._finder.route is self._command and self._ground.map:
                self._waits = self._waits + 1 if self._plan is not before and self._waits < _MOST_WAITS else 0
                if not self._waits:
                    self._look_for_a_way(self._finder, state)
        return self._plan

    def _look_for_a_way(self, finder: WayFinder, state: RobotState) -> None:
        limits, level = self._sampler.limits, min(foot.pose.height for foot in state.feet)
        is_stuck = self._at_rest and bool(self._obstacle) and self._command is self._followed
        step = min(limits.rise, limits.drop) + EDGE
        finder.work(self._anchor.pose._replace(height=level), step, is_stuck and not self._plan.steps)
        self._command = finder.route

    def _follow(self, state: RobotState, progress: StepProgress | None) -> None:
        if progress is not None and progress.adapted.number != self._number:
            step = progress.nominal
            if self._begun and not self._at_rest:
                self._caution.learn(
                    self._begun.pose,
                    self._ground.under(state.feet[self._begun.side], self._slope),
                    abs(state.feet[0].pose.position - state.feet[1].pose.position),
                )
            self._begin_step(step, state)
            self._match_map(state.feet[step.side.other])
            self._survey(step, Feet(step.number, step.side, *_poses(state, step.side)))
            self._is_stale = True  # the survey and the plan take a cycle each, lest one be late
        elif progress is not None and self._is_stale:
            self._replan_after(progress.adapted, state)
        elif progress is not None and progress.phase is Phase.SINGLE_SUPPORT:
            step = progress.adapted  # the steps after it are not needed before it can land
            is_settled, self._adapted = step == self._adapted, step  # or while it keeps moving
            is_due = is_settled and state.time > progress.lift_off + _MAY_LAND * step.swing
            if is_due and not step.pose.is_near(self._landing, _MOVED, math.pi):
                self._replan_after(step, state)
        elif self._at_rest or not self._plan.steps:
            self._plan_from_rest(state)
        elif progress is not None and progress.adapted.number:
            slope = self._ground.slope
            landed = self._ground.under(state.feet[progress.adapted.side], slope)
            has_sunk = (
                abs(landed.height - self._landing.height) > _MOVED or abs(slope - self._slope) > _MOVED * 4
            )
            if has_sunk or not landed.is_near(self._landing, 2 * PLACED[0], math.pi):
                pose = landed._replace(yaw=self._landing.yaw)
                miss = pose.position - progress.adapted.pose.position
                made_up = miss * min(self._sole.real / max(abs(miss), 1e-9), 1.0)
                self._replan_after(progress.adapted._replace(pose=pose), state, made_up)

    def _rest_gait(self) -> RestGait:
        limits = self._limits
        transfer = limits.double_support_ratio * limits.step_duration
        return RestGait(limits.step_width, limits.step_duration - transfer, transfer)

    def _begin_step(self, step: Footstep, state: RobotState) -> None:
        closings, self._sampler.closings = self._sampler.closings, 0
        if self._plan.steps and self._plan.steps[0][:2] == step[:2]:
            before = self._anchor
            self._anchor, self._planned_landing = self._unicycles[0], self._plan.steps[0].pose
            if not (self._anchor.speed or self._anchor.sideways or self._anchor.pose.yaw != before.pose.yaw):
                self._sampler.closings = closings + 1
        else:
            beside = step.pose.moved(-0.5j * step.side.sign * self._limits.step_width)
            self._anchor, self._planned_landing = Unicycle(beside, 0.0, self._anchor.progress), step.pose
        self._begun, self._number, self._at_rest = step, step.number, False
        self._trodden.append(step)
        self._drop_outdated_map()
        self._take_command(state)

    def _take_command(self, state: RobotState) -> None:
        if isinstance(self._command, Route) and self._command is not self._followed:
            self._anchor = self._anchor._replace(progress=self._command.entry(self._anchor.pose))
        elif self._command is not self._followed:
            self._anchor = self._anchor._replace(progress=0.0)
        if self.parameters is not self._limits:
            self._sampler.set_limits(self.parameters)
        self._followed, self._limits = self._command, self.parameters
        self._gentle = self._caution.limits(self._limits, state)

    def _replan_after(self, step: Footstep, state: RobotState, made_up: complex = 0j) -> None:
        """The unicycle goes along with a step that was moved, and keeps its heading.

        It gives way only by half to a steady pull, so that the robot walks back towards its course.
        Of a landing that missed its aim, the next step has `made_up` as much as half a sole's length.
        """
        share = 0.5 if state.outside and abs(state.outside.lean) > self._sole.imag else 1.0
        self._landing, self._is_stale = step.pose, False
        position, yaw, height = self._anchor.pose
        moved = PlanarPose(
            position + share * (step.pose.position - made_up - self._planned_landing.position), yaw, height
        )
        start, self._slope = state.feet[step.side.other].pose, self._ground.slope
        feet = Feet(
            self._number + 1, step.side.other, start, step.pose, step.slope if step.is_seen else self._slope
        )
        self._sample(self._anchor._replace(pose=moved), feet)

    def _plan_from_rest(self, state: RobotState) -> None:
        self._at_rest = True
        is_over = self._command is self._followed and not self._plan.steps and not self._obstacle
        if is_over and not isinstance(self._command, PlanarVelocity):
            self._command = self._followed = _Arrived()
        is_mapped = self._map_version == self._ground.map.version
        if self._command == self._followed and self.parameters is self._limits and is_mapped:
            if self._unsurveyed:
                self._survey(*self._unsurveyed)
            return
        feet = state.feet[0].pose, state.feet[1].pose
        self._anchor = Unicycle(feet[0].towards(feet[1], 0.5), 0.0, self._anchor.progress)
        self._take_command(state)
        side = self._first_foot()
        first = Feet(
            self._number + 1, side or Side.LEFT, *_poses(state, side or Side.LEFT), self._ground.slope
        )
        self._match_map(state.feet[first.side.other])
        self._unsurveyed = Footstep(first.number, first.side, first.start, 0.0, 0.0), first
        if not (self._ground.map and self._footholds and side is not None):
            self._survey(*self._unsurveyed)
        if side is None:
            self._plan, self._obstacle = FootstepPlan((), self._rest_gait(), self._footholds), ""
        else:
            self._sample(self._anchor, first)

    def _first_foot(self) -> Side | None:
        """Of a robot at rest. None if the command needs no step."""
        command = self._followed
        if isinstance(command, GivenSteps):
            side = command.steps[min(int(self._anchor.progress), len(command.steps) - 1)].side
        else:
            move = next_move(self._anchor, command, self._limits)
            if move.is_still and not has_way_to_go(command, move):
                return None
            side = Side.LEFT if move.shift.imag + self._sole.real * move.turn > 0.0 else Side.RIGHT
        return self._plan.steps[0].side if self._plan.steps else side  # the weight is already moving off it

    def _sample(self, unicycle: Unicycle, feet: Feet) -> None:
        steps, self._unicycles, self._obstacle = self._sampler.sample(
            self._followed, unicycle, feet, self._gentle
        )
        self._plan = FootstepPlan(tuple(steps), self._rest_gait(), self._footholds)

    def _drop_outdated_map(self) -> None:
        if self._ground.map.is_outdated:
            steps = [*self._trodden, *self._plan.steps[:_ON_STAIRS]] if self._trodden else []
            if all(abs(edge_between(a.pose, b)) < 2 * EDGE for a, b in zip(steps, steps[1:]) if b.is_seen):
                self._ground.drop_outdated()

    def _match_map(self, stance: FootState) -> None:
        self._map_version = self._ground.map.version
        self._ground.match_map(stance)

    def _survey(self, step: Footstep, feet: Feet) -> None:
        """Once a step, and for each new map at rest: where a push may send `step`."""
        self._footholds = self._sampler.footholds(self._followed, step, feet, self._limits)
        self._plan, self._unsurveyed = FootstepPlan(self._plan.steps, self._plan.rest, self._footholds), None


def _poses(state: RobotState, side: Side) -> tuple[PlanarPose, PlanarPose]:
    """Of the foot of `side`, then of the other."""
    return state.feet[side].pose, state.feet[side.other].pose
