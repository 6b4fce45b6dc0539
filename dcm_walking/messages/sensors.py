"""A measurement to and from the plant's topics."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from dcm_walking.core.data import Array, Measurement
from dcm_walking.messages import cdr, topics
from dcm_walking.messages.factory import Message, Stamp, seconds
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_WRENCHES = topics.LEFT_WRENCH, topics.RIGHT_WRENCH

_log = logging.getLogger(__name__)


class SensorWriter:
    def __init__(self, robot: Robot) -> None:
        root = next(frame.name for frame in robot.model.frames if frame.type == pin.BODY)
        self._wrenches = [cdr.wrench_template(sole.link) for sole in robot.description.soles]
        self._odometry = cdr.odometry_template(topics.WORLD_FRAME, root)
        self._imu = cdr.imu_template(robot.description.imu or root)
        self._joints = cdr.joints_template("", robot.joint_names, has_velocities=True)

    def serialized(self, measurement: Measurement) -> dict[Topic, bytes]:
        """A message for each sensor that the measurement has. The joints, which start a cycle, come last."""
        m, stamp, messages = measurement, Stamp.of(measurement.time), {}
        if m.foot_wrenches is not None:
            for topic, template, row in zip(_WRENCHES, self._wrenches, _floats(m.foot_wrenches)):
                messages[topic] = template.fill(stamp, row)
        if m.base_position is not None:
            linear, angular = _in_own_axes(m, _rotation(m.base_orientation))
            pose = _floats(m.base_position) + _floats(m.base_orientation)
            messages[topics.ODOMETRY] = self._odometry.fill(stamp, pose, linear.tolist() + angular.tolist())
        if m.imu_angular_velocity is not None:
            rates = _floats(m.imu_angular_velocity), _floats(m.imu_linear_acceleration)
            messages[topics.IMU] = self._imu.fill(stamp, *rates)
        joints = _floats(m.joint_positions), _floats(m.joint_velocities)
        messages[topics.JOINT_STATES] = self._joints.fill(stamp, *joints)
        return messages


class SensorReader:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._data = robot.model.createData()
        self._soles = [robot.model.getFrameId(sole.link, pin.BODY) for sole in robot.description.soles]
        # A link wins over a joint of the same name.
        frames = sorted(enumerate(robot.model.frames), key=lambda item: item[1].type == pin.BODY)
        self._frames = {frame.name: index for index, frame in frames}
        self._fixed: dict[tuple[str, int], Array | None] = {}
        self._names: list[str] = []
        self._order: NDArray[np.intp] | None = None

    def measurement(self, messages: Mapping[Topic, Message], time: float | None = None) -> Measurement:
        """What the sensors in `messages` say, at the joints' stamp unless `time` is given.

        Joint vectors that lack a joint are empty, and the fields of an absent sensor are None.
        """
        joints = messages.get(topics.JOINT_STATES)
        positions, velocities = self.joints(joints) if joints else (np.empty(0), np.empty(0))
        fields: dict[str, Any] = {}
        if topics.ODOMETRY in messages:
            pose, twist = messages[topics.ODOMETRY].pose.pose, messages[topics.ODOMETRY].twist.twist
            orientation = np.array([*_xyz(pose.orientation), pose.orientation.w])
            rotation = _rotation(orientation)
            fields.update(
                base_position=np.array(_xyz(pose.position)),
                base_orientation=orientation,
                base_linear_velocity=rotation.dot(_xyz(twist.linear)),
                base_angular_velocity=rotation.dot(_xyz(twist.angular)),
            )
        if topics.IMU in messages:
            fields.update(
                imu_angular_velocity=np.array(_xyz(messages[topics.IMU].angular_velocity)),
                imu_linear_acceleration=np.array(_xyz(messages[topics.IMU].linear_acceleration)),
            )
        if all(topic in messages for topic in _WRENCHES):
            left, right = (self._wrench(messages[t], s, positions) for t, s in zip(_WRENCHES, self._soles))
            if left is not None and right is not None:
                fields["foot_wrenches"] = np.array((left, right))
        time = seconds(messages[topics.JOINT_STATES].header.stamp) if time is None else time
        return Measurement(time, positions, velocities, **fields)

    def joints(self, message: Message) -> tuple[Array, Array]:
        """Positions and velocities in the robot file's order, each empty unless it is whole."""
        if message.name != self._names:
            self._names = list(message.name)
            indices = [self._names.index(name) for name in self._robot.joint_names if name in self._names]
            self._order = np.array(indices) if len(indices) == len(self._robot.joint_names) else None
        positions, velocities = (
            np.empty(0)
            if self._order is None or len(v) != len(self._names)
            else np.asarray(v).take(self._order)
            for v in (message.position, message.velocity)
        )
        return positions, velocities

    def _wrench(self, message: Message, sole: int, positions: Array) -> Any:
        """The wrench at the sole link's origin and in its axes, or None if its frame cannot be placed."""
        wrench = _xyz(message.wrench.force) + _xyz(message.wrench.torque)
        name = message.header.frame_id.rpartition("/")[2]  # without any tf prefix
        frame = self._frames.get(name) if name else sole
        if frame == sole:
            return wrench
        model, key = self._robot.model, (name, sole)
        if key in self._fixed:
            transform = self._fixed[key]
        elif frame is None:
            _log.warning("Ignoring foot wrenches in '%s', which is not a frame of the URDF", name)
            transform = self._fixed[key] = None
        elif joint_of(model.frames[frame]) == joint_of(model.frames[sole]):
            placement = model.frames[sole].placement.actInv(model.frames[frame].placement)
            transform = self._fixed[key] = placement.toDualActionMatrix()
        elif len(positions):
            configuration = np.concatenate(([0, 0, 0, 0, 0, 0, 1], positions[self._robot.to_model_order]))
            pin.framesForwardKinematics(model, self._data, configuration)
            transform = self._data.oMf[sole].actInv(self._data.oMf[frame]).toDualActionMatrix()
        else:
            transform = None
        return None if transform is None else transform.dot(wrench)


def _floats(values: Any) -> list[Any]:
    return np.asarray(values, dtype=float).tolist()


def _in_own_axes(m: Measurement, rotation: Array) -> tuple[Array, Array]:
    return np.asarray(m.base_linear_velocity).dot(rotation), np.asarray(m.base_angular_velocity).dot(rotation)


def as_received(m: Measurement) -> Measurement:
    """With the twist rounded as by its way through `base/odometry`, so that a replay is exact to the bit."""
    if m.base_position is None:
        return m
    rotation = _rotation(m.base_orientation)
    linear, angular = map(rotation.dot, _in_own_axes(m, rotation))
    return dataclasses.replace(m, base_linear_velocity=linear, base_angular_velocity=angular)


def _xyz(vector: Message) -> tuple[float, ...]:
    return vector.x, vector.y, vector.z


def _rotation(xyzw: Any) -> Array:
    return pin.Quaternion(np.array(xyzw, dtype=float)).normalized().matrix()
