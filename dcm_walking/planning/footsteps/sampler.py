"""Turns a command into the next few footsteps: on level ground, on a map, or as they were given."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, Union

from dcm_walking.core.data import Foothold, Footstep, Side
from dcm_walking.core.geometry import PlanarPose, clamp_box, rotor
from dcm_walking.model.leg import Leg
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.parameters.planning import FootstepPlannerParameters
from dcm_walking.planning.footsteps.foot_placement import FootPlacement, Way, padded
from dcm_walking.planning.footsteps.given_steps import GivenSteps, refusal
from dcm_walking.planning.footsteps.ground import Ground
from dcm_walking.planning.footsteps.pace import EDGE, StepLimits, balancing_shift, paced
from dcm_walking.planning.footsteps.route import Route
from dcm_walking.planning.footsteps.squaring import square_heading, squared
from dcm_walking.planning.footsteps.unicycle import (
    Move,
    PlanarVelocity,
    Unicycle,
    advance,
    next_move,
    place_foot,
)

PLACED = (0.015, 0.04)  # a foot this many metres and radians from its place needs no step
_NEAR = 0.04  # m: the same, for a place that the map or a user's planner has chosen
_CAREFUL, _CAREFUL_TURN = 0.26, 0.3  # of the leg, and rad: the largest step on uneven ground
_REPEATED = 4  # given steps among which the one under way is looked for
_NO_FOOTHOLD = "the ground in the way is too steep, too uneven or too near a wall for a sole"

Command = Union[PlanarVelocity, Route, GivenSteps]


class Feet(NamedTuple):
    """Before the step `number`, which the foot of `side` makes from `start`."""

    number: int
    side: Side
    start: PlanarPose
    stance: PlanarPose
    slope: complex = 0j  # under the stance foot

    def after(self, step: Footstep) -> Feet:
        return Feet(self.number + 1, self.side.other, self.stance, step.pose, step.slope)


class Samples(NamedTuple):
    steps: list[Footstep]
    unicycles: list[Unicycle]  # one for each step. With given steps, its progress counts those that are made
    obstacle: str = ""  # why the steps end before the command does


def has_way_to_go(command: Command, move: Move) -> bool:
    return isinstance(command, Route) and move.progress < command.length


class Sampler:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._placed = max(PLACED[0], balancing_shift(robot) * parameters.usable_sole), PLACED[1]
        self.closings = 0  # steps on the spot in a row. Each asks less of the next, or a weak leg never stops
        self.ground = Ground(robot)
        self._robot, self._leg = robot, Leg(robot)
        self._placement = FootPlacement(robot, self.ground)
        self.set_limits(parameters.footstep_planner)

    def set_limits(self, parameters: FootstepPlannerParameters) -> None:
        """Of any step, however gently the robot walks."""
        self.limits = StepLimits.of(self._robot, self._leg, parameters)

    def sample(
        self, command: Command, unicycle: Unicycle, feet: Feet, p: FootstepPlannerParameters
    ) -> Samples:
        if isinstance(command, GivenSteps):
            return self._follow(command, unicycle, feet, p)
        self._square = None
        if self.ground.map and p.caution:
            shift, is_astride = (
                next_move(unicycle, command, p).shift,
                abs(feet.start.height - feet.stance.height) > 2 * EDGE,
            )
            self._square = square_heading(self.ground, unicycle.pose, shift, is_astride, self.limits.rise)
        length = min(p.easy_step_length, _CAREFUL * self._robot.size.leg_length)
        if self._square is not None:
            self._careful = replace(
                p, easy_step_length=length, max_step_angle=min(p.max_step_angle, _CAREFUL_TURN)
            )
        careful = length / p.step_duration
        if not (self.ground.map and isinstance(command, PlanarVelocity) and abs(command.linear) > careful):
            return self._roll(command, unicycle, feet, p)
        slower, slow = command._replace(linear=clamp_box(command.linear, careful * (1 + 0.5j))), None
        if abs(unicycle.speed) < careful + 1e-6:  # it may be on the stairs already, and then one try does
            slow = self._roll(slower, unicycle, feet, p)
            if _is_hampered(slow, p):
                return slow
        fast = self._roll(command, unicycle, feet, p)
        return (slow or self._roll(slower, unicycle, feet, p)) if _is_hampered(fast, p) else fast

    def _next_move(
        self, unicycle: Unicycle, command: PlanarVelocity | Route, p: FootstepPlannerParameters
    ) -> Move:
        move = next_move(unicycle, command, p)
        return (
            move
            if self._square is None or move.is_still
            else squared(move, unicycle, self._square, self._careful)
        )

    def footholds(
        self, command: Command, step: Footstep, feet: Feet, p: FootstepPlannerParameters
    ) -> tuple[Foothold, ...]:
        """Where `step` may land instead. Without a map, only given steps are confined."""
        found = self._placement.footholds(step, feet.stance, self.limits) if self.ground.map else ()
        if found or not isinstance(command, GivenSteps):
            return found
        places = [(feet.start, 0j), (feet.stance, feet.slope)]
        places = [(step.pose, step.slope)] * step.is_seen + places
        return padded(
            [Foothold(pose, p.footstep_tolerance * (1 + 1j), slope, False) for pose, slope in places]
        )

    def _roll(
        self, command: PlanarVelocity | Route, unicycle: Unicycle, feet: Feet, p: FootstepPlannerParameters
    ) -> Samples:
        samples, sole = Samples([], []), self._robot.sole_half_size
        before, move = unicycle, self._next_move(unicycle, command, p)
        for index in range(p.horizon + 1):
            if index == p.horizon:
                move = _halt(unicycle, p)
            elif index and (self.ground.map or isinstance(command, Route) or unicycle[1:] != before[1:]):
                move = self._next_move(unicycle, command, p)  # otherwise it repeats
            before, unicycle = unicycle, advance(unicycle, move)
            step = place_foot(feet.number, feet.side, unicycle.pose, feet.stance, move, p, sole, feet.slope)
            is_done = move.is_still and not has_way_to_go(command, move)
            if is_done and feet.start.is_near(step.pose, *(max(self.closings, 1) * d for d in self._placed)):
                break
            if self.ground.map:
                placed, unicycle, obstacle = self._fit(command, before, move, feet, p)
                samples = samples._replace(obstacle=samples.obstacle or obstacle or "")
                is_done = is_done or (obstacle is not None and abs(move.turn) < PLACED[1] / 2)
                if placed is None or (is_done and feet.start.is_near(placed.pose, _NEAR, PLACED[1])):
                    break
                step = placed
            samples.steps.append(step)
            samples.unicycles.append(unicycle)
            feet = feet.after(step)
        return samples

    def _fit(
        self, command: Command, before: Unicycle, move: Move, feet: Feet, p: FootstepPlannerParameters
    ) -> tuple[Footstep | None, Unicycle, str | None]:
        """The step on the map, and the unicycle beside it. If the way ends, also why: "" at the goal."""
        limits, unicycle, obstacle = self.limits, advance(before, move), None
        shift = 0j if abs(move.shift) < 1e-3 else unicycle.pose.position - before.pose.position
        remaining = math.inf
        if isinstance(command, Route):
            remaining = command.length - before.progress
            remaining += abs(command.at(before.progress).position - before.pose.position)
        way = Way(feet.start, feet.stance, feet.slope, shift, remaining)
        nominal = place_foot(
            feet.number, feet.side, unicycle.pose, feet.stance, move, p, limits.sole, feet.slope
        )
        step = self._placement.place(nominal, way, limits)
        if step is None and shift:
            is_there = remaining < limits.length / 2
            obstacle = self._placement.obstacle(feet.stance, shift / abs(shift), limits)
            obstacle = obstacle or ("" if is_there else _NO_FOOTHOLD)
            move = move._replace(shift=0j, progress=before.progress)
            unicycle = advance(before, move)
            nominal = place_foot(
                feet.number, feet.side, unicycle.pose, feet.stance, move, p, limits.sole, feet.slope
            )
            step = self._placement.place(nominal, way._replace(shift=0j), limits)
        if step is None or not shift or obstacle is not None:
            return step, unicycle, obstacle
        heading = shift / abs(shift)
        gained = ((step.pose.position - nominal.pose.position) / heading).real
        pose = unicycle.pose._replace(position=unicycle.pose.position + gained * heading)
        progress = max(unicycle.progress + gained, 0.0)
        progress = min(progress, command.length) if isinstance(command, Route) else unicycle.progress
        return step, unicycle._replace(pose=pose, progress=progress), None

    def _follow(
        self, command: GivenSteps, unicycle: Unicycle, feet: Feet, p: FootstepPlannerParameters
    ) -> Samples:
        samples, given, made = Samples([], []), command.steps, int(unicycle.progress)

        def is_stood_on(index: int) -> bool:
            step = given[index].as_footstep(0)
            return step.side is not feet.side and step.pose.is_near(feet.stance, _NEAR, math.pi)

        if not made and unicycle.speed:  # a planner that sends its steps again may include those under way
            made = next((n + 1 for n in range(min(_REPEATED, len(given))) if is_stood_on(n)), 0)
        transfer = p.double_support_ratio * p.step_duration
        while made < len(given) and len(samples.steps) <= p.horizon:
            step = given[made].as_footstep(feet.number, p.step_duration - transfer, transfer)
            if step.side is not feet.side:  # it is the other foot's turn: that one steps on the spot
                step = step._replace(side=feet.side, pose=feet.start, slope=0j)
            elif not (made and is_stood_on(made - 1)) and (
                why := self.limits.fault(step, feet.stance, feet.start)
            ):
                return samples._replace(obstacle=refusal(made + 1, why))
            else:
                made += 1
            if self.ground.map:
                step = step._replace(crest=self.ground.crest(feet.start, step))
            samples.steps.append(paced(step, feet.start, feet.stance, self._robot))
            middle = step.pose.position - 0.5j * step.side.sign * p.step_width * rotor(step.pose.yaw)
            speed = feet.stance.to_local(step.pose.position).real / samples.steps[-1].duration
            samples.unicycles.append(Unicycle(step.pose._replace(position=middle), speed, made))
            feet = feet.after(step)
        return samples


def _is_hampered(samples: Samples, p: FootstepPlannerParameters) -> bool:
    return bool(samples.obstacle) or any(step.duration > p.step_duration + 1e-6 for step in samples.steps)


def _halt(unicycle: Unicycle, p: FootstepPlannerParameters) -> Move:
    return Move(0j, 0.0, p.step_duration, unicycle.progress)
