"""Checks a measurement, which may hold anything, and turns it into plain numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Indices, Vector, kernel, prepare
from dcm_walking.core.data import Array, Health
from dcm_walking.model.robot import Robot

# Far beyond what even a crash gives, and small enough that no product of them overflows.
_MAX_TIME = 1e12  # s
_MAX_POSITION = 1e7  # m
_MAX_SPEED = 100.0  # m/s
_MAX_RATE = 300.0  # rad/s
_MAX_ACCELERATION = 1e4  # m/s²
_MAX_LOAD = 1e3  # weights, or weights times a metre
_QUATERNION_NORMS = (0.1, 10.0)
_NO_WRENCHES = np.zeros(12)


class BadMeasurement(Exception):
    def __init__(self, flaw: Health) -> None:
        self.flaw = flaw


def read_time(measurement: Any) -> float:
    try:
        finite = math.isfinite(measurement.time)  # unlike float, it refuses text
        time = float(measurement.time)
    except Exception:
        raise BadMeasurement(Health.INCOMPLETE) from None
    if not abs(time) <= _MAX_TIME:
        raise BadMeasurement(Health.OUT_OF_RANGE if finite else Health.NOT_FINITE)
    return time


class Reader:
    """Packs a measurement into one new vector, which is quicker to check than its parts.

    The vector is: position (3), unit quaternion (4), joints, linear velocity (3), angular velocity (3), joint
    velocities, wrenches (12). Its first two stretches thus have the layout of Pinocchio's q and v. With an
    IMU, the accelerometer and the gyroscope take the velocities' places, and the base is at the origin.
    """

    def __init__(self, robot: Robot, imu: bool) -> None:
        prepare(_arrange)
        n, order = len(robot.posture), robot.to_model_order
        self._imu = imu
        self._lengths = (3, 4, n, 3, 3, n, 12)
        self._order = np.arange(2 * n + 25)
        self._order[7 : 7 + n], self._order[13 + n : 13 + 2 * n] = 7 + order, 13 + n + order
        self._blank = np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])
        reach = np.minimum(np.maximum(-robot.lower_limits, robot.upper_limits), 1e3) + math.pi
        limits = (_MAX_POSITION, _QUATERNION_NORMS[1], 0, _MAX_ACCELERATION if imu else _MAX_SPEED)
        self._limits = np.repeat((*limits, _MAX_RATE, _MAX_RATE, _MAX_LOAD * robot.weight), self._lengths)
        self._limits[7 : 7 + n] = reach
        self._to_loads = np.zeros((2, 2 * n + 25))
        for side, (sole, frame) in enumerate(zip(robot.description.soles, robot.sole_frames)):
            frames, start = robot.model.frames, 2 * n + 13 + 6 * side
            in_link = frames[robot.model.getFrameId(sole.link, pin.BODY)].placement.actInv(
                frames[frame].placement
            )
            self._to_loads[side, start : start + 3] = in_link.rotation[:, 2] / robot.weight

    def read(self, m: Any) -> Array:
        try:
            if self._imu:
                position, orientation = self._blank
                linear, angular = m.imu_linear_acceleration, m.imu_angular_velocity
            else:
                position, orientation = m.base_position, m.base_orientation
                linear, angular = m.base_linear_velocity, m.base_angular_velocity
            wrenches = _NO_WRENCHES
            if m.foot_wrenches is not None:
                wrenches = np.asarray(m.foot_wrenches)
                wrenches = wrenches.ravel() if wrenches.shape == (2, 6) else wrenches[:0]
            parts = position, orientation, m.joint_positions, linear, angular, m.joint_velocities, wrenches
            values = np.concatenate(parts, dtype=float)
            whole = tuple(map(len, parts)) == self._lengths and type(values) is np.ndarray
        except Exception:  # numpy and the caller's own types raise all sorts
            whole = False
        if not whole:
            raise BadMeasurement(Health.INCOMPLETE)
        arranged = np.empty(len(values))
        if not _arrange(arranged, values, self._order, self._limits):
            raise BadMeasurement(Health.OUT_OF_RANGE if np.isfinite(values).all() else Health.NOT_FINITE)
        return arranged

    def loads(self, values: Array) -> list[float]:
        """The force along each sole's normal, over the robot's weight."""
        return self._to_loads.dot(values).tolist()

    def salvage_joint_velocities(self, measurement: Any) -> Array:
        """Those that can be believed, in the model's order, and zero for the rest."""
        n = self._lengths[2]
        try:
            speeds = np.asarray(measurement.joint_velocities).astype(float, casting="same_kind").reshape(n)
        except Exception:
            return np.zeros(n)
        return np.where(np.abs(speeds) <= _MAX_RATE, speeds, 0.0)[self._order[7 : 7 + n] - 7]


@kernel
def _arrange(arranged: Vector, values: Vector, order: Indices, limits: Vector) -> bool:
    """Fills `arranged`, and scales its quaternion to a unit one. False if a value is out of range."""
    for index in range(len(order)):
        arranged[index] = values[order[index]]
        if not abs(arranged[index]) <= limits[index]:
            return False
    norm = math.hypot(math.hypot(values[3], values[4]), math.hypot(values[5], values[6]))
    if norm < _QUATERNION_NORMS[0]:
        return False
    if abs(norm - 1.0) > 1e-9:
        for index in range(3, 7):
            arranged[index] /= norm
    return True
