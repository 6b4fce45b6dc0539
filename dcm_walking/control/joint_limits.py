"""The joints' ranges and speed limits, as limits on their accelerations."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.data import Array, RobotState
from dcm_walking.model.robot import Robot

_RANGE_MARGIN = 0.01  # rad
_SPEED_SHARE = 0.95
_SPEED_HORIZON = 0.02  # s
_MAX_BRAKING = 150.0  # rad/s²: a limit never asks for more than a motor is likely to have


class JointLimits:
    """A joint may approach a stop at (distance / horizon), or at its speed limit if that is less.

    Its acceleration is bounded by what reaches that speed in 20 ms.
    """

    def __init__(self, robot: Robot, horizon: float) -> None:
        n, self._horizon = len(robot.posture), horizon
        twice = np.tile(np.arange(n), 2)
        self._positions, self._velocities = twice + 7, twice + 6
        self._stops = np.concatenate((robot.lower_limits + _RANGE_MARGIN, robot.upper_limits - _RANGE_MARGIN))
        self._speeds = -_SPEED_SHARE * robot.speed_limits[twice], _SPEED_SHARE * robot.speed_limits[twice]
        self._braking = np.repeat((-np.inf, -_MAX_BRAKING), n), np.repeat((_MAX_BRAKING, np.inf), n)

    def accelerations(self, state: RobotState) -> Array:
        """A row of lower bounds and a row of upper ones, in rad/s²."""
        speeds = (self._stops - state.configuration[self._positions]) / self._horizon
        speeds = np.minimum(np.maximum(speeds, self._speeds[0]), self._speeds[1])
        bounds = (speeds - state.velocity[self._velocities]) / _SPEED_HORIZON
        return np.minimum(np.maximum(bounds, self._braking[0]), self._braking[1]).reshape(2, -1)
