"""The defaults of a gait that suits its speed, from the robot's own lengths and limits."""

from __future__ import annotations

import math

from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.parameters.declaration import RobotSize

_FROUDE = 0.58  # of √(g · leg): faster, a step is too long for the leg or for the floor's grip
_OF_FOOT_SPEED = 0.42  # at mid-swing a foot passes the body at about 2.3 times the body's speed
_OF_FOOT_ACCELERATION = 0.088  # a swing over 2 v T peaks at about 12 v / T
_HURRY = 0.85  # of the usual shortest step, for a robot whose ankles keep its steps short
_BACKWARDS, _SIDEWAYS, _EASY = 0.6, 0.335, 0.85  # of the top speed, and twice of the longest step
_ROOM = 0.16  # of the leg, between the soles: a wider step rocks the body more
_SLANT = 0.115  # of the leg, by which both feet together may come in from under the hips
_MOST_TURN = 0.6  # rad: more, and the soles must part widely to clear each other
_DOUBLE_SUPPORT = 0.065  # of a step: the swing gets the rest, and is the cheaper for it


def suited_gait(size: RobotSize, quickest: float) -> dict[str, float]:
    """Defaults of the footstep planner under `follow_speed`. The usual shortest step lasts `quickest`."""
    top_speed = min(
        _FROUDE * math.sqrt(GRAVITY * size.leg_length),
        _OF_FOOT_SPEED * size.foot_speed,
        _OF_FOOT_ACCELERATION * size.foot_acceleration * quickest,
    )
    longest = min(top_speed * quickest, size.longest_step)
    narrowest = size.stance_width - _SLANT * size.leg_length
    return {
        "min_step_duration": max(longest / top_speed, _HURRY * quickest),
        "double_support_ratio": _DOUBLE_SUPPORT,
        "step_width": clamp(size.sole_width + _ROOM * size.leg_length, narrowest, size.stance_width),
        "easy_step_length": _EASY * longest,
        "max_step_length": longest,
        "max_side_step": _SIDEWAYS * longest,
        "max_backward_speed": _BACKWARDS * top_speed,
        "max_step_angle": min(_MOST_TURN, size.toe_in),
    }
