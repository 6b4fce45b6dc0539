"""Moves a planned footstep to where its sole fits on the map."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.data import Foothold, Footstep
from dcm_walking.core.geometry import PlanarPose, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.planning.footsteps.ground import PLANNED, PUSHED, SEED_SPACING, Ground, nearest_on
from dcm_walking.planning.footsteps.pace import EDGE, StepLimits, edge_between, paced

FOOTHOLDS = 6  # that the step adapter is given: always as many, so that their message keeps its layout
_HEADWAY = 0.04  # m: a foot that gains less than this, or than half of the body's step, is held up
_SIDEWAYS_COST = 4.0  # against moving a step along the way
_HIGH_EDGE = 0.08  # of the leg's length: both feet stand on a stair this high before either goes on
_AMPLE = 0.08  # of the leg's length, between a sole and an edge: a larger robot drifts and errs more
_ARMS = 0.7  # of the leg's length: the height from which a wall may meet the hands
# Columns that space the seeds sideways. A step is looked for straight on first, and then to the sides too.
_LANES = np.c_[[0]], np.c_[[0, 1, -1, 2, -2, 3, -3]]
_PUSH_LANES = np.c_[[1, 0, 2, -1, 3, -2]]


class Way(NamedTuple):
    """A step's surroundings: where the foot starts, where the other one stands, and how the body moves."""

    start: PlanarPose
    stance: PlanarPose
    slope: complex  # under the stance foot
    shift: complex  # of the body in this step, in the world
    remaining: float = math.inf  # to the goal, before this step


