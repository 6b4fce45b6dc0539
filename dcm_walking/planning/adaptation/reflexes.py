"""What the feet do about ground that nobody saw."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcm_walking.core.data import Foothold, FootReference, Footstep, GaitPlan, RobotState, Side
from dcm_walking.core.geometry import PlanarPose, rise_along, rotor
from dcm_walking.model.robot import Robot

LOADED = 0.15  # of the weight
NO_FLOOR = 0.005  # m below its landing, at which a foot without load has found no floor
_STOPPED = 0.3  # share of its planned speed, below which a foot has hit something
_MOVING = 0.15  # m/s: the least planned speed at which that can be told
_LAG = 0.005  # m by which such a foot is behind its reference
_CALM = 0.1  # of the CoM's height: with a larger DCM error, a foot lags for other reasons
_LIFT = 0.09  # of the leg's length: how much higher a foot tries after a hit
_REACH_SPEED, _REACH_TIME = 0.35, 0.04  # of √(g z), and seconds in which it is gained
_FIRST_SPEED = 0.15  # share of it that a landing foot has already
_DEEPEST = 0.3  # of the leg's length
_SETTLING = 0.03  # s for which the other foot stays, once the floor is found
_OPEN = 1.0  # m: half the size of a foothold whose other edges are unknown


class Riser(NamedTuple):
    """An edge that the toes hit. `sole` is where the foot was, at a height that the riser exceeds."""

    sole: PlanarPose
    heading: complex  # in which it moved

    def ahead_of(self, position: complex) -> float:
        """How far a sole at `position` has to go until it hits."""
        return ((self.sole.position - position) / self.heading).real


class RiserReflex:
    """Tells that a swinging foot has hit something, and says where to step instead."""

    def __init__(self, robot: Robot) -> None:
        self._sole = robot.sole_half_size
        self._calm = _CALM * robot.size.com_height
        self.lift = _LIFT * robot.size.leg_length

    def hit(self, state: RobotState, gait: GaitPlan, side: Side, planned: FootReference) -> Riser | None:
        foot, speed = state.feet[side], abs(planned.velocity.position)
        if speed < _MOVING or (foot.velocity / planned.velocity.position).real > _STOPPED:
            return None
        heading = planned.velocity.position / speed
        lag = ((planned.pose.position - foot.pose.position) / heading).real
        if lag < _LAG or abs(state.dcm - gait.dcm) > self._calm:
            return None
        # An edge is taken to lie square to the sole.
        local = heading / rotor(foot.pose.yaw)
        square = math.copysign(1.0, local.real) if abs(local.real) > abs(local.imag) / 2 else None
        if square is None:
            beside = state.feet[side.other].pose.to_local(foot.pose.position)
            if local.imag * beside.imag < 0.0:
                return None  # towards the other leg
            return Riser(foot.pose, 1j * math.copysign(1.0, local.imag) * rotor(foot.pose.yaw))
        return Riser(foot.pose, square * rotor(foot.pose.yaw))

    def before(self, riser: Riser, floor: float) -> Foothold:
        return self._beside(riser, -0.01 - _OPEN, floor)

    def beyond(self, riser: Riser) -> Foothold:
        """The heel may hang over the edge a little."""
        local = riser.heading / rotor(riser.sole.yaw)
        half = abs(local.real) * self._sole.real + abs(local.imag) * self._sole.imag
        return self._beside(riser, 1.7 * half + _OPEN, riser.sole.height)

    def _beside(self, riser: Riser, distance: float, height: float) -> Foothold:
        centre = PlanarPose(riser.sole.position + distance * riser.heading, riser.sole.yaw, height)
        return Foothold(centre, _OPEN * (1 + 1j), 0j)


class ReachDown:
    """A foot that should have landed, and has found no floor, goes on down and follows the DCM."""

    def __init__(self, robot: Robot) -> None:
        self._top_speed = _REACH_SPEED * robot.size.com_height / robot.time_constant
        self._deepest = _DEEPEST * robot.size.leg_length
        self._longest = 0.65 * robot.size.leg_length
        self.reset()

    def reset(self) -> None:
        self._began: float | None = None
        self._found = -math.inf

    def is_settling(self, time: float) -> bool:
        return time < self._found + _SETTLING

    def update(self, state: RobotState, gait: GaitPlan, step: Footstep) -> FootReference | None:
        """For the foot of `step`, in the double support after it. None while it has a floor."""
        foot, time = state.feet[step.side], state.time
        if self._began is None:
            if self._found > gait.touchdown or not finds_no_floor(state, step):
                return None
            self._began, self._lead = time, foot.pose.position - state.dcm
        elif foot.load > LOADED or foot.pose.height < step.pose.height - self._deepest:
            self._began, self._found = None, time
            return None
        stance = gait.feet[step.side.other].position
        target = state.dcm + self._lead - stance
        target = stance + target * min(1.0, self._longest / max(abs(target), 1e-9))
        speed = -self._top_speed * min((time - self._began) / _REACH_TIME + _FIRST_SPEED, 1.0)
        gaining = -self._top_speed / _REACH_TIME if speed > -self._top_speed else 0.0
        pose = PlanarPose(target, step.pose.yaw, foot.pose.height)
        rates = PlanarPose(state.com_velocity, 0.0, speed), PlanarPose(0j, 0.0, gaining)
        return FootReference(pose, *rates, False, 0.0, step.slope)


def finds_no_floor(state: RobotState, step: Footstep) -> bool:
    foot = state.feet[step.side]
    floor = step.pose.height + rise_along(step.slope, foot.pose.position - step.pose.position)
    return state.has_loads and foot.load < LOADED / 2 and foot.pose.height < floor - NO_FLOOR
