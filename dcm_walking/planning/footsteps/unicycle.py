"""The robot as a unicycle that may also slide sideways, with a foot for each wheel."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcm_walking.core.data import Footstep, Side
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along, rotor
from dcm_walking.parameters.planning import FootstepPlannerParameters
from dcm_walking.planning.footsteps.route import Route

_STILL = 1e-4  # metres or radians in one step


class PlanarVelocity(NamedTuple):
    """Forward + i·left in m/s, and the turn rate in rad/s."""

    linear: complex = 0j
    turn: float = 0.0


class Unicycle(NamedTuple):
    """The unicycle at the instant when a foot lands beside it."""

    pose: PlanarPose
    speed: float = 0.0  # forwards, in the step that brought it here
    progress: float = 0.0  # along the route, if there is one
    sideways: float = 0.0  # its speed to the left, in that step


class Move(NamedTuple):
    """The unicycle's motion in one step. `shift` is along the chord's heading: half way through the turn."""

    shift: complex
    turn: float
    duration: float
    progress: float

    @property
    def is_still(self) -> bool:
        return abs(self.shift) < _STILL and abs(self.turn) < _STILL


def step_duration(twist: PlanarVelocity, limits: FootstepPlannerParameters) -> float:
    """The longest time, up to the nominal one, after which a step is still within its limits.

    With `follow_speed`, length and cadence share a rise in speed v equally: T = √(T₀ L / v) beyond the
    easy length L.
    """
    forward, left = abs(twist.linear.real) + 1e-9, twist.linear.imag / (limits.max_side_step + 1e-9)
    duration = 1.0 / max(
        forward / limits.max_step_length, math.hypot(left, twist.turn / limits.max_step_angle)
    )
    if limits.follow_speed:
        duration = min(duration, math.sqrt(limits.step_duration * limits.easy_step_length / forward))
    return min(max(duration, limits.min_step_duration), limits.step_duration)


def next_move(unicycle: Unicycle, command: PlanarVelocity | Route, limits: FootstepPlannerParameters) -> Move:
    """Sample the commanded motion over one step, under the limits."""
    progress = unicycle.progress
    if isinstance(command, Route):
        duration = step_duration(PlanarVelocity(limits.cruise_speed), limits)
        shift, turn, progress = command.pursue(unicycle.pose, progress, limits.cruise_speed * duration)
        turn = clamp(turn, -limits.max_step_angle, limits.max_step_angle)
        shift *= rotor(-turn / 2)
        twist = PlanarVelocity(shift / duration, turn / duration)
    else:
        twist = command
    change = limits.max_acceleration * limits.step_duration
    forward = clamp(
        max(twist.linear.real, -limits.max_backward_speed), unicycle.speed - change, unicycle.speed + change
    )
    left = clamp(twist.linear.imag, unicycle.sideways - change, unicycle.sideways + change)
    if not isinstance(command, Route):
        duration = step_duration(PlanarVelocity(complex(forward, left), twist.turn), limits)
    # A limit that has just shrunk must not brake the robot harder than a command may.
    longest = max(limits.max_step_length, (abs(unicycle.speed) - change) * duration)
    length = clamp(forward * duration, -longest, longest)
    # A fast walk leaves less of the leg for turning and stepping sideways, and these two share what is left.
    hurry = max(abs(length) / longest, min(-forward / (limits.max_backward_speed + 1e-9), 1.0))
    room = 1.0 - 0.7 * hurry**4
    side, angle = room * limits.max_side_step, room * limits.max_step_angle
    across, turn = clamp(left * duration, -side, side), clamp(twist.turn * duration, -angle, angle)
    load = max(math.hypot(across / (side + 1e-9), turn / angle), 1.0)
    return Move(complex(length, across / load), turn / load, duration, progress)


def advance(unicycle: Unicycle, move: Move) -> Unicycle:
    shift, turn, duration, progress = move
    pose = unicycle.pose.moved(shift * rotor(turn / 2), turn)
    return Unicycle(pose, shift.real / duration, progress, shift.imag / duration)


def place_foot(
    number: int,
    side: Side,
    pose: PlanarPose,
    stance: PlanarPose,
    move: Move,
    limits: FootstepPlannerParameters,
    sole: complex,
    slope: complex = 0j,
) -> Footstep:
    """Beside the unicycle at `pose`, clear of the stance foot and on its plane. `sole` is the half size."""
    least = 2 * sole.imag + limits.min_sole_gap + sole.real * abs(move.turn)
    # Walking sideways, every other step is the narrower by the shift: the wheels move apart to allow it.
    width = max(limits.step_width, least + abs(move.shift.imag))
    place = pose.to_world(0.5j * side.sign * width)
    shortfall = least - side.sign * stance.to_local(place).imag
    if shortfall > 0.0:
        place += 1j * side.sign * shortfall * rotor(stance.yaw)
    transfer = limits.double_support_ratio * move.duration
    foot = PlanarPose(place, pose.yaw, stance.height + rise_along(slope, place - stance.position))
    return Footstep(number, side, foot, move.duration - transfer, transfer, slope)
