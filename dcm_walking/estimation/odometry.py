"""The base's state as something else measures it: a simulator, motion capture or another estimator."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Vector, kernel, prepare
from dcm_walking.core.data import Array, Health
from dcm_walking.estimation.reading import BadMeasurement

_JUMP_DISTANCE, _JUMP_SPEED = 0.1, 10.0  # m, and m/s since the last good pose
_JUMP_ANGLE, _JUMP_RATE = 0.3, 30.0  # rad, and rad/s


class Odometry:
    def __init__(self, joints: int) -> None:
        prepare(_has_jumped, turn_twist, _turn_to_body)
        self._nq = 7 + joints
        self.reset()

    def reset(self) -> None:
        self._pose = np.full(7, math.nan)

    def check(self, values: Array, elapsed: float) -> None:
        """Refuse a pose that the base cannot have reached from the last good one."""
        if _has_jumped(values, self._pose, elapsed):
            distance = math.dist(values[:3], self._pose[:3])
            angle = 2 * math.acos(min(abs(values[3:7].dot(self._pose[3:7])), 1.0))
            raise BadMeasurement(
                Health.JUMPED,
                f"the pose on base/odometry jumped by {distance:.2f} m and {angle:.2f} rad: publish one that "
                "is continuous, as in odom and not in map, and from one node only",
            )
        self._pose = values

    def update(self, values: Array) -> tuple[Array, Array]:
        """Pinocchio's q and v, from the vector of a `Reader`. The twist is turned into the base's axes."""
        configuration, velocity = values[: self._nq], values[self._nq : -12]
        _turn_to_body(velocity, configuration)
        return configuration, velocity


@kernel
def _has_jumped(pose: Vector, last: Vector, elapsed: float) -> bool:
    """Each begins with a position and a unit quaternion. Nothing has jumped from NaN."""
    distance = math.sqrt((pose[0] - last[0]) ** 2 + (pose[1] - last[1]) ** 2 + (pose[2] - last[2]) ** 2)
    cosine = abs(pose[3] * last[3] + pose[4] * last[4] + pose[5] * last[5] + pose[6] * last[6])
    angle = min(_JUMP_ANGLE + _JUMP_RATE * elapsed, math.pi)
    return distance > _JUMP_DISTANCE + _JUMP_SPEED * elapsed or cosine < math.cos(angle / 2)


@kernel
def _turn_to_body(velocity: Vector, configuration: Vector) -> None:
    turn_twist(velocity, configuration[3:7], True)


@kernel
def turn_twist(twist: Vector, xyzw: Vector, to_body: bool) -> None:
    """Turn the first six numbers, in place, from the axes of a body with this orientation to the world's.

    Or else the other way. The quaternion (u, w) may have any length: v' = v + 2 u × (u × v + w v) / |q|².
    """
    x, y, z, w = xyzw[0], xyzw[1], xyzw[2], -xyzw[3] if to_body else xyzw[3]
    squared = x * x + y * y + z * z + w * w
    scale = 2.0 / squared if squared else 0.0
    for at in (0, 3):
        vx, vy, vz = twist[at], twist[at + 1], twist[at + 2]
        tx, ty, tz = y * vz - z * vy + w * vx, z * vx - x * vz + w * vy, x * vy - y * vx + w * vz
        twist[at] += scale * (y * tz - z * ty)
        twist[at + 1] += scale * (z * tx - x * tz)
        twist[at + 2] += scale * (x * ty - y * tx)
