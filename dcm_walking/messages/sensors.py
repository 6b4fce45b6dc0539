"""A measurement to and from the plant's topics."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import prepare
from dcm_walking.core.data import Array, Measurement
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import Message, Stamp
from dcm_walking.messages.sensor_frames import SensorFrames
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot

_Base = tuple[Any, Any, Any, Any]  # position, quaternion, linear and angular velocity

_NO_BASE: _Base = None, None, None, None
_NO_IMU = None, None, None
_SWAPPED_TOPICS = (
    "left_foot/wrench and right_foot/wrench are swapped, to judge by their frames. Each is taken for the "
    "foot that its frame_id names: swap the topics"
)


class SensorWriter:
    """`prefix` goes before the name of every frame."""

    def __init__(self, robot: Robot, prefix: str = "") -> None:
        prepare(turn_twist)
        root = next(frame.name for frame in robot.model.frames if frame.type == pin.BODY)
        self._left, self._right = (
            cdr.wrench_template(prefix + sole.link) for sole in robot.description.soles
        )
        self._odometry = cdr.odometry_template(prefix + topics.WORLD_FRAME, prefix + root)
        self._imu = cdr.imu_template(prefix + (robot.description.imu or root))
        self._joints = cdr.joints_template(robot.joint_names)

    def serialized(self, measurement: Measurement) -> dict[Topic, bytes]:
        """A message for each sensor that the measurement has. The joints, which start a cycle, come last."""
        m, stamp, messages = measurement, Stamp.of(measurement.time), {}
        if m.foot_wrenches is not None:
            left, right = _floats(m.foot_wrenches)
            messages[topics.LEFT_WRENCH] = self._left.fill(stamp, left)
            messages[topics.RIGHT_WRENCH] = self._right.fill(stamp, right)
        if m.base_position is not None:
            base = _base_in_own_axes(m).tolist()
            messages[topics.ODOMETRY] = self._odometry.fill(stamp, base[:7], base[7:])
        if m.imu_angular_velocity is not None:
            rates = _floats(m.imu_angular_velocity), _floats(m.imu_linear_acceleration)
            messages[topics.IMU] = self._imu.fill(stamp, *rates)
        joints = _floats(m.joint_positions), _floats(m.joint_velocities)
        messages[topics.JOINT_STATES] = self._joints.fill(stamp, *joints)
        return messages


class SensorReader:
    """Honours the frame that each message names. A sensor in an unknown frame counts as absent."""

    def __init__(self, robot: Robot, notices: Notices | None = None) -> None:
        prepare(turn_twist)
        self.refusal = ""  # why the latest measurement lacks the odometry or the IMU, if its frame is why
        self._robot, self._notices = robot, notices or Notices()
        self._frames = frames = SensorFrames(robot)
        self._soles = [robot.model.getFrameId(sole.link, pin.BODY) for sole in robot.description.soles]
        self._imu = robot.model.getFrameId(robot.description.imu or frames.name_of(frames.root), pin.BODY)
        self._names: list[str] = []
        self._in_order: Callable[[Sequence[float]], tuple[float, ...]] | None = None

    def measurement(self, samples: Mapping[Topic, Sample], time: float) -> Measurement:
        """Joint vectors that lack a joint are empty, and the fields of an absent sensor are None."""
        joints, odometry, imu, left, right = map(samples.get, topics.SENSORS)
        positions, velocities = self.joints(joints) if joints else ((), ())
        self.refusal = ""
        base = self._base(odometry, positions, velocities) if odometry else _NO_BASE
        wrenches = self._wrenches(left, right, positions) if left and right else None
        rate, acceleration, link = self._inertial(imu) if imu else _NO_IMU
        return Measurement(time, positions, velocities, *base, wrenches, rate, acceleration, link)

    def joints(self, message: Sample | Message) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Positions and velocities in the robot file's order, each empty unless it is whole."""
        if message.name != self._names:
            self._names, self._in_order = list(message.name), None
            if set(self._names).issuperset(self._robot.joint_names):
                self._in_order = operator.itemgetter(*map(self._names.index, self._robot.joint_names))
        in_order, count = self._in_order, len(self._names)
        return (
            in_order(message.position) if in_order and len(message.position) == count else (),
            in_order(message.velocity) if in_order and len(message.velocity) == count else (),
        )

    def _base(self, odometry: Sample, positions: Sequence[float], velocities: Sequence[float]) -> _Base:
        frames, numbers = self._frames, np.array(odometry.position + odometry.velocity)
        frame = frames.find(odometry.name[0], frames.root)
        if frame is None:
            why = frames.why_unknown(odometry.name[0])
            self.refusal = f"the child_frame_id of {topics.ODOMETRY.name}, {why}"
            return _NO_BASE
        if frame != frames.root:
            numbers = frames.odometry(numbers, frame, positions, velocities)
        return _base_in_world_axes(numbers)

    def _inertial(self, imu: Sample) -> tuple[Any, Any, Any]:
        frame = self._frames.find(imu.frame, self._imu)
        if frame is None:
            self.refusal = f"the frame_id of {topics.IMU.name}, {self._frames.why_unknown(imu.frame)}"
            return _NO_IMU
        return imu.velocity, imu.effort, None if frame == self._imu else self._frames.name_of(frame)

    def _wrenches(self, left: Sample, right: Sample, positions: Sequence[float]) -> Array | None:
        """Each at its sole link's origin and in its axes, or None if a frame cannot be placed."""
        frames, (left_sole, right_sole) = self._frames, self._soles
        on_left, on_right = frames.find(left.frame, left_sole), frames.find(right.frame, right_sole)
        if on_left == left_sole and on_right == right_sole:
            return np.array((left.effort, right.effort))
        if on_left is None or on_right is None:
            topic, sample = (topics.LEFT_WRENCH, left) if on_left is None else (topics.RIGHT_WRENCH, right)
            why = f"the frame_id of {topic.name}, {frames.why_unknown(sample.frame)}"
            self._notices.say("wrench frame", f"Doing without the foot sensors: {why}")
            return None
        if frames.are_rigid(on_left, right_sole) and frames.are_rigid(on_right, left_sole):
            self._notices.say("wrench topics", _SWAPPED_TOPICS)
            left, right, on_left, on_right = right, left, on_right, on_left
        pair = (
            frames.wrench(left.effort, on_left, left_sole, positions),
            frames.wrench(right.effort, on_right, right_sole, positions),
        )
        return np.array(pair) if all(pair) else None


def _floats(values: Any) -> list[Any]:
    return np.asarray(values, dtype=float).tolist()


def _base_in_own_axes(m: Measurement) -> Array:
    """The numbers of `base/odometry`: position, quaternion, linear and angular velocity."""
    parts: Any = m.base_position, m.base_orientation, m.base_linear_velocity, m.base_angular_velocity
    base = np.concatenate(parts, dtype=float)
    turn_twist(base[7:], base[3:7], True)
    return base


def _base_in_world_axes(base: Array) -> _Base:
    orientation = base[3:7]
    turn_twist(base[7:], orientation, False)
    return base[:3], orientation, base[7:10], base[10:]


def as_received(m: Measurement) -> Measurement:
    """With the twist rounded as by its way through `base/odometry`, so that a replay is exact to the bit."""
    if m.base_position is None:
        return m
    base, imu = _base_in_world_axes(_base_in_own_axes(m)), (m.imu_angular_velocity, m.imu_linear_acceleration)
    return Measurement(m.time, m.joint_positions, m.joint_velocities, *base, m.foot_wrenches, *imu)
