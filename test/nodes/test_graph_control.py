"""`dcm-walking control`, with real processes, against a plant in lock step."""

from __future__ import annotations

import contextlib
import math

import numpy as np
import pinocchio as pin
import pytest
import yaml
from graph_rig import FACTORY, PATIENT, PERIOD, Rig, python, ros_network

from dcm_walking import WalkingController
from dcm_walking.core.data import Side
from dcm_walking.messages import applied, topics
from dcm_walking.messages.clouds import cloud_message
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.commands import goal_message, path_message
from dcm_walking.messages.factory import Stamp, seconds
from dcm_walking.messages.footsteps import footsteps_message
from dcm_walking.messages.sensors import SensorReader, as_received
from dcm_walking.messages.targets import target_message
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.parameters.parameter_set import DECLARATIONS, NODES
from dcm_walking.planning.footsteps.given_steps import GivenStep
from dcm_walking.scenarios.course import Course
from dcm_walking.simulation.mujoco.plant import Plant


@pytest.fixture(scope="module")
def graph():
    settings = [f"--set={name}={value}" for name, value in PATIENT.items()]
    command = "-m", "dcm_walking", "control", *settings, "--ros-args", "-p", "use_sim_time:=true"
    with ros_network(), contextlib.closing(Rig()) as rig:
        with python(*command) as control:
            rig.applied = rig.listen(topics.APPLIED_COMMANDS)
            rig.cycle(again=True)
            yield rig
        assert control.returncode == 0


@pytest.fixture
def rig(graph):
    graph.reset()
    return graph


def test_targets_give_the_torques_of_the_single_process_and_a_bad_one_is_refused(rig):
    controller = WalkingController.for_robot("icub")
    controller.set_joint_targets({"l_elbow": 1.5})
    controller.set_link_target("r_hand", (0.1, 0.1, 0.2), frame="chest")
    controller.set_body(height=0.55)
    for given in (
        JointsCommand({"l_elbow": 1.5}),
        LinkCommand("r_hand", (0.1, 0.1, 0.2), frame="chest"),
        BodyCommand(0.55),
        JointsCommand({"l_knee": 0.0}),
    ):
        rig.command(*target_message(FACTORY, given))
    for _ in range(30):
        torques = rig.cycle()
        assert torques == pytest.approx(controller.step(as_received(rig.measurement)), abs=1e-6)
    rig.expect("joint_targets: 'l_knee' is a joint of a leg", "state_estimator")


def test_the_graph_gives_the_torques_of_the_single_process(rig):
    """Through a velocity, a push, a change of gain, a goal and a measurement that is not finite."""
    from rclpy.serialization import serialize_message

    controller, reader = WalkingController.for_robot("icub"), SensorReader(rig.robot)
    controller.set_velocity(0.25, 0.0, 0.1)
    rig.plant.push([0, 150, 0], 0.05, delay=1.0)
    loop = rig.listen(topics.JOINT_COMMAND), rig.listen(topics.JOINT_GAINS)
    gain = rig.robot.parameters().dcm_controller.gain
    for index in range(450):
        if index % 50 == 0 and index < 300:
            rig.steer(0.25, 0.0, 0.1)
        if index in (200, 440):
            value = gain + (index == 200)
            assert rig.set_parameter("dcm_controller", "gain", value).successful
            controller.set_parameters({"dcm_controller.gain": value})
        if index == 300:
            rig.command(topics.GOAL_POSE, goal_message(FACTORY, (0.3, 0.3, 0.0)))
            controller.set_goal(0.3, 0.3, 0.0)
        messages = rig.messages()
        if index == 350:
            messages[topics.ODOMETRY].twist.twist.linear.x = math.nan
        samples = {topic: SampleReader(topic.type)(serialize_message(m)) for topic, m in messages.items()}
        measurement = reader.measurement(samples, samples[topics.JOINT_STATES].stamp / 1e9)
        assert np.array_equal(rig.cycle(messages), controller.step(measurement)), index
    assert controller.status == "walking"
    assert len(rig.efforts) == 450
    rig.until(lambda: all(heard and seconds(heard[-1].header.stamp) == measurement.time for heard in loop))
    targets, gains = loop[0][-1], loop[1][-1]
    assert targets.name == gains.name == controller.joint_names
    sent = targets.position, targets.velocity, gains.position, gains.velocity, targets.effort
    assert np.array_equal(sent, controller.joint_command)
    assert float(rig.expect("walking")["cycle_time"]) > 0.0