class FootPlacement:
    def __init__(self, robot: Robot, ground: Ground) -> None:
        self._robot, self._ground = robot, ground
        self._margins = PLANNED._replace(ample=_AMPLE * robot.size.leg_length)

    def place(self, nominal: Footstep, way: Way, limits: StepLimits) -> Footstep | None:
        """The nearest step that fits and makes headway. None if there is none."""
        along = _heading(way, nominal) / rotor(nominal.pose.yaw) * SEED_SPACING
        reach = round(limits.length / SEED_SPACING)
        best = self._best(np.zeros(1, complex), nominal, way, limits)
        if best is None or best.pose.position != nominal.pose.position or self._cost(best, nominal, way):
            searches = ((_rows(-reach // 2, reach) + 1j * lanes).ravel() * along for lanes in _LANES)
            best = next(filter(None, (self._best(seeds, nominal, way, limits) for seeds in searches)), None)
        if best is None:
            return None
        is_plain = max(abs(edge_between(way.start, best)), best.crest, abs(best.slope) / 4) < EDGE
        is_moved = abs(best.pose.position - nominal.pose.position) > _HEADWAY
        return paced(best, way.start, way.stance, self._robot) if is_moved or not is_plain else best

    def obstacle(self, stance: PlanarPose, heading: complex, limits: StepLimits) -> str:
        """The wall or the drop before a robot that stands on `stance`, in words; or else empty."""
        steps = range(1, round(1.5 * limits.length / SEED_SPACING))
        probes = [stance._replace(position=stance.position + n * SEED_SPACING * heading) for n in steps]
        changes = [change for change in map(self._ground.height_near, probes) if math.isfinite(change)]
        first = next((change for change in changes if not -limits.drop <= change <= limits.rise), 0.0)
        if first > 0.0:
            return f"a wall of {first:.2f} m is in the way, and the highest step is {limits.rise:.2f} m"
        if first < 0.0:
            return f"a drop of {-first:.2f} m is in the way, and the deepest step is {limits.drop:.2f} m"
        if any(-math.inf < self._ground.height_near(probe, True) < -limits.drop for probe in probes):
            return (
                f"a drop is in the way, whose bottom is hidden, and the deepest step is {limits.drop:.2f} m"
            )
        return ""

    def footholds(self, step: Footstep, stance: PlanarPose, limits: StepLimits) -> tuple[Foothold, ...]:
        """For the recovery from a push: around `step` first, then around the feet."""
        centre = stance._replace(height=step.pose.height)
        reach, width = round(1.3 * limits.length / SEED_SPACING), self._robot.size.stance_width
        grid = _rows(-reach, reach) * SEED_SPACING + 1j * step.side.sign * width * _PUSH_LANES
        seeds = np.append(stance.to_local(step.pose.position), grid)
        surveyed = self._ground.footholds(centre, step.slope, seeds, PUSHED)
        if not any(is_seen for _, is_seen in surveyed):
            return ()
        found = [
            foothold
            for foothold, _ in surveyed
            if -limits.drop <= nearest_on(foothold, step).pose.height - stance.height <= limits.rise
        ]
        return padded(found)

    def _best(
        self, seeds: NDArray[np.complex128], nominal: Footstep, way: Way, limits: StepLimits
    ) -> Footstep | None:
        footholds = self._ground.footholds(nominal.pose, way.slope, seeds, self._margins)
        steps = (nearest_on(foothold, nominal)._replace(is_seen=is_seen) for foothold, is_seen in footholds)
        possible = [
            s for s in steps if self._makes_headway(s, nominal, way) and not limits.fault(s, way.stance)
        ]
        possible.sort(key=lambda step: self._cost(step, nominal, way))
        cleared = (
            self._cleared(s, way, limits) for s in possible if self._spares_body(s, nominal, way, limits)
        )
        return next(filter(None, cleared), None)

    def _makes_headway(self, step: Footstep, nominal: Footstep, way: Way) -> bool:
        if not way.shift or step.pose.position == nominal.pose.position:
            return True
        heading = _heading(way, nominal)
        gained = ((step.pose.position - way.start.position) / heading).real
        body = abs(way.shift) + ((step.pose.position - nominal.pose.position) / heading).real
        return gained >= min(_HEADWAY, abs(way.shift) / 2) and body < 2 * way.remaining

    def _cost(self, step: Footstep, nominal: Footstep, way: Way) -> float:
        moved = (step.pose.position - nominal.pose.position) / _heading(way, nominal)
        first, second = (
            edge_between(way.start, step) - edge_between(way.stance, step),
            edge_between(way.stance, step),
        )
        takes_two = (
            first * second > 0.0 and min(abs(first), abs(second)) > _HIGH_EDGE * self._robot.size.leg_length
        )
        return moved.real**2 + _SIDEWAYS_COST * moved.imag**2 + takes_two

    def _spares_body(self, step: Footstep, nominal: Footstep, way: Way, limits: StepLimits) -> bool:
        """Whether the body can follow `step` along its way, and keep its knees and arms off a wall."""
        if not way.shift:
            return True
        heading, size = _heading(way, nominal), self._robot.size
        gained = ((step.pose.position - nominal.pose.position) / heading).real
        body = nominal.pose.moved(-0.5j * step.side.sign * size.stance_width)
        body = PlanarPose(body.position + gained * heading, body.yaw, step.pose.height)
        knees, arms = self._ground.walls(body, step.slope, heading)
        return knees <= 1.5 * limits.rise and arms < _ARMS * size.leg_length

    def _cleared(self, step: Footstep, way: Way, limits: StepLimits) -> Footstep | None:
        """With the crest on its way. None if that is too high."""
        crest = self._ground.crest(way.start, step)
        return None if crest > limits.rise else step._replace(crest=crest)


@functools.cache
def _rows(first: int, last: int) -> NDArray[np.intp]:
    """The whole numbers from `first` to `last`, those nearest to zero first."""
    return np.array(sorted(range(first, last + 1), key=abs))


def _heading(way: Way, nominal: Footstep) -> complex:
    return way.shift / abs(way.shift) if way.shift else rotor(nominal.pose.yaw)


def padded(footholds: list[Foothold]) -> tuple[Foothold, ...]:
    return tuple((footholds + footholds[:1] * FOOTHOLDS)[:FOOTHOLDS])
