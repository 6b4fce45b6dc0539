"""The joints' ranges and speed limits, as limits on their accelerations."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.model.leg import stops_with_bent_knees
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_RANGE_MARGIN = 0.01  # rad
_SPEED_SHARE = 0.95
_SPEED_HORIZON = 0.02  # s
_MAX_BRAKING = 150.0  # rad/s²: a limit never asks for more than a motor is likely to have


class JointLimits:
    """A joint may approach a stop at (distance / horizon), or at its speed limit if that is less.

    Its acceleration is bounded by what reaches that speed in 20 ms.
    """

    def __init__(self, robot: Robot, p: WholeBodyParameters) -> None:
        prepare(_bound)
        low, high = stops_with_bent_knees(robot) if p.bent_knees else (robot.lower_limits, robot.upper_limits)
        self._limits = np.array(
            [low + _RANGE_MARGIN, high - _RANGE_MARGIN, _SPEED_SHARE * robot.speed_limits]
        )
        self._horizon = p.limit_horizon

    def bound(self, state: RobotState, lower: Array, upper: Array) -> None:
        """Write the bounds, in rad/s², into the first entries of `lower` and `upper`."""
        _bound(lower, upper, state.configuration, state.velocity, self._limits, self._horizon)


@kernel
def _bound(
    lower: Vector, upper: Vector, configuration: Vector, velocity: Vector, limits: Matrix, horizon: float
) -> None:
    low_stops, high_stops, top_speeds = limits[0], limits[1], limits[2]
    for joint in range(len(top_speeds)):
        position, speed, top = configuration[7 + joint], velocity[6 + joint], top_speeds[joint]
        slowest = min(max((low_stops[joint] - position) / horizon, -top), top)
        fastest = min(max((high_stops[joint] - position) / horizon, -top), top)
        lower[joint] = min((slowest - speed) / _SPEED_HORIZON, _MAX_BRAKING)
        upper[joint] = max((fastest - speed) / _SPEED_HORIZON, -_MAX_BRAKING)