def test_a_quicker_plant_and_repeats_get_one_answer_a_period(rig):
    for _ in range(20):
        messages, count = rig.messages(), len(rig.efforts)
        rig.send(messages)
        rig.until(lambda count=count: len(rig.efforts) > count)
        rig.send(messages)
        for _ in range(3):
            rig.plant.advance(rig.efforts[-1], 0.001)
            rig.send(rig.messages())
        rig.plant.advance(rig.efforts[-1], 0.001)
    rig.idle(0.2)
    assert len(rig.efforts) == 20


def test_the_robot_stops_when_cmd_vel_goes_quiet(rig):
    rig.run(0.8, (0.2, 0.0, 0.0))
    rig.expect("walking")
    rig.run(2.4)
    rig.expect("standing")
    assert rig.plant.sole_pose(Side.LEFT).position.real > 0.05


def test_a_command_is_on_record_with_the_stamp_of_its_cycle(rig):
    rig.run(0.02)
    rig.applied.clear()
    rig.command(topics.PATH, path_message(FACTORY, [(0.1, 0.0, 0.0), (0.5, 0.25, 0.5)], frame=""))
    time = rig.time
    rig.cycle()
    rig.until(lambda: rig.applied)
    assert seconds(rig.applied[0].header.stamp) == time
    np.testing.assert_allclose(applied.read_command(rig.applied[0]).poses, [(0.1, 0, 0), (0.5, 0.25, 0.5)])


def test_bad_commands_are_refused_with_the_reason(rig):
    rig.command(topics.GOAL_POSE, goal_message(FACTORY, (1.0, 0.0, 0.0), frame="kitchen"))
    rig.cycle()
    assert "tf2" in rig.expect("'kitchen'", "footstep_planner")["message"]
    rig.steer(math.nan, 0.0, 0.0)
    rig.run(0.02)
    rig.expect("not finite", "footstep_planner")
    rig.expect("standing")


def test_a_large_cloud_in_a_link_s_frame_stops_the_robot_and_a_bad_one_changes_nothing(rig):
    from rclpy.serialization import deserialize_message

    rig.cycle()
    world = Course().level(0.14).step(-0.5).ground().cloud(0j, 5.5)
    pose = pin.XYZQUATToSE3(rig.robot.standing_configuration[:7])
    data = cloud_message(Stamp.of(rig.time), "root_link", (world - pose.translation).dot(pose.rotation))
    cloud = deserialize_message(data, FACTORY.message_class(topics.TERRAIN.type))
    rig.command(topics.TERRAIN, cloud)
    cloud.data = cloud.data[:120]
    rig.until(
        lambda: "terrain: the cloud's 120 bytes" in rig.diagnostics["footstep_planner"]["message"],
        lambda: rig.outlets[topics.TERRAIN].publish(cloud),
    )
    rig.run(0.02, (0.28, 0.0, 0.0))
    rig.expect("a drop of 0.", "footstep_planner")
    rig.command(topics.FOOTSTEPS, footsteps_message(FACTORY, [GivenStep(Side.LEFT, 2.0, 0.1, 0.0, 0.0)]))
    rig.cycle()
    rig.expect("footsteps: footstep 1 cannot be reached", "footstep_planner")


def test_a_cloud_on_another_clock_is_named_and_is_mapped_where_the_robot_is(rig):
    rig.run(0.02)
    world = Course().level(1.0).step(0.3).ground().cloud(1 + 0j, 0.5)
    pose = pin.XYZQUATToSE3(rig.robot.standing_configuration[:7])
    points = (world - pose.translation).dot(pose.rotation)
    rig.command(topics.TERRAIN, cloud_message(Stamp.of(rig.time + 1000.0), "root_link", points))
    rig.cycle()
    rig.expect("the stamp of a cloud in 'root_link' is 10", "footstep_planner")
    before, pictures = list(rig.node.subscriptions), rig.listen(topics.MAP)
    rig.until(lambda: pictures)
    x, _, z = np.frombuffer(pictures[0].data, "<f4").reshape(-1, 3).T
    assert x[z > 0.2].min() == pytest.approx(1.0, abs=0.04)
    rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each not in before))


