"""Checks a measurement, which may hold anything, and turns it into plain numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Health, Loads
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.fields import JOINT_POSITIONS, JOINT_VELOCITIES, WRENCHES, Field, fields_of
from dcm_walking.model.robot import Robot

_MAX_TIME = 1e12  # s
_LEAST_QUATERNION = 0.1
_NO_WRENCHES = np.zeros(12)
_ORIGIN = np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])


class BadMeasurement(Exception):
    """`cause` names the topic, what is wrong on it, and the cure."""

    def __init__(self, flaw: Health, cause: str = "") -> None:
        self.flaw, self.cause = flaw, cause


def read_time(measurement: Any) -> float:
    try:
        finite = math.isfinite(measurement.time)  # unlike float, it refuses text
        time = float(measurement.time)
    except Exception:
        raise BadMeasurement(Health.INCOMPLETE, "the measurement has no time: give it in seconds") from None
    if not abs(time) <= _MAX_TIME:
        flaw = Health.OUT_OF_RANGE if finite else Health.NOT_FINITE
        raise BadMeasurement(flaw, f"the measurement's time is {time:g}: give it in seconds")
    return time


class Reader:
    """Packs a measurement into one new vector, which is quicker to check than its parts.

    The vector is: position (3), unit quaternion (4), joints, linear velocity (3), angular velocity (3), joint
    velocities, wrenches (12). Its first two stretches thus have the layout of Pinocchio's q and v. With an
    IMU, the accelerometer and the gyroscope take the velocities' places, and the base is at the origin.

    Wrenches that cannot be used are zero, and `has_wrenches` is false. A velocity that is not given is NaN.
    """

    def __init__(self, robot: Robot, imu: bool, notices: Notices | None = None) -> None:
        prepare(_arrange, _loads)
        n, order = len(robot.posture), robot.to_model_order
        self.has_wrenches = False
        self._imu, self._notices = imu, notices or Notices()
        self._fields = fields_of(robot, imu)
        self._lengths = tuple(len(field.labels) for field in self._fields)
        self._order = np.arange(2 * n + 25)
        self._order[7 : 7 + n], self._order[13 + n : 13 + 2 * n] = 7 + order, 13 + n + order
        self._lowest = np.concatenate([field.lowest for field in self._fields])[self._order]
        self._highest = np.concatenate([field.highest for field in self._fields])[self._order]
        self._to_loads = np.zeros((2, 3))
        for side, (sole, frame) in enumerate(zip(robot.description.soles, robot.sole_frames)):
            frames = robot.model.frames
            in_link = frames[robot.model.getFrameId(sole.link, pin.BODY)].placement.actInv(
                frames[frame].placement
            )
            self._to_loads[side] = in_link.rotation[:, 2] / robot.weight
        self.reset()

    def reset(self) -> None:
        self._reported: Any = False  # which joints have had a velocity so far

    def read(self, m: Any) -> Array:
        try:
            if self._imu:
                position, orientation = _ORIGIN
                linear, angular = m.imu_linear_acceleration, m.imu_angular_velocity
            else:
                position, orientation = m.base_position, m.base_orientation
                linear, angular = m.base_linear_velocity, m.base_angular_velocity
            wrenches, self.has_wrenches = _NO_WRENCHES, m.foot_wrenches is not None
            if self.has_wrenches:
                wrenches = np.asarray(m.foot_wrenches)
                wrenches = wrenches.ravel() if wrenches.shape == (2, 6) else wrenches[:0]
            parts = position, orientation, m.joint_positions, linear, angular, m.joint_velocities, wrenches
            values = np.concatenate(parts, dtype=float)
            whole = tuple(map(len, parts)) == self._lengths and type(values) is np.ndarray
        except Exception:  # numpy and the caller's own types raise all sorts
            whole = False
        arranged = np.empty(len(self._order))
        if whole and _arrange(arranged, values, self._order, self._lowest, self._highest):
            self._reported = True
            return arranged
        return self._read_by_field(m)

    def _read_by_field(self, m: Any) -> Array:
        """For a measurement that is not perfect: does without what it can, and says what is wrong."""
        parts = [*_ORIGIN] if self._imu else []
        parts += [self._field(m, field) for field in self._fields[len(parts) : WRENCHES]]
        if np.linalg.norm(parts[1]) < _LEAST_QUATERNION:
            cause = "the orientation on base/odometry is zero: it must be a unit quaternion"
            raise BadMeasurement(Health.OUT_OF_RANGE, cause)
        parts[1] = parts[1] / np.linalg.norm(parts[1])
        self._reported = self._reported | np.isfinite(parts[JOINT_VELOCITIES])
        wrenches, self.has_wrenches = _NO_WRENCHES, False
        try:
            if getattr(m, "foot_wrenches", None) is not None:
                wrenches, self.has_wrenches = self._field(m, self._fields[WRENCHES]), True
        except BadMeasurement as bad:
            self._notices.say("bad wrench", f"Doing without the foot sensors: {bad.cause}")
        return np.concatenate((*parts, wrenches))[self._order]

    def _field(self, m: Any, field: Field) -> Array:
        numbers = field.numbers_in(m)
        if numbers is None:
            raise BadMeasurement(Health.INCOMPLETE, field.why_absent(m))
        is_excused = np.isnan(numbers) & field.may_be_estimated
        if not is_excused.all():  # one velocity that turns NaN is a broken sensor
            is_excused &= field is self._fields[JOINT_VELOCITIES] and np.logical_not(self._reported)
        is_good = is_excused | ((field.lowest <= numbers) & (numbers <= field.highest))
        if not is_good.all():
            index = int(np.argmin(is_good))
            flaw = Health.OUT_OF_RANGE if math.isfinite(numbers[index]) else Health.NOT_FINITE
            raise BadMeasurement(flaw, field.why_bad(index, float(numbers[index])))
        return numbers

    def loads(self, values: Array) -> Loads:
        return _loads(values, self._to_loads)

    def salvage_joints(self, measurement: Any) -> tuple[Array, Array]:
        """The positions and the velocities, unchecked and in the model's order. NaN if they are absent."""
        n = self._lengths[JOINT_POSITIONS]
        given = (self._fields[field].numbers_in(measurement) for field in (JOINT_POSITIONS, JOINT_VELOCITIES))
        positions, speeds = (
            np.full(n, math.nan) if v is None else v[self._order[7 : 7 + n] - 7] for v in given
        )
        return positions, speeds


@kernel
def _arrange(arranged: Vector, values: Vector, order: Indices, lowest: Vector, highest: Vector) -> bool:
    """Fills `arranged`, and scales its quaternion to a unit one. False if a value is out of range."""
    for index in range(len(order)):
        arranged[index] = values[order[index]]
        if not lowest[index] <= arranged[index] <= highest[index]:
            return False
    norm = math.hypot(math.hypot(values[3], values[4]), math.hypot(values[5], values[6]))
    if norm < _LEAST_QUATERNION:
        return False
    if abs(norm - 1.0) > 1e-9:
        for index in range(3, 7):
            arranged[index] /= norm
    return True


@kernel
def _loads(values: Vector, to_loads: Matrix) -> tuple[float, float]:
    left = right = 0.0
    for axis in range(3):
        left += to_loads[0, axis] * values[axis - 12]
        right += to_loads[1, axis] * values[axis - 6]
    return left, right
