"""When a swing ends."""

from __future__ import annotations

from dcm_walking.core.data import Footstep, RobotState

_EARLIEST = 0.7  # share of the swing before which a contact is a scuff
_AIRBORNE = 0.004  # metres above the floor
_BLOCKED = 0.02  # m/s: a foot that descends slower than this has met something
_TOUCHING = 0.1  # of the load that means contact by itself


def is_resting(state: RobotState, step: Footstep, load: float) -> bool:
    """Whether the foot lies on the floor. One that was set down gently bears far less than `load`."""
    foot = state.feet[step.side]
    return state.has_loads and foot.load > _TOUCHING * load and foot.vertical_speed > -_BLOCKED


def has_landed(state: RobotState, step: Footstep, elapsed: float, max_delay: float, load: float) -> bool:
    """Whether the foot of `step`, which lifted `elapsed` seconds ago, is down.

    It is if it bears `load` of the weight or, without sensors, if it stopped descending or is level with
    the stance foot. After `max_delay` it counts as down regardless: the leg then pushes it to the floor.
    """
    if elapsed < _EARLIEST * step.swing:
        return False
    if elapsed >= step.swing + max_delay:
        return True
    foot = state.feet[step.side]
    if state.has_loads:
        return foot.load > load
    if elapsed < step.swing:
        return elapsed > 0.8 * step.swing and abs(foot.vertical_speed) < _BLOCKED
    return (
        foot.pose.height - state.feet[step.side.other].pose.height < _AIRBORNE
        or foot.vertical_speed > -_BLOCKED
    )