def test_a_goal_may_be_in_the_odometry_s_frame_whatever_its_name(rig):
    rig.command(topics.GOAL_POSE, goal_message(FACTORY, (1.0, 0.0, 0.0), frame="world"))
    for _ in range(50):
        messages = rig.messages()
        messages[topics.ODOMETRY].header.frame_id = "world"
        rig.cycle(messages)
    rig.expect("walking")


def test_a_goal_may_be_in_any_frame_that_tf2_knows(rig):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS 2 installation")
    transform = FACTORY.make("geometry_msgs/msg/TransformStamped", child_frame_id="map")
    transform.header.frame_id, transform.transform.translation.x = "odom", 2.0
    transform.transform.rotation.z = transform.transform.rotation.w = math.sqrt(0.5)
    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(transform)
    rig.applied.clear()
    goal = goal_message(FACTORY, (1.0, 0.0, 0.0), frame="map")
    rig.until(
        lambda: rig.applied,
        lambda: (
            rig.outlets[topics.GOAL_POSE].publish(goal),
            rig.send(rig.messages()),
            rig.plant.advance(np.zeros(23), PERIOD),
        ),
    )
    np.testing.assert_allclose(applied.read_command(rig.applied[0]).poses, [(2.0, 1.0, math.pi / 2)])
    rig.idle(0.3)


def test_a_fall_stops_the_robot_and_a_reset_forgets_the_goal(rig):
    rig.command(topics.GOAL_POSE, goal_message(FACTORY, (5.0, 0.0, 0.0)))
    rig.plant.push([0, 3000, 0], 0.1)
    while rig.diagnostics.get("whole_body_controller", {}).get("status") != "fallen":
        rig.cycle()
        assert rig.plant.time < 3.0
    rig.assert_damps()
    rig.command(topics.GOAL_POSE, goal_message(FACTORY, (4.0, 0.0, 0.0)))
    rig.reset()
    rig.run(0.3)
    rig.expect("standing")


@pytest.mark.parametrize("flaw", ["not finite", "incomplete"])
def test_bad_joints_are_bridged_for_50_ms_and_then_a_fault(rig, flaw):
    def bad_cycles(count):
        for _ in range(count):
            messages = rig.messages()
            if flaw == "incomplete":
                messages[topics.JOINT_STATES].name[3] = "thumb"
            else:
                messages[topics.JOINT_STATES].position[3] = math.inf
            assert np.isfinite(rig.cycle(messages)).all()

    rig.run(0.02)
    bad_cycles(12)
    rig.run(0.02)
    rig.expect("standing")
    bad_cycles(13)
    rig.assert_damps()
    assert rig.expect(flaw)["status"] == "fault"


def test_odometry_that_stops_is_a_fault(rig):
    rig.run(0.02)
    for _ in range(14):  # the plant does not wait for the answers
        messages = rig.messages()
        del messages[topics.ODOMETRY]
        rig.send(messages)
        rig.plant.advance(rig.efforts[-1], PERIOD)
        rig.idle(0.02)
    rig.expect("fault")
    rig.idle(0.3)


@pytest.mark.parametrize("going_on", ["the odometry", "the clock", "the same stamp"])
def test_joints_that_stop_are_a_fault(rig, going_on):
    rig.run(0.02)
    last, stuck = rig.efforts[-1], rig.messages()

    def go_on():
        for _ in range(10):
            rig.plant.advance(last, PERIOD)
            clock = FACTORY.make(topics.CLOCK.type, clock=FACTORY.stamp(rig.time))
            odometry = rig.messages()[topics.ODOMETRY]
            sent = {"the odometry": {topics.ODOMETRY: odometry}, "the clock": {topics.CLOCK: clock}}
            rig.send(sent.get(going_on, stuck))
            rig.idle(0.005)

    rig.diagnostics.clear()
    rig.until(lambda: "fault" in rig.diagnostics.get("whole_body_controller", {}).get("message", ""), go_on)
    rig.expect("missing, repeated or out of order")
    rig.idle(0.3)


