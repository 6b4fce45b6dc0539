"""The fields of a measurement: the topic of each, the values that it may hold, and words for its faults."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot

JOINT_POSITIONS, JOINT_VELOCITIES, WRENCHES = 2, 5, 6  # their places among the fields

# Far beyond what even a crash gives, and small enough that no product of them overflows.
MAX_RATE = 300.0  # rad/s
_MAX_POSITION = 1e7  # m
_MAX_SPEED = 100.0  # m/s
_MAX_ACCELERATION = 1e4  # m/s²
_MAX_LOAD = 1e3  # weights, or weights times a metre
_MAX_QUATERNION = 10.0
_MAX_ANGLE = 1e3  # rad, of a joint that has no range
_PAST_THE_STOP = math.pi / 2  # how far beyond its range a joint's angle is still believed


class Field(NamedTuple):
    name: str  # in `Measurement`
    labels: Sequence[str]  # each number in words, with its topic
    unit: str
    lowest: Array
    highest: Array
    may_be_estimated: bool = False

    def numbers_in(self, measurement: Any) -> Array | None:
        """None if they are absent or misshapen. A velocity that is left empty is all NaN."""
        count = len(self.labels)
        try:
            given = getattr(measurement, self.name)
            if self.may_be_estimated and (given is None or np.shape(given) == (0,)):
                return np.full(count, math.nan)
            if np.ma.is_masked(given):
                return None
            numbers = np.asarray(given).astype(float, casting="same_kind")
        except Exception:  # numpy and the caller's own types raise all sorts
            return None
        return (
            numbers.ravel()
            if numbers.shape == ((2, 6) if self.name == "foot_wrenches" else (count,))
            else None
        )

    def why_absent(self, measurement: Any) -> str:
        topic = self.labels[0].rpartition(" ")[2]
        if getattr(measurement, self.name, None) is None:
            return f"there is no {self.name}: nothing usable came on {topic}"
        count = "2 × 6" if self.name == "foot_wrenches" else len(self.labels)
        return f"{self.name}, from {topic}, must be {count} numbers"

    def why_bad(self, index: int, value: float) -> str:
        said = f"{self.labels[index]} is {value:.4g} {self.unit}".rstrip()
        if not math.isfinite(value):
            return f"{self.labels[index]} is {value}: check the sensor and its driver"
        if self.name != "joint_positions":
            return f"{said}: check the sensor, and that its driver gives SI units"
        low, high = self.lowest[index] + _PAST_THE_STOP, self.highest[index] - _PAST_THE_STOP
        turns = round((value - (low + high) / 2) / math.tau)
        cure = "check the encoder, and that its driver gives radians"
        if 0 < abs(turns) <= 2 and low - 0.1 <= value - turns * math.tau <= high + 0.1:
            cure = (
                f"it may be {2 * abs(turns)}π off, so correct the encoder's offset, or it may be in degrees"
            )
        return f"{said}, and its range is {low:.3g} to {high:.3g}: {cure}"


def fields_of(robot: Robot, imu: bool) -> list[Field]:
    """In the order of a `Reader`'s vector, with the joints in the robot file's order."""

    def field(
        name: str, words: str, parts: Sequence[str], unit: str, limit: float, rate: bool = False
    ) -> Field:
        limits = np.full(len(parts), limit)
        return Field(name, [words.format(part) for part in parts], unit, -limits, limits, rate)

    on_odometry, joints, order = "{} on base/odometry", robot.joint_names, robot.to_file_order
    angles = field("joint_positions", "the position of {} on joint_states", joints, "rad", 0.0)._replace(
        lowest=np.maximum(robot.lower_limits[order], -_MAX_ANGLE) - _PAST_THE_STOP,
        highest=np.minimum(robot.upper_limits[order], _MAX_ANGLE) + _PAST_THE_STOP,
    )
    if imu:
        linear = field(
            "imu_linear_acceleration", "linear_acceleration.{} on imu", "xyz", "m/s²", _MAX_ACCELERATION
        )
        angular = field("imu_angular_velocity", "angular_velocity.{} on imu", "xyz", "rad/s", MAX_RATE)
    else:
        linear = field("base_linear_velocity", f"twist.linear.{on_odometry}", "xyz", "m/s", _MAX_SPEED, True)
        angular = field(
            "base_angular_velocity", f"twist.angular.{on_odometry}", "xyz", "rad/s", MAX_RATE, True
        )
    wrenches = [
        f"{kind}.{axis} on {side}_foot/wrench"
        for side in ("left", "right")
        for kind in ("force", "torque")
        for axis in "xyz"
    ]
    return [
        field("base_position", f"position.{on_odometry}", "xyz", "m", _MAX_POSITION),
        field("base_orientation", f"orientation.{on_odometry}", "xyzw", "", _MAX_QUATERNION),
        angles,
        linear,
        angular,
        field("joint_velocities", "the velocity of {} on joint_states", joints, "rad/s", MAX_RATE, True),
        field("foot_wrenches", "{}", wrenches, "", _MAX_LOAD * robot.weight),
    ]
