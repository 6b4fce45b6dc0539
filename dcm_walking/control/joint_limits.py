"""The joints' ranges and speed limits, as limits on their accelerations."""

from __future__ import annotations

from typing import NamedTuple

from dcm_walking.core.compiled import Vector, lean_kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.model.leg import stops_with_bent_knees
from dcm_walking.model.robot import Robot

_RANGE_MARGIN = 0.01  # rad
_SPEED_SHARE = 0.95
_SPEED_HORIZON = 0.02  # s
_MAX_BRAKING = 150.0  # rad/s²: a limit never asks for more than a motor is likely to have


class _Limits(NamedTuple):
    low_stops: Vector
    high_stops: Vector
    top_speeds: Vector
    horizon: float


class JointLimits:
    """A joint may approach a stop at (distance / horizon), or at its speed limit if that is less.

    Its acceleration is bounded by what reaches that speed in 20 ms.
    """

    def __init__(self, robot: Robot, horizon: float) -> None:
        prepare(_bound)
        stops = robot.lower_limits + _RANGE_MARGIN, robot.upper_limits - _RANGE_MARGIN
        self._limits = _Limits(*stops, _SPEED_SHARE * robot.speed_limits, horizon)
        low, high = stops_with_bent_knees(robot)
        self._bent = self._limits._replace(low_stops=low + _RANGE_MARGIN, high_stops=high - _RANGE_MARGIN)

    def bound(self, state: RobotState, lower: Array, upper: Array, bends_knees: bool = False) -> None:
        """Write the bounds, in rad/s², into the first entries of `lower` and `upper`."""
        _bound(lower, upper, state.configuration, state.velocity, self._bent if bends_knees else self._limits)


@lean_kernel
def _bound(lower: Vector, upper: Vector, configuration: Vector, velocity: Vector, limits: _Limits) -> None:
    low_stops, high_stops, top_speeds, horizon = limits
    for joint in range(len(top_speeds)):
        position, speed, top = configuration[7 + joint], velocity[6 + joint], top_speeds[joint]
        slowest = min(max((low_stops[joint] - position) / horizon, -top), top)
        fastest = min(max((high_stops[joint] - position) / horizon, -top), top)
        lower[joint] = min((slowest - speed) / _SPEED_HORIZON, _MAX_BRAKING)
        upper[joint] = max((fastest - speed) / _SPEED_HORIZON, -_MAX_BRAKING)
