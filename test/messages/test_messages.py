"""Data survives the trip through the messages of either type store."""

from __future__ import annotations

import contextlib
import dataclasses
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pinocchio as pin
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from dcm_walking.controller import Pipeline
from dcm_walking.messages import applied, packets, topics
from dcm_walking.messages.coding import cdr, packing
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.factory import Factory, GeneratedFactory, RosbagsFactory, Stamp, seconds
from dcm_walking.messages.sensors import SensorReader, SensorWriter
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.mujoco.plant import Plant


@pytest.fixture(scope="module")
def robot():
    return Robot.load("icub")


@pytest.fixture(scope="module")
def walking(robot):
    """A measurement in the first swing, and the cycle that it led to."""
    pipeline, plant = Pipeline(robot, robot.parameters()), Plant(robot)
    pipeline.footstep_planner.set_velocity(0.2, 0.0, 0.2)
    while plant.time < 1.0:
        measurement = plant.measure()
        cycle = pipeline.step(measurement)
        plant.advance(cycle.effort.torques, pipeline.parameters.period)
    return measurement, cycle


class Store(NamedTuple):
    factory: Factory
    serialize: Callable
    deserialize: Callable

    def wire(self, message, type_name):
        return self.deserialize(self.serialize(message), type_name)

    def sensors(self, robot, measurement):
        serialized = SensorWriter(robot).serialized(measurement)
        return {topic: self.deserialize(data, topic.type) for topic, data in serialized.items()}

    def measurement(self, robot, messages, time=0.0):
        samples = {topic: SampleReader(topic.type)(self.serialize(m)) for topic, m in messages.items()}
        return SensorReader(robot).measurement(samples, time)


@pytest.fixture(scope="module", params=["rosbags", "rosbags, big-endian", "rclpy"])
def store(request):
    if request.param != "rclpy":
        types, little = get_typestore(Stores.ROS2_HUMBLE), request.param == "rosbags"
        return Store(
            RosbagsFactory(types),
            lambda m: bytes(types.serialize_cdr(m, m.__msgtype__, little_endian=little)),
            types.deserialize_cdr,
        )
    ros = pytest.importorskip("rclpy.serialization", reason="rclpy has no wheel for this platform")
    factory = GeneratedFactory()
    return Store(
        factory,
        ros.serialize_message,
        lambda data, name: ros.deserialize_message(data, factory.message_class(name)),
    )


def test_packets_come_back_exactly(store, walking):
    _, c = walking
    assert c.plan.steps
    for packet in (
        packets.StatePacket(c.state, c.progress, True),
        packets.StatePacket(c.state, None, False),
        packets.PlanPacket(c.plan, 3),
        packets.GaitPacket(c.state, c.gait),
        packets.VrpPacket(c.state, c.progress, c.reference, c.vrp),
        packets.EffortPacket(c.effort, c.progress),
    ):
        # Frames of every length try every padding, and a repeat tries the names that were kept.
        for number, frame in enumerate(["", "a", "ab", "odom", "odom", "mapp", "world", "a/long_frame"]):
            stamp = Stamp(1_800_000_000, number)
            message = store.deserialize(packing.encode(stamp, packet, frame), topics.STATE.type)
            assert (Stamp.of(message.header.stamp), message.header.frame_id) == (stamp, frame)
            assert len(set(message.name)) == len(message.position)
            theirs = store.serialize(message)
            np.testing.assert_equal(packing.decode(type(packet), theirs), (stamp, frame, packet))


def test_a_packet_names_its_numbers(store, walking):
    _, cycle = walking
    data = packing.encode(Stamp(0, 0), packets.GaitPacket(cycle.state, cycle.gait))
    message = store.deserialize(data, topics.GAIT.type)
    assert dict(zip(message.name, message.position))["gait.dcm.y"] == cycle.gait.dcm.imag


def test_a_probe_is_empty_and_a_foreign_message_is_refused(store, walking):
    _, cycle = walking
    probe = store.deserialize(packing.encode(Stamp(0, 0), None), topics.PLAN.type)
    assert not probe.name and not len(probe.position)
    assert packing.decode(packets.PlanPacket, store.serialize(probe)).packet is None
    with pytest.raises(packing.PacketError, match="GaitPacket"):
        packing.decode(packets.GaitPacket, packing.encode(Stamp(0, 0), packets.PlanPacket(cycle.plan, 0)))


def test_a_measurement_comes_back(store, robot, walking):
    measurement, _ = walking
    sent = dataclasses.replace(measurement, imu_angular_velocity=[1, 2, 3], imu_linear_acceleration=[4, 5, 6])
    theirs = store.sensors(robot, sent)
    assert (theirs[topics.ODOMETRY].child_frame_id, theirs[topics.IMU].orientation_covariance[0]) == (
        "root_link",
        -1,
    )
    theirs[topics.JOINT_STATES].effort = store.factory.floats(np.ones(len(robot.joint_names)))
    read = store.measurement(robot, theirs, seconds(theirs[topics.JOINT_STATES].header.stamp))
    assert read.imu_link is None
    for name, value in list(vars(sent).items())[:-1]:
        np.testing.assert_allclose(getattr(read, name), value, atol=1e-12, err_msg=name)


def test_the_odometrys_twist_is_in_the_axes_of_the_base(store, robot, walking):
    measurement, _ = walking
    twist = store.sensors(robot, measurement)[topics.ODOMETRY].twist.twist
    to_world = Rotation.from_quat(measurement.base_orientation).apply
    for own, world in (
        (twist.linear, measurement.base_linear_velocity),
        (twist.angular, measurement.base_angular_velocity),
    ):
        assert to_world([own.x, own.y, own.z]) == pytest.approx(world, abs=1e-12)


