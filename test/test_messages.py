"""Data survives the trip through the messages of either type store."""

from __future__ import annotations

import dataclasses

import numpy as np
import pinocchio as pin
import pytest
from rosbags.typesys import Stores, get_typestore

from dcm_walking.controller import Pipeline
from dcm_walking.messages import applied, packets, topics
from dcm_walking.messages.factory import GeneratedFactory, RosbagsFactory, Stamp, seconds
from dcm_walking.messages.sensors import SensorReader, SensorWriter
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.plant import Plant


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


@pytest.fixture(scope="module", params=["rosbags", "rclpy"])
def store(request):
    """A factory, and a function that serialises a message and reads it back."""
    if request.param == "rosbags":
        types = get_typestore(Stores.ROS2_HUMBLE)
        return RosbagsFactory(types), lambda m: types.deserialize_cdr(
            types.serialize_cdr(m, m.__msgtype__), m.__msgtype__
        )
    cdr = pytest.importorskip("rclpy.serialization", reason="rclpy has no wheel for this platform")
    return GeneratedFactory(), lambda m: cdr.deserialize_message(cdr.serialize_message(m), type(m))


def test_packets_come_back_exactly(store, walking):
    (factory, wire), (_, c) = store, walking
    assert c.plan.steps
    for packet in (
        packets.StatePacket(c.state, c.progress, True),
        packets.StatePacket(c.state, None, False),
        packets.PlanPacket(c.plan, 3),
        packets.GaitPacket(c.state, c.gait),
        packets.VrpPacket(c.state, c.progress, c.reference, c.vrp),
        packets.EffortPacket(c.effort, c.progress),
    ):
        message = wire(packets.pack(factory, c.state.time, packet))
        assert seconds(message.header.stamp) == c.state.time
        assert len(set(message.name)) == len(message.position)
        np.testing.assert_equal(packets.unpack(type(packet), message), packet)


def test_a_packet_names_its_numbers(store, walking):
    (factory, _), (_, cycle) = store, walking
    message = packets.pack(factory, 0.0, packets.GaitPacket(cycle.state, cycle.gait))
    assert dict(zip(message.name, message.position))["gait.dcm.y"] == cycle.gait.dcm.imag


def test_a_probe_is_empty_and_a_foreign_message_is_refused(store, walking):
    (factory, wire), (_, cycle) = store, walking
    assert packets.unpack(packets.PlanPacket, wire(packets.pack(factory, 0.0, None))) is None
    with pytest.raises(packets.PacketError, match="GaitPacket"):
        packets.unpack(packets.GaitPacket, packets.pack(factory, 0.0, packets.PlanPacket(cycle.plan, 0)))


def test_a_measurement_comes_back(store, robot, walking):
    (factory, wire), (measurement, _) = store, walking
    sent = dataclasses.replace(measurement, imu_angular_velocity=[1, 2, 3], imu_linear_acceleration=[4, 5, 6])
    messages = {topic: wire(m) for topic, m in SensorWriter(robot, factory).messages(sent).items()}
    read = SensorReader(robot).measurement(messages)
    for name, value in vars(sent).items():
        np.testing.assert_allclose(getattr(read, name), value, atol=1e-12, err_msg=name)


def test_joints_are_matched_by_name(store, robot):
    factory, names = store[0], ["neck", *reversed(robot.joint_names)]
    values = factory.floats(range(len(names)))
    message = factory.make(topics.JOINT_STATES.type, name=names, position=values, velocity=values)
    assert SensorReader(robot).joints(message)[0].tolist() == list(range(len(names) - 1, 0, -1))
    message.name = [*names[:-1], "finger"]
    assert SensorReader(robot).joints(message)[0].size == 0


@pytest.mark.parametrize("frame", ["l_foot", "robot/l_ankle_2", "root_link"])
def test_a_wrench_may_be_in_any_frame_of_the_urdf(store, robot, walking, frame):
    (factory, _), (measurement, cycle) = store, walking
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, cycle.state.configuration)
    sole, other = (data.oMf[robot.model.getFrameId(n, pin.BODY)] for n in ("l_sole", frame.split("/")[-1]))
    at_sole = np.array([10.0, -20.0, 300.0, 1.0, 2.0, 3.0])
    force = sole.rotation @ at_sole[:3]
    torque = sole.rotation @ at_sole[3:] + np.cross(sole.translation - other.translation, force)
    moved = np.concatenate((force @ other.rotation, torque @ other.rotation))
    sent = dataclasses.replace(measurement, foot_wrenches=[moved, np.zeros(6)])
    messages = SensorWriter(robot, factory).messages(sent)
    messages[topics.LEFT_WRENCH].header.frame_id = frame
    np.testing.assert_allclose(SensorReader(robot).measurement(messages).foot_wrenches[0], at_sole, atol=1e-9)


def test_wrenches_in_an_unknown_frame_are_left_out(store, robot, walking, caplog):
    messages = SensorWriter(robot, store[0]).messages(walking[0])
    messages[topics.LEFT_WRENCH].header.frame_id = "nowhere"
    assert SensorReader(robot).measurement(messages).foot_wrenches is None
    assert "nowhere" in caplog.text


def test_commands_and_parameters_come_back(store, robot):
    factory, wire = store
    for command in (applied.Velocity(0.1, 0.2, 0.3), applied.Path([(1.0, 2.0, 7.0)]), applied.Path([])):
        assert applied.read_command(wire(applied.command_message(factory, 1.0, command))) == command
    parameters = robot.parameters({"step_adapter.enabled": False, "period": 0.002})
    message = wire(applied.parameters_message(factory, 1.0, "step_adapter", "icub", parameters))
    name, values = applied.read_parameters(message)
    assert (name, robot.parameters(values)) == ("icub", parameters)


def test_the_wire_gives_what_ros_would(walking):
    cdr = pytest.importorskip("rclpy.serialization", reason="rclpy has no wheel for this platform")
    from dcm_walking.nodes.wire import Wire

    (_, c), factory, sender, receiver = walking, GeneratedFactory(), Wire(), Wire()
    for number, frame in enumerate(3 * ["odom", "odom", "map", "a_longer_name"]):
        stamp = Stamp(1_800_000_000, number)
        packet = packets.StatePacket(c.state._replace(epoch=number), c.progress if number % 3 else None, True)
        serialised, expected = (
            sender.encode(stamp, packet, frame),
            packets.pack(factory, stamp, packet, frame),
        )
        assert cdr.deserialize_message(serialised, type(expected)) == expected
        for _ in range(2):  # the second time from its template
            np.testing.assert_equal(receiver.decode(packets.StatePacket, serialised), (stamp, frame, packet))
    assert receiver.decode(packets.StatePacket, sender.encode(stamp, None)).packet is None
