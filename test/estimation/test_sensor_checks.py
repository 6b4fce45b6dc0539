"""Sensors that leave fields empty or contradict each other: the robot walks on, or the reason is exact."""

import dataclasses
import math
import re

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import ICUB, IMU, UP, Loop, at_rest, changed, new_controller, walking

from dcm_walking.core.notices import Notices
from dcm_walking.scenarios.conditions import Conditions

KNEE = ICUB.joint_names.index("l_knee")


def at_knee(change):
    def spoil(vector):
        return np.where(np.arange(len(vector)) == KNEE, change(np.asarray(vector)), vector)

    return spoil


def in_world_axes(m):
    """As the controller reads the twist of a driver that gives it in the world's axes."""
    turn = pin.Quaternion(np.array(m.base_orientation)).matrix()
    linear, angular = turn @ m.base_linear_velocity, turn @ m.base_angular_velocity
    return dataclasses.replace(m, base_linear_velocity=linear, base_angular_velocity=angular)


WORKED_AROUND = {
    "no velocities": (changed(joint_velocities=()), "joint_states has no velocities"),
    "NaN for each velocity": (changed(joint_velocities=lambda v: v * math.nan), "has no velocities"),
    "zero for each velocity": (changed(joint_velocities=np.zeros_like), "has no velocities"),
    "a velocity's sign": (changed(joint_velocities=at_knee(np.negative)), "velocities of l_knee disagree"),
    "no twist": (changed(base_linear_velocity=None, base_angular_velocity=np.zeros(3)), "has no twist"),
    "a twist in world axes": (in_world_axes, "twist disagrees with the pose"),
    "a NaN torque": (
        changed(foot_wrenches=lambda w: w + np.array([0, 0, 0, math.nan, 0, 0])),
        "torque.x on left_foot",
    ),
    "wrenches transposed": (changed(foot_wrenches=np.transpose), "must be 2 × 6"),
    "feet swapped": (changed(foot_wrenches=lambda w: w[::-1]), "Swap left_foot/wrench and right_foot/wrench"),
    "a foot sensor stuck": (changed(foot_wrenches=at_rest().foot_wrenches), "not stuck"),
}


@pytest.mark.parametrize("name", WORKED_AROUND)
def test_it_walks_on_and_says_once_what_it_does_without(name, caplog):
    tamper, said = WORKED_AROUND[name]
    loop = walking()
    start = loop.pose.position.real
    assert loop.walks_on(1.2, tamper)
    assert loop.pose.position.real > start + 0.2
    assert sum(said in message for message in caplog.messages) == 1


@pytest.mark.parametrize(
    ("wrenches", "said"),
    [
        (lambda w: w[::-1], "Swap"),
        (np.negative, "that it gives the ground's force on the foot"),
        (lambda w: w * [[0], [1]], "left_foot/wrench reads 0% of the weight while its foot carries"),
        (lambda w: w + np.array([0, 0, 80, 0, 0, 0]), "zero the sensor"),
    ],
    ids=["swapped", "sign", "one dead", "offset"],
)
def test_bad_foot_sensors_do_not_bring_down_a_robot_that_walks_on_its_imu(wrenches, said, caplog):
    loop = Loop(parameters=IMU)
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    assert loop.walks_on(2.6, changed(foot_wrenches=wrenches))
    assert said in caplog.text


def test_noise_slow_odometry_and_a_small_jump_of_the_pose_raise_no_alarm(caplog):
    noise = {"joint_position_noise": 0.002, "joint_velocity_noise": 0.1, "base_linear_velocity_noise": 0.05}
    loop, held = Loop(Conditions(**noise, foot_force_noise=10.0)), {}

    def slow_odometry(m):
        if round(m.time / 0.004) % 4 == 0:
            held.update({name: value for name, value in vars(m).items() if name.startswith("base_")})
            held["base_position"] = m.base_position + np.array([0.01 * (m.time > 1.2), 0, 0])
        return dataclasses.replace(m, **held)

    loop.controller.set_velocity(0.28, 0.0, 0.0)
    assert loop.walks_on(2.0, slow_odometry)
    assert not caplog.messages


