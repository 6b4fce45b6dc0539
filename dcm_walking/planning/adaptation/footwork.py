"""The references of the feet and of the CoM's height, for the step that the adapter chooses."""

from __future__ import annotations

import math

from dcm_walking.core.data import (
    BodyReference,
    Foothold,
    FootReference,
    Footstep,
    GaitPlan,
    Phase,
    RobotState,
    Side,
)
from dcm_walking.core.geometry import PlanarPose, rise_along
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.edge_swing import EDGE
from dcm_walking.planning.adaptation.landing import area_of, highest_between, on_footholds
from dcm_walking.planning.adaptation.reflexes import ReachDown, Riser, RiserReflex
from dcm_walking.planning.adaptation.step_problem import StepProblem
from dcm_walking.planning.adaptation.step_search import StepSearch
from dcm_walking.planning.adaptation.swing import Swing, hurried
from dcm_walking.planning.dcm.com_height import ComHeight
from dcm_walking.planning.footsteps.pace import edge_between
from dcm_walking.planning.footsteps.survey import nearest_on

AT_REST = PlanarPose(0j, 0.0)
_LATE = 0.6  # share of the swing after which a foot keeps to the level that it is heading for
_TOO_LATE_TO_LIFT = 0.62  # share of the swing after which a foot that hits a riser lands before it
_REACH_AHEAD = 0.1  # s by which the CoM anticipates a foot that reaches down
_LANDING_TIME = 0.06  # s for a foot that lands before a riser
_HOPELESS = 0.2  # of the leg's length: a DCM that misses a given footstep by more is caught elsewhere
_OTHER_LEVEL = 1.0  # share, and amount, by which a foothold of another height must be cheaper
_STRANDING = 10.0  # times the cost, to lift the foot that is under the DCM while the other is a stair away
_SKIMMING = 0.006  # m from its landing's height: what stops a foot there is the floor, and no riser
_PUSHED = 0.07  # of the CoM's height: a smaller DCM error is usual at the end of a step down
_HURRIED = 0.65  # of its planned time: a foot that a push hurries so much lags without hitting anything
_BRAKING = 0.06  # s for which a foot that is called back runs on
_MAX_HITS = 3  # in one swing


def is_mapped(gait: GaitPlan) -> bool:
    return bool(gait.footholds) and gait.footholds[0].is_mapped