def test_messages_of_one_length_are_not_taken_for_each_other(store):
    read, floats = SampleReader(topics.JOINT_STATES.type), store.factory.floats
    for names, sizes in 2 * [("ab", (2, 2, 0)), ("ba", (2, 2, 0)), ("ab", (2, 0, 2)), ("ab", (1, 3, 0))]:
        position, velocity, effort = np.split(np.arange(4.0), np.cumsum(sizes[:2]))
        fields = {"position": floats(position), "velocity": floats(velocity), "effort": floats(effort)}
        sample = read(
            store.serialize(store.factory.make(topics.JOINT_STATES.type, name=list(names), **fields))
        )
        assert sample[2:5] == (list(names), tuple(position), tuple(velocity))


def test_what_was_converted_before_never_shows_in_a_later_packet(walking):
    """Sender and receiver take turns here, so each finds the other's values remembered."""
    c, dice = walking[1], random.Random(0)
    states = c.state, c.state._replace(time=9.0), c.state._replace(velocity=-c.state.velocity)
    steps = None, c.progress, c.progress._replace(hold=True)
    plans = None, c.plan, c.plan._replace(steps=c.plan.steps[1:])
    sent = []
    for _ in range(200):
        packet = dice.choice(
            [
                packets.ReferencePacket(
                    dice.choice(states), dice.choice(steps), dice.choice([None, c.reference])
                ),
                packets.EffortPacket(c.effort, dice.choice(steps), dice.random()),
                packets.PlanPacket(dice.choice(plans), dice.randrange(2)),
            ]
        )
        sent.append((packet, packing.encode(Stamp(1, 2), packet)))
        packet, data = dice.choice(sent)
        np.testing.assert_equal(packing.decode(type(packet), data).packet, packet)


def test_a_time_comes_back_from_its_stamp():
    for start in (0, 1_800_000_000):
        times = [round(start + index * 0.004, 9) for index in range(1000)]
        assert [seconds(Stamp.of(time)) for time in times] == times


def test_efforts_and_the_clock_are_what_ros_reads(store):
    assert list(store.deserialize(cdr.array_message([1.5, -2.0]), topics.EFFORT_COMMANDS.type).data) == [
        1.5,
        -2.0,
    ]
    assert seconds(store.deserialize(cdr.stamped(Stamp.of(3.004)), topics.CLOCK.type).clock) == 3.004


def test_a_damaged_message_is_refused_or_read_and_never_crashes(robot, walking):
    dice = np.random.default_rng(0)
    for topic, data in SensorWriter(robot).serialized(walking[0]).items():
        read = SampleReader(topic.type)
        for damaged in (*(data[:length] for length in range(0, len(data) - 4, 3)), b"\0\7" + data[2:]):
            with pytest.raises(cdr.CdrError):
                read(damaged)
        for _ in range(200):
            damaged = bytearray(data)
            damaged[dice.integers(len(data))] = dice.integers(256)
            with contextlib.suppress(cdr.CdrError):
                read(bytes(damaged))
        assert read(data) == SampleReader(topic.type)(data)


def test_joints_are_matched_by_name(store, robot):
    factory, names = store[0], ["neck", *reversed(robot.joint_names)]
    values = factory.floats(range(len(names)))
    message = factory.make(topics.JOINT_STATES.type, name=names, position=values, velocity=values)
    assert SensorReader(robot).joints(message)[0] == tuple(range(len(names) - 1, 0, -1))
    message.name = [*names[:-1], "finger"]
    assert SensorReader(robot).joints(message)[0] == ()


@pytest.mark.parametrize("frame", ["l_foot", "robot/l_ankle_2", "root_link"])
def test_a_wrench_may_be_in_any_frame_of_the_urdf(store, robot, walking, frame):
    measurement, cycle = walking
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, cycle.state.configuration)
    sole, other = (data.oMf[robot.model.getFrameId(n, pin.BODY)] for n in ("l_sole", frame.split("/")[-1]))
    at_sole = np.array([10.0, -20.0, 300.0, 1.0, 2.0, 3.0])
    force = sole.rotation @ at_sole[:3]
    torque = sole.rotation @ at_sole[3:] + np.cross(sole.translation - other.translation, force)
    moved = np.concatenate((force @ other.rotation, torque @ other.rotation))
    sent = dataclasses.replace(measurement, foot_wrenches=[moved, np.zeros(6)])
    messages = store.sensors(robot, sent)
    messages[topics.LEFT_WRENCH].header.frame_id = frame
    np.testing.assert_allclose(store.measurement(robot, messages).foot_wrenches[0], at_sole, atol=1e-9)


def test_wrenches_in_an_unknown_frame_are_left_out(store, robot, walking, caplog):
    messages = store.sensors(robot, walking[0])
    messages[topics.LEFT_WRENCH].header.frame_id = "nowhere"
    assert store.measurement(robot, messages).foot_wrenches is None
    assert "nowhere" in caplog.text


def test_commands_and_parameters_come_back(store, robot):
    factory = store.factory
    for command in (
        applied.VelocityCommand(0.1, 0.2, 0.3),
        applied.PathCommand([(1.0, 2.0, 7.0)]),
        applied.PathCommand([]),
    ):
        message = store.deserialize(applied.command_message(1.0, command), topics.APPLIED_COMMANDS.type)
        assert applied.read_command(message) == command
    parameters = robot.parameters({"step_adapter.enabled": False, "period": 0.002})
    message = applied.parameters_message(factory, 1.0, "step_adapter", "icub", parameters)
    name, values = applied.read_parameters(store.wire(message, topics.APPLIED_PARAMETERS.type))
    assert (name, robot.parameters(values)) == ("icub", parameters)
