"""The base's state as something else measures it: a simulator, motion capture or another estimator."""

from __future__ import annotations

import math

from dcm_walking.core.data import Array, Health
from dcm_walking.model.reading import BadMeasurement

_JUMP_DISTANCE, _JUMP_SPEED = 0.1, 10.0  # m, and m/s since the last good pose
_JUMP_ANGLE, _JUMP_RATE = 0.3, 30.0  # rad, and rad/s


class Odometry:
    def __init__(self, joints: int) -> None:
        self._nq = 7 + joints
        self.reset()

    def reset(self) -> None:
        self._pose: list[float] = []

    def check(self, values: Array, elapsed: float) -> None:
        """Refuse a pose that the base cannot have reached from the last good one."""
        pose, last = values[:7].tolist(), self._pose
        if last:
            cosine = abs(pose[3] * last[3] + pose[4] * last[4] + pose[5] * last[5] + pose[6] * last[6])
            if math.dist(pose[:3], last[:3]) > _JUMP_DISTANCE + _JUMP_SPEED * elapsed or cosine < math.cos(
                min(_JUMP_ANGLE + _JUMP_RATE * elapsed, math.pi) / 2
            ):
                raise BadMeasurement(Health.JUMPED)
        self._pose = pose

    def update(self, values: Array) -> tuple[Array, Array]:
        """Pinocchio's q and v, from the vector of a `Reader`. The twist is turned into the base's axes."""
        nq = self._nq
        configuration, velocity = values[:nq], values[nq:-12]
        x, y, z, w = values[3:7].tolist()
        vx, vy, vz, wx, wy, wz = velocity[:6].tolist()
        xx, xy, xz = 1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)
        yx, yy, yz = 2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)
        zx, zy, zz = 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)
        velocity[:6] = (
            xx * vx + xy * vy + xz * vz,
            yx * vx + yy * vy + yz * vz,
            zx * vx + zy * vy + zz * vz,
            xx * wx + xy * wy + xz * wz,
            yx * wx + yy * wy + yz * wz,
            zx * wx + zy * wy + zz * wz,
        )
        return configuration, velocity
