"""What real drivers and planners publish. Two robots share a domain, each with a composed controller.

`anna` walks on her IMU and is steered by TwistStamped. `bert` has odometry, and a period of 2.5 ms.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
import os
import signal
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from gantry import with_gantry
from graph_rig import FACTORY, ControlledRig, Rig, python, ros_network

from dcm_walking.core.data import Side
from dcm_walking.messages import applied, topics
from dcm_walking.messages.commands import goal_message, path_message
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.mujoco.plant import Plant

JOINTS, FORWARDS = topics.JOINT_STATES, (0.2, 0.0, 0.0)
NEEDS_TF2 = "tf2_ros comes only with a ROS 2 installation"


@pytest.fixture(scope="module")
def robots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    with ros_network(), contextlib.ExitStack() as stack:
        on_imu = {"state_estimator.source": "imu"}
        anna = ControlledRig(stack, folder, "anna", on_imu, imu=True, cmd_vel=topics.CMD_VEL_STAMPED)
        bert = ControlledRig(stack, folder, "bert", {"period": 0.0025}, period=0.0025)
        yield anna, bert


def afresh(rig):
    if not rig.efforts:
        rig.cycle(again=True)
        rig.run(0.02)
    rig.reset()
    return rig


@pytest.fixture
def anna(robots):
    return afresh(robots[0])


@pytest.fixture
def bert(robots):
    return afresh(robots[1])


def walks(rig, tamper=None, duration=1.3):
    """Whether the robot has taken a step, and still walks."""
    rig.run(duration, FORWARDS, tamper)
    farthest = max(rig.plant.sole_pose(side).position.real for side in Side)
    return farthest > 0.05 and not rig.plant.has_fallen and rig.expect("walking")["reason"] == ""


def part(joints, is_wanted):
    chosen = [index for index, name in enumerate(joints.name) if is_wanted(name)]
    fields = {key: [getattr(joints, key)[i] for i in chosen] for key in ("name", "position", "velocity")}
    return FACTORY.make(JOINTS.type, header=copy.deepcopy(joints.header), **fields)


def in_leg(name):
    return name[2:].startswith(("hip", "knee", "ankle"))


def link_state(rig, link):
    """The true pose of a link, and its twist in its own axes."""
    m, model, order = rig.measurement, rig.robot.model, rig.robot.to_model_order
    data, frame = model.createData(), model.getFrameId(link, pin.BODY)
    to_base = pin.Quaternion(np.array(m.base_orientation)).matrix().T
    q = np.concatenate((m.base_position, m.base_orientation, m.joint_positions[order]))
    v = to_base @ m.base_linear_velocity, to_base @ m.base_angular_velocity, m.joint_velocities[order]
    pin.forwardKinematics(model, data, q, np.concatenate(v))
    return pin.updateFramePlacement(model, data, frame), pin.getFrameVelocity(model, data, frame)


def fill(vector, numbers):
    for axis, number in zip("xyzw", numbers):
        setattr(vector, axis, float(number))


def test_each_wait_for_the_first_measurement_is_named_with_its_cure(robots):
    anna, _ = robots

    def with_flaw(flaw):
        def send():
            anna.offset += 0.1  # so that nothing sent before is of use
            messages = anna.messages()
            flaw(messages)
            anna.send(messages)

        return send

    def legs_only(messages):
        messages[JOINTS] = part(messages[JOINTS], in_leg)

    def on_the_wall_s_clock(messages):
        messages[topics.IMU].header.stamp.sec += 1_800_000_000

    def in_an_unknown_frame(messages):
        messages[topics.IMU].header.frame_id = "imu_link"

    anna.says("rig advertises /anna/joint_states, but nothing")
    anna.says("joint_states lacks torso_pitch, torso_roll, torso_yaw and 8 more", with_flaw(legs_only))
    anna.says("ahead of those of joint_states", with_flaw(on_the_wall_s_clock))
    anna.says("the frame_id of imu, 'imu_link' is not a link of the URDF", with_flaw(in_an_unknown_frame))
    assert not anna.efforts


def test_a_fall_before_the_first_walk_lists_the_wiring_to_check(bert):
    def swap_legs(messages):
        names, other = messages[JOINTS].name, {"l": "r", "r": "l"}
        messages[JOINTS].name = [other[name[0]] + name[1:] if in_leg(name) else name for name in names]

    bert.says("the names and signs on joint_states", lambda: bert.run(0.1, FORWARDS, swap_legs))


def test_the_imu_may_be_on_a_turned_link(anna):
    link = "root_link_ems_gyro_eb5"
    robot = Robot(dataclasses.replace(anna.robot.description, imu=link))
    anna.plant = Plant(robot, imu=True)

    def rename(messages):
        messages[topics.IMU].header.frame_id = f"anna/{link}"

    assert anna.messages()[topics.IMU].linear_acceleration.z < 5.0
    assert walks(anna, rename)


def test_odometry_and_wrenches_may_be_of_other_links(bert):
    def move(messages):
        odometry, (pose, twist) = messages[topics.ODOMETRY], link_state(bert, "chest")
        odometry.child_frame_id, numbers = "bert/chest", pin.SE3ToXYZQUAT(pose)
        fill(odometry.pose.pose.position, numbers[:3])
        fill(odometry.pose.pose.orientation, numbers[3:])
        fill(odometry.twist.twist.linear, twist.linear)
        fill(odometry.twist.twist.angular, twist.angular)
        for topic, wrench, side in zip(topics.WRENCHES, bert.measurement.foot_wrenches, "lr"):
            sole, shin = (link_state(bert, f"{side}_{name}")[0] for name in ("sole", "lower_leg"))
            moved = shin.actInv(sole.act(pin.Force(wrench)))
            messages[topic].header.frame_id = f"{side}_lower_leg"
            fill(messages[topic].wrench.force, moved.linear)
            fill(messages[topic].wrench.torque, moved.angular)

    bert.run(0.1, FORWARDS)
    plain = bert.efforts[-1]
    bert.reset()
    bert.run(0.1, FORWARDS, move)
    assert bert.efforts[-1] == pytest.approx(plain, abs=1e-3)
    assert not bert.logged("foot sensors")


def test_a_wrench_that_turns_nan_or_stops_or_has_an_unknown_frame_never_stops_the_robot(bert):
    def not_finite(messages):
        messages[topics.LEFT_WRENCH].wrench.torque.y = math.nan

    def unknown(messages):
        messages[topics.RIGHT_WRENCH].header.frame_id = "ft_sensor"

    bert.run(0.6, FORWARDS)
    for flaw, said in (
        (not_finite, "torque.y on left_foot/wrench is nan"),
        (unknown, "'ft_sensor' is not a link"),
        (lambda messages: messages.pop(topics.LEFT_WRENCH), "left_foot/wrench has stopped"),
    ):
        bert.run(0.2, FORWARDS, flaw)
        bert.says(said, lambda flaw=flaw: bert.run(bert.period, None, flaw))
    assert walks(bert, duration=0.1)


def test_joints_in_two_messages_with_a_hand_s_behind_them_give_the_same_torques(anna):
    def split(messages):
        joints = messages[JOINTS]
        hand = FACTORY.make(JOINTS.type, name=["thumb"], position=[0.1], header=FACTORY.header(1.8e9))
        messages[JOINTS] = [part(joints, in_leg), hand, part(joints, lambda name: not in_leg(name)), hand]

    anna.run(0.2, FORWARDS)
    whole = list(anna.efforts)
    anna.run(0.02, None, split)  # a driver does not split its joints from one cycle to the next
    anna.reset()
    anna.run(0.2, FORWARDS, split)
    np.testing.assert_allclose(anna.efforts, whole, atol=1e-3)


def test_the_upper_body_may_come_at_50_hz_and_the_legs_without_velocities(anna):
    def split(messages):
        legs, upper = part(messages[JOINTS], in_leg), part(messages[JOINTS], lambda name: not in_leg(name))
        legs.velocity = []
        messages[JOINTS] = [legs] if len(anna.efforts) % 5 else [upper, legs]

    assert walks(anna, split)
    anna.says("joint_states has no velocities for l_hip_pitch", lambda: anna.run(0.1, None, split))


@pytest.mark.parametrize("intervals", [[3], [2, 3], [2, 6, 3, 5, 4]], ids=["333 Hz", "400 Hz", "jitter"])
def test_a_plant_at_any_rate_gets_250_answers_a_second(anna, intervals):
    """The plant waits for an answer only when its count of them falls behind."""
    anna.cycle()
    for milliseconds in intervals * (400 // sum(intervals)):
        anna.send(anna.messages())
        anna.until(lambda: len(anna.efforts) > anna.plant.time / anna.period - 1e-6)
        anna.idle(0.002)
        anna.plant.advance(anna.efforts[-1], milliseconds / 1000)
    anna.idle(0.1)
    assert abs(len(anna.efforts) - 101) <= 1
    anna.expect("standing")


def test_a_joint_that_reads_a_turn_off_is_named_with_its_value(anna):
    def turn(messages):
        messages[JOINTS].position[messages[JOINTS].name.index("r_knee")] = -0.85 + math.tau

    anna.run(0.02)
    anna.run(0.06, None, turn)
    assert "r_knee on joint_states is 5.433 rad" in anna.expect("fault")["reason"]
    anna.until(lambda: anna.logged("Stopped until a reset (fault)"))
    anna.run(0.02, FORWARDS)
    anna.says("cmd_vel has no effect while the status is fault: call reset", node="footstep_planner")


def test_a_cmd_vel_that_comes_too_seldom_is_named(anna):
    anna.steer(*FORWARDS)
    anna.run(0.52)
    anna.says("raise footstep_planner.command_timeout", node="footstep_planner")


def test_a_twist_and_a_stamped_one_may_share_the_topic(anna):
    heard = anna.listen(topics.APPLIED_COMMANDS)
    with contextlib.closing(Rig("anna")) as joystick:
        for sender, speed in ((joystick, 0.1), (anna, 0.15)):
            sender.steer(speed, 0.0, 0.0)
            anna.cycle()
            anna.until(lambda speed=speed: heard and applied.read_command(heard[-1]).forward == speed)


def test_a_grid_planner_s_path_is_faced_along_in_the_prefixed_world(bert):
    heard = bert.listen(topics.APPLIED_COMMANDS)
    poses = [(0.0, y, 0.0) for y in np.arange(0.0, 2.0, 0.025)] + [(0.0, 2.0, math.pi / 2)]
    bert.command(topics.PATH, path_message(FACTORY, poses, "bert/odom"))
    bert.cycle()
    bert.until(lambda: heard)
    np.testing.assert_allclose(np.array(applied.read_command(heard[-1]).poses)[:, 2], math.pi / 2)
    bert.command(topics.GOAL_POSE, goal_message(FACTORY, (1.0, 0.0, 0.0), "anna/odom"))
    bert.cycle()
    bert.says("refused a command in the frame 'anna/odom'", node="footstep_planner")


def test_tf2_places_a_goal_by_new_transforms_after_time_has_jumped_back(bert):
    broadcaster = pytest.importorskip("tf2_ros", reason=NEEDS_TF2).TransformBroadcaster(bert.node)
    heard = bert.listen(topics.APPLIED_COMMANDS)

    def send_goal(shift):
        header = FACTORY.header(bert.time, "map")
        transform = FACTORY.make("geometry_msgs/msg/TransformStamped", header=header)
        transform.child_frame_id, transform.transform.translation.x = "bert/odom", shift
        broadcaster.sendTransform(transform)
        bert.command(topics.GOAL_POSE, goal_message(FACTORY, (0.0, 0.0, 0.0), "map"))
        bert.cycle()

    for offset, shift in ((1000.0, 1.0), (500.0, 2.0)):
        bert.offset = offset
        bert.run(0.1)
        bert.until(
            lambda shift=shift: heard and applied.read_command(heard[-1]).poses[0][0] == -shift,
            lambda shift=shift: send_goal(shift),
        )


def test_the_visualizer_s_transforms_have_the_prefix(bert):
    buffer = pytest.importorskip("tf2_ros", reason=NEEDS_TF2).Buffer()
    listener = pytest.importorskip("tf2_ros").TransformListener(buffer, bert.node)
    words = "--ros-args", "-r", "__ns:=/bert", "-p", "frame_prefix:=bert"
    with python("-m", "dcm_walking.nodes.display.visualizer", *words):
        bert.until(lambda: "bert/base_footprint" in buffer.all_frames_as_string(), bert.cycle)
    listener.unregister()
    assert "Frame bert/root_link exists with parent bert/odom" in buffer.all_frames_as_string()
    assert "Frame bert/base_footprint exists with parent bert/root_link" in buffer.all_frames_as_string()


def test_a_best_effort_publisher_of_goals_meets_no_reliable_subscription(bert):
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    def ways():
        return {
            s.qos_profile.reliability for s in bert.node.get_subscriptions_info_by_topic("/bert/goal_pose")
        }

    bert.until(lambda: ReliabilityPolicy.RELIABLE in ways())
    qos, topic = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT), topics.GOAL_POSE
    bert.node.destroy_publisher(bert.outlets[topic])
    bert.until(lambda: ReliabilityPolicy.RELIABLE not in ways())
    bert.outlets[topic] = bert.node.create_publisher(FACTORY.message_class(topic.type), topic.name, qos)
    bert.command(topic, goal_message(FACTORY, (1.0, 0.0, 0.0)))
    bert.run(0.3)
    bert.expect("walking")
    assert ways() == {ReliabilityPolicy.BEST_EFFORT} and not bert.logged("QoS")


def test_from_hanging_to_a_walk_and_back(anna):
    """The steps of docs/safety.md."""
    gantry, posture = with_gantry(anna.plant, anna.robot), anna.robot.posture[anna.robot.to_file_order]
    gantry.hang(0.15, posture / 2)
    assert anna.set_parameter("state_estimator", "start_airborne", True).successful
    anna.run(1.4)
    anna.expect("airborne")
    assert anna.logged("airborne and holds its posture: lower it")
    assert anna.measurement.joint_positions == pytest.approx(posture, abs=0.12)
    anna.run(0.02, FORWARDS)
    anna.says("while the status is airborne: lower it", node="footstep_planner")
    gantry.move(-0.05, 0.8)
    anna.run(1.0)
    gantry.release()
    anna.run(0.3)
    anna.expect("standing")
    assert walks(anna)
    gantry.move(0.15, 0.8)
    anna.run(1.5, FORWARDS)
    anna.expect("airborne")
    assert np.abs(anna.measurement.joint_velocities).max() < 1.0
    assert anna.set_parameter("state_estimator", "start_airborne", False).successful


def assert_damped_and_left_at_zero(rig, answers):
    damped = [(torques, speeds) for torques, speeds in answers[2:] if torques.any()]
    assert np.mean([np.all(torques * speeds <= 0.0) for torques, speeds in damped]) > 0.5
    assert len(damped) > 10 and not rig.efforts[-1].any()


def test_ctrl_c_in_mid_walk_damps_and_leaves_zero(anna):
    anna.run(0.8, FORWARDS)
    anna.control.send_signal(signal.SIGINT)
    assert_damped_and_left_at_zero(anna, anna.run_freely(lambda: anna.control.poll() is not None))
    assert anna.control.returncode == 0 and not anna.logged("Damping the joints")


def test_control_outlives_a_killed_controller_until_the_watchdog_has_damped_and_left_zero(bert):
    bert.run(0.1, FORWARDS)
    bert.expect("armed", "watchdog")
    pid = bert.control.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    (composed,) = (c for c in children if "nodes.composed" in Path(f"/proc/{c}/cmdline").read_text())
    os.kill(int(composed), signal.SIGKILL)
    bert.idle(1.0)  # as a plant in lock step does, until it gives up
    assert_damped_and_left_at_zero(bert, bert.run_freely(lambda: bert.control.poll() is not None))
    assert bert.control.returncode == 1 and bert.logged("composed was killed by signal 9")