class Footwork:
    """`step` is the latest that has begun, as the ground lets it be made."""

    def __init__(self, robot: Robot, parameters: StepAdapterParameters) -> None:
        self._search = StepSearch(robot, parameters)
        self._height, self._reach, self._risers = ComHeight(robot), ReachDown(robot), RiserReflex(robot)
        self._robot = robot
        self._least_width = 2 * robot.sole_half_size.imag + 0.005
        self.reset()

    def reset(self) -> None:
        self._height.reset()
        self._reach.reset()
        self.step = Footstep(0, Side.LEFT, AT_REST, 0.0, 0.0)
        self._riser: Riser | None = None  # that a foot landed before
        self._felt: tuple[Foothold, ...] = ()  # what a riser leaves to this step
        self._minds_ground = self.waits = False

    def lift(self, state: RobotState, gait: GaitPlan, p: StepAdapterParameters) -> None:
        step = self.step = gait.stride.step
        self._lift_off, self._hits, self._felt = gait.lift_off, 0, ()
        self._is_free = self.waits = False
        self._minds_ground = p.reflexes or step.is_seen or bool(gait.footholds)
        start = state.feet[step.side].pose
        tilt = state.feet[step.side].slope if self._minds_ground and self._height.is_active else 0j
        ground = gait.feet[step.side].height if self._minds_ground else None
        self.swing = Swing(state.time, start, tilt, step, ground)
        riser, self._riser = self._riser, None
        if riser is not None and riser.ahead_of(start.position) > 0.0 > riser.ahead_of(step.pose.position):
            self._step_over(state.time, gait, riser, p)
        elif gait.footholds and not step.is_seen:
            self.aim(state.time, self.on_footholds(state.time, step, gait), p)
        else:
            self.aim(state.time, step, p)

    def is_confined(self, gait: GaitPlan) -> bool:
        return bool(self._felt or gait.footholds) and not self._is_free

    def is_committed(self, state: RobotState, gait: GaitPlan) -> bool:
        """Past an edge, a foot is moved only for a push, and if a map says where the edge is."""
        if not self.swing.has_crossed(state.time):
            return False
        is_pushed = abs(state.dcm - gait.dcm) > _PUSHED * self._robot.size.com_height
        return bool(self._felt) or not (is_pushed and is_mapped(gait))

    def on_footholds(self, time: float, wanted: Footstep, gait: GaitPlan) -> Footstep:
        is_early = time - self._lift_off < _LATE * self.step.swing
        stance, footholds = gait.feet[wanted.side.other], self._felt or gait.footholds
        return on_footholds(wanted, self.step, stance, footholds, self._least_width, is_early)

    def aim_on_footholds(
        self,
        wanted: Footstep,
        problem: StepProblem,
        state: RobotState,
        gait: GaitPlan,
        p: StepAdapterParameters,
    ) -> None:
        """At `wanted`, if that is on a foothold and on the foot's level. Else each foothold is searched."""
        time, present, footholds = state.time, self.step, self._felt or gait.footholds
        step = self.on_footholds(time, wanted, gait)
        is_on = (
            step.pose.position == wanted.pose.position and abs(step.pose.height - wanted.pose.height) < EDGE
        )
        if is_on and not self.swing.crosses_edge:
            self.aim(time, step, p)
            return
        stance, moving = state.feet[step.side.other].pose, self.swing.at(time)
        foot, overshoot = moving.pose.position, _BRAKING * moving.velocity.position
        is_early, sole = time - self._lift_off < _LATE * present.swing, self._robot.sole_half_size
        best, least, best_above = present, math.inf, None
        for foothold in dict.fromkeys(footholds):
            nearest, above, earliest = nearest_on(foothold, present), None, problem.earliest
            if abs(nearest.pose.height - self.moved(nearest.pose.position).pose.height) > EDGE:
                if not is_early:
                    continue
                nearest = nearest_on(foothold, present._replace(pose=present.pose._replace(position=foot)))
                end = nearest_on(foothold, wanted)
                above = max(
                    highest_between(start, end, footholds, sole) for start in (foot, foot + overshoot)
                )
                earliest = self.swing.time_to(time, nearest, above, p)
            area = area_of(foothold, stance, step.side)
            transfer = gait.rest.transfer if above is not None and abs(area.rise) < EDGE else present.transfer
            trial = problem._replace(earliest=earliest, switch_delay=transfer / 2)
            landing, left, cost = self._searcher(p).solve_on(trial, area)
            cost = cost if above is None else (1.0 + _OTHER_LEVEL) * cost + _OTHER_LEVEL
            if cost < least:
                step = self.moved(stance.to_world(landing.conjugate() if step.side else landing))
                step = step._replace(swing=time + left - self._lift_off, transfer=transfer, is_seen=True)
                best = nearest_on(foothold, step)
                least, best_above = cost, above
        hopeless = p.offset_weight * (_HOPELESS * self._robot.size.leg_length) ** 2
        if not footholds[0].is_mapped and least > hopeless:
            self._is_free, best, best_above = True, wanted, None
        self.aim(time, best, p, best_above)

    def cost_of_lifting(
        self, side: Side, problem: StepProblem, state: RobotState, gait: GaitPlan, p: StepAdapterParameters
    ) -> float:
        """Of the best step onto a foothold, for a foot that is still on the ground."""
        start, stance, costs = gait.feet[side], state.feet[side.other].pose, []
        for foothold in dict.fromkeys(gait.footholds):
            nearest = nearest_on(foothold, Footstep(0, side, start, 0.0, 0.0))
            rise, earliest = edge_between(start, nearest), problem.earliest
            if abs(rise) > EDGE:
                way = abs(nearest.pose.position - start.position)
                earliest = hurried(max(rise, 0.0), way, max(-rise, 0.0), p).lands
            area = area_of(foothold, stance, side)
            costs.append(self._searcher(p).solve_on(problem._replace(earliest=earliest), area).cost)
        is_needed = abs(state.dcm - start.position) < abs(state.dcm - stance.position)
        return min(costs) * (
            _STRANDING if is_needed and abs(start.height - stance.height) > 2 * EDGE else 1.0
        )

    def _searcher(self, p: StepAdapterParameters) -> StepSearch:
        if self._search.parameters is not p:
            self._search = StepSearch(self._robot, p)
        return self._search

    def moved(self, position: complex) -> Footstep:
        """The step at another place on the same plane."""
        step = self.step
        height = step.pose.height + rise_along(step.slope, position - step.pose.position)
        return step._replace(pose=PlanarPose(position, step.pose.yaw, height))

    def aim(self, time: float, step: Footstep, p: StepAdapterParameters, above: float | None = None) -> None:
        wanted = self._lift_off + step.swing
        touchdown = self.swing.aim(time, step, wanted, p, above)
        self.step = step if touchdown == wanted else step._replace(swing=touchdown - self._lift_off)

    def references(self, state: RobotState, gait: GaitPlan, p: StepAdapterParameters) -> BodyReference:
        """Also sets `waits`: whether the trailing foot must stay, because the other has no floor yet."""
        step, time_left, moving = self.step, 0.0, None
        if gait.phase is Phase.SINGLE_SUPPORT:
            moving = self.swing.at(state.time)
            if p.reflexes and self._may_hit_riser(state.time, gait, moving):
                riser = self._risers.hit(state, gait, step.side, moving)
                if riser is not None:
                    self._meet(state, gait, riser, p)
                    step, moving = self.step, self.swing.at(state.time)
            time_left = self._lift_off + step.swing - state.time
        elif p.reflexes and step.number:
            moving = self._reach.update(state, gait, step)
            if moving is not None:
                depth = moving.pose.height + _REACH_AHEAD * moving.velocity.height
                step, time_left = step._replace(pose=moving.pose._replace(height=depth)), _REACH_AHEAD
            self.waits = moving is not None or self._reach.is_settling(state.time)
        share = gait.left_share if moving is None else float(step.side)
        feet = [
            FootReference(gait.feet[0], AT_REST, AT_REST, True, share, gait.slopes[0]),
            FootReference(gait.feet[1], AT_REST, AT_REST, True, 1.0 - share, gait.slopes[1]),
        ]
        vertical = None
        if self._minds_ground or p.reflexes:
            vertical = self._height.update(state, gait, step, time_left)
        if moving is not None:
            feet[step.side] = moving
        elif vertical is not None and gait.phase is Phase.DOUBLE_SUPPORT:
            side = gait.stride.step.side
            feet[side] = self._height.with_heel_lift(state, side, feet[side])
        return BodyReference(
            gait.phase, (feet[0], feet[1]), gait.dcm, gait.dcm_velocity, vertical, gait.preview
        )

    def _may_hit_riser(self, time: float, gait: GaitPlan, moving: FootReference) -> bool:
        """False where a foot lags for other reasons: the floor, a push, or a leg that is at full stretch."""
        step = self.step
        is_skimming = abs(moving.pose.height - step.pose.height) < _SKIMMING
        is_hurried = step.swing < _HURRIED * gait.stride.step.swing
        is_below = moving.pose.height < gait.feet[step.side].height - EDGE and self.swing.has_crossed(time)
        return self._hits < _MAX_HITS and not (is_skimming or is_hurried or is_below)

    def _meet(self, state: RobotState, gait: GaitPlan, riser: Riser, p: StepAdapterParameters) -> None:
        """Early in the swing the foot goes over the riser. Later there is no time, and the other one will."""
        time, step = state.time, self.step
        self._hits += 1
        backed_off = riser.sole._replace(position=riser.sole.position - 0.005 * riser.heading)
        self.swing.restart(time, backed_off)
        if time - self._lift_off < _TOO_LATE_TO_LIFT * step.swing:
            self._step_over(time, gait, riser, p)
            return
        self._riser, self._hits = riser, _MAX_HITS
        self._felt = (self._risers.before(riser, step.pose.height),)
        pose = backed_off._replace(height=step.pose.height, yaw=step.pose.yaw)
        self.aim(time, step._replace(pose=pose, swing=time + _LANDING_TIME - self._lift_off, is_seen=True), p)

    def _step_over(self, time: float, gait: GaitPlan, riser: Riser, p: StepAdapterParameters) -> None:
        stance = gait.feet[self.step.side.other]
        if self.step.is_seen and not self._felt and self.step.pose.height > riser.sole.height - p.step_height:
            self.aim(time, self.step._replace(crest=self.step.crest + p.step_height), p)  # the map is off
            return
        top = riser.sole._replace(height=max(riser.sole.height, stance.height))
        self._felt = (self._risers.beyond(riser._replace(sole=top)),)
        self.step = self.step._replace(is_seen=False)
        self.aim(
            time,
            self.on_footholds(time, self.step, gait)._replace(crest=self._risers.lift - p.step_height / 2),
            p,
        )