def test_a_robot_that_creeps_with_a_twist_of_zero_raises_no_alarm(caplog):
    """Gazebo reports a pose only once it has changed by a micrometre."""
    controller = new_controller()
    for k in range(100):
        creep = changed(base_position=lambda p, k=k: p + 1e-6 * (k // 8))
        controller.step(creep(at_rest(0.004 * k)))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"joint_positions": at_knee(lambda q: q + math.tau)}, "l_knee on joint_states is 5.433 rad.*2π off"),
        (
            {"joint_positions": at_knee(lambda q: q - math.tau)},
            "l_knee on joint_states is -7.133 rad.*2π off",
        ),
        ({"joint_positions": at_knee(np.degrees)}, "l_knee on joint_states is -48.7 rad.*radians"),
        ({"joint_velocities": at_knee(lambda v: v + math.nan)}, "velocity of l_knee on joint_states is nan"),
        ({"base_position": lambda p: p + 2.0}, "base/odometry jumped by 3.46 m"),
        ({"base_orientation": np.zeros(4)}, "orientation on base/odometry is zero"),
    ],
)
def test_a_fault_names_the_topic_the_joint_and_the_value(changes, said, caplog):
    controller = new_controller()
    controller.step(at_rest())
    for k in range(1, 15):
        controller.step(changed(**changes)(at_rest(0.004 * k)))
    assert controller.status == "fault"
    assert re.search(said, controller.reason)
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("reading", "said"),
    [(UP, "must give m/s²"), (np.zeros(3), "gravity left in"), (np.array([9.81, 0, 0]), "84° off")],
)
def test_an_imu_that_does_not_read_gravity_is_named(reading, said, caplog):
    controller = new_controller(IMU)
    for k in range(45):
        controller.step(at_rest(0.004 * k, imu_linear_acceleration=reading))
    assert said in caplog.text


@pytest.mark.parametrize(
    ("parameters", "field", "said"),
    [
        (IMU, "imu_angular_velocity", "angular_velocity on imu stands still"),
        (IMU, "imu_linear_acceleration", "linear_acceleration on imu stands still"),
        ((), "base_orientation", "orientation on base/odometry stands still"),
    ],
)
def test_a_field_that_is_never_filled_in_is_named(parameters, field, said, caplog):
    walking(parameters=parameters).run(0.2, changed(**{field: getattr(at_rest(), field)}))
    assert caplog.text.count(said) == caplog.text.count("stands still while the joints") == 1


def test_the_imu_may_be_on_another_link_but_not_on_an_unknown_one_or_on_two():
    controller = new_controller(IMU)
    for k in range(14):
        controller.step(at_rest(0.004 * k, imu_link="chets"))
    assert "did you mean 'chest'" in controller.reason
    controller.reset()
    for k in range(14):
        controller.step(at_rest(0.004 * k, imu_link="root_link" if k else None))
    assert "publish only one IMU" in controller.reason


@pytest.mark.parametrize(
    ("switch", "tamper", "with_it"),
    [
        ("cross_check", changed(joint_velocities=np.zeros_like), lambda state: state.velocity[6:].any()),
        (
            "detect_airborne",
            changed(foot_wrenches=None, joint_positions=np.zeros(23)),
            lambda state: state.health.halts,
        ),
    ],
)
def test_each_switch_turns_its_check_off(switch, tamper, with_it):
    for is_on in (True, False):
        loop = Loop(parameters=() if is_on else ((f"state_estimator.{switch}", False),))
        loop.run(0.008, tamper)
        assert with_it(loop.state) == is_on


def test_a_notice_is_logged_once_however_often_and_in_whatever_words_it_is_said(caplog):
    notices = Notices()
    for count in range(1000):
        notices.say("late", f"{count} ms late")
        notices.say(f"subject {count}", "another")
    assert caplog.messages[0] == notices.current()[0] == "0 ms late"
    assert len(caplog.messages) <= 64