def test_a_pause_of_the_clock_changes_nothing(rig):
    rig.run(0.1, (0.2, 0.0, 0.0))
    rig.expect("paused", "state_estimator")
    rig.run(0.1)
    rig.expect("walking")
    assert len(rig.efforts) == 50


def test_one_wrong_stamp_is_bridged(rig):
    rig.run(0.02)
    messages = rig.messages()
    messages[topics.JOINT_STATES].header.stamp = FACTORY.stamp(rig.time + 1000.0)
    rig.cycle(messages)
    rig.run(0.1)
    rig.expect("standing")


def test_a_jump_forward_is_a_fault_and_a_jump_back_a_reset(rig):
    rig.run(0.1, (0.2, 0.0, 0.0))
    rig.offset += 1_800_000_000.0 - rig.time
    rig.run(0.06)
    rig.assert_damps()
    rig.expect("fault")
    rig.offset, rig.plant = 100.0, Plant(rig.robot)
    rig.run(0.1)
    rig.expect("standing")


def test_each_parameter_is_described_with_its_range(rig):
    from rcl_interfaces.srv import DescribeParameters

    for node in NODES:
        declared = {name.partition(".")[2]: d for name, d in DECLARATIONS.items() if name.startswith(node)}
        found = rig.call(DescribeParameters, f"{node}/describe_parameters", names=list(declared)).descriptors
        assert len(found) == len(declared) > 0
        for descriptor, declaration in zip(found, declared.values()):
            assert (declaration.retired or declaration.meaning) in descriptor.description
            assert descriptor.read_only is not declaration.live
            if type(declaration.default) in (int, float) and declaration.live and not declaration.retired:
                (slider,) = *descriptor.floating_point_range, *descriptor.integer_range
                assert declaration.low <= slider.from_value < slider.to_value <= declaration.high
                assert (
                    descriptor.additional_constraints == f"from {declaration.low:g} to {declaration.high:g}"
                )


@pytest.mark.parametrize(
    ("node", "name", "value", "reason"),
    [
        ("dcm_controller", "gain", -1.0, "must be from"),
        ("dcm_controller", "gain", math.nan, "must be from"),
        ("dcm_controller", "gain", "high", "must be a number"),
        ("dcm_controller", "gian", 3.0, "did you mean 'gain'"),
        ("dcm_controller", "period", 0.002, "cannot change while"),
        ("dcm_controller", "robot", "talos", "cannot change while"),
        ("step_adapter", "enabled", 1, "true or false"),
        ("state_estimator", "source", "imu", "cannot change while"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason(graph, node, name, value, reason):
    result = graph.set_parameter(node, name, value)
    assert not result.successful
    assert reason in result.reason


def test_a_dump_loads_again(rig, tmp_path):
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import Parameter

    changes = rig.listen(topics.APPLIED_PARAMETERS)
    assert rig.set_parameter("dcm_controller", "gain", 5).successful  # a whole number for a real
    dump = {}
    for node in NODES:
        names = rig.call(ListParameters, f"{node}/list_parameters").result.names
        values = rig.call(GetParameters, f"{node}/get_parameters", names=names).values
        messages = (
            FACTORY.make("rcl_interfaces/msg/Parameter", name=n, value=v) for n, v in zip(names, values)
        )
        dump[f"/{node}"] = {
            "ros__parameters": {m.name: Parameter.from_parameter_msg(m).value for m in messages}
        }
        for name, value in dump[f"/{node}"]["ros__parameters"].items():  # as `ros2 param load` does
            assert rig.set_parameter(node, name, value).successful
    (tmp_path / "dump.yaml").write_text(yaml.safe_dump(dump))
    expected = rig.robot.parameters({**PATIENT, "dcm_controller.gain": 5.0})
    assert read_overrides([tmp_path / "dump.yaml"]).values == expected.as_dict()

    time = rig.time
    rig.cycle()
    rig.until(lambda: changes)
    assert (seconds(changes[0].stamp), applied.read_parameters(changes[0])[1]["dcm_controller.gain"]) == (
        time,
        5.0,
    )
    assert rig.set_parameter("dcm_controller", "gain", rig.robot.parameters().dcm_controller.gain).successful
