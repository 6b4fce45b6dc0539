"""A measurement to and from the plant's topics."""

from __future__ import annotations

import logging
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import prepare
from dcm_walking.core.data import Array, Measurement
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import Message, Stamp
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_log = logging.getLogger(__name__)


class SensorWriter:
    def __init__(self, robot: Robot) -> None:
        prepare(turn_twist)
        root = next(frame.name for frame in robot.model.frames if frame.type == pin.BODY)
        self._left, self._right = (cdr.wrench_template(sole.link) for sole in robot.description.soles)
        self._odometry = cdr.odometry_template(topics.WORLD_FRAME, root)
        self._imu = cdr.imu_template(robot.description.imu or root)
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
    def __init__(self, robot: Robot) -> None:
        prepare(turn_twist)
        self._robot = robot
        self._data = robot.model.createData()
        self._soles = [robot.model.getFrameId(sole.link, pin.BODY) for sole in robot.description.soles]
        # A link wins over a joint of the same name.
        frames = sorted(enumerate(robot.model.frames), key=lambda item: item[1].type == pin.BODY)
        self._frames = {frame.name: index for index, frame in frames}
        self._fixed: dict[tuple[str, int], Array | None] = {}
        self._names: list[str] = []
        self._in_order: Callable[[Sequence[float]], tuple[float, ...]] | None = None

    def measurement(self, samples: Mapping[Topic, Sample], time: float) -> Measurement:
        """Joint vectors that lack a joint are empty, and the fields of an absent sensor are None."""
        joints, odometry, imu, left, right = map(samples.get, topics.SENSORS)
        positions, velocities = self.joints(joints) if joints else ((), ())
        base: tuple[Any, Any, Any, Any] = None, None, None, None
        if odometry:
            base = _base_in_world_axes(np.array(odometry.position + odometry.velocity))
        wrenches = None
        if left and right:
            pair = (
                self._wrench(left, self._soles[0], positions),
                self._wrench(right, self._soles[1], positions),
            )
            wrenches = np.array(pair) if all(pair) else None
        rate, acceleration = (imu.velocity, imu.effort) if imu else (None, None)
        return Measurement(time, positions, velocities, *base, wrenches, rate, acceleration)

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

    def _wrench(self, sample: Sample, sole: int, positions: Sequence[float]) -> Sequence[float]:
        """The wrench at the sole link's origin and in its axes, or empty if its frame cannot be placed."""
        name = sample.frame.rpartition("/")[2]  # without any tf prefix
        frame = self._frames.get(name) if name else sole
        if frame == sole:
            return sample.effort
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
            configuration = np.concatenate(
                ([0, 0, 0, 0, 0, 0, 1], np.take(positions, self._robot.to_model_order))
            )
            pin.framesForwardKinematics(model, self._data, configuration)
            transform = self._data.oMf[sole].actInv(self._data.oMf[frame]).toDualActionMatrix()
        else:
            transform = None
        return () if transform is None else transform.dot(sample.effort).tolist()


def _floats(values: Any) -> list[Any]:
    return np.asarray(values, dtype=float).tolist()


def _base_in_own_axes(m: Measurement) -> Array:
    """The numbers of `base/odometry`: position, quaternion, linear and angular velocity."""
    parts: Any = m.base_position, m.base_orientation, m.base_linear_velocity, m.base_angular_velocity
    base = np.concatenate(parts, dtype=float)
    turn_twist(base[7:], base[3:7], True)
    return base


def _base_in_world_axes(base: Array) -> tuple[Array, Array, Array, Array]:
    orientation = base[3:7]
    turn_twist(base[7:], orientation, False)
    return base[:3], orientation, base[7:10], base[10:]


def as_received(m: Measurement) -> Measurement:
    """With the twist rounded as by its way through `base/odometry`, so that a replay is exact to the bit."""
    if m.base_position is None:
        return m
    base, imu = _base_in_world_axes(_base_in_own_axes(m)), (m.imu_angular_velocity, m.imu_linear_acceleration)
    return Measurement(m.time, m.joint_positions, m.joint_velocities, *base, m.foot_wrenches, *imu)
