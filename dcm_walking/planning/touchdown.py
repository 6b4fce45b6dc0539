"""When a swing ends."""

from __future__ import annotations

from dcm_walking.core.data import Footstep, RobotState
from dcm_walking.core.planning_parameters import DcmPlannerParameters

_EARLIEST = 0.7  # share of the swing before which a contact is a scuff
_AIRBORNE = 0.004  # metres above the floor
_BLOCKED = 0.02  # m/s: a foot that descends slower than this has met something


def has_landed(state: RobotState, step: Footstep, elapsed: float, parameters: DcmPlannerParameters) -> bool:
    """Whether the foot of `step`, which lifted `elapsed` seconds ago, is down."""
    if not parameters.sense_touchdown:
        return elapsed >= step.swing
    if elapsed < _EARLIEST * step.swing:
        return False
    if elapsed >= step.swing + parameters.max_touchdown_delay:
        return True
    foot = state.feet[step.side]
    if state.has_foot_forces:
        return foot.load > parameters.touchdown_load
    if elapsed < step.swing:
        return elapsed > 0.8 * step.swing and abs(foot.vertical_speed) < _BLOCKED
    return foot.pose.height - step.pose.height < _AIRBORNE or foot.vertical_speed > -_BLOCKED
