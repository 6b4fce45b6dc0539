"""The conversions, the gathering and the pacing at Gazebo's edge. Gazebo itself is in test/gazebo."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from dcm_walking.messages import topics
from dcm_walking.messages.factory import RosbagsFactory, seconds
from dcm_walking.model.robot import Robot

pytest.importorskip("xacro", reason="the simulated URDF is made with xacro")
pytest.importorskip("rosbags", reason="the messages here are those of rosbags")
from dcm_walking.bags.storage import typestore
from dcm_walking.nodes.plants.gazebo11.pushes import Pushes, Span
from dcm_walking.nodes.plants.gazebo11.synchronizer import (
    FootSensor,
    GazeboSynchronizer,
    convert_odometry,
    set_ticks,
    to_ticks,
)
from dcm_walking.nodes.plants.gazebo11.world_control import Pacer, encode

ICUB = Robot.load("icub")
FACTORY = RosbagsFactory(typestore())
IN_PHYSICS = (topics.JOINT_STATES, topics.ODOMETRY, topics.LEFT_WRENCH, topics.RIGHT_WRENCH)


def xyz(vector):
    return vector.x, vector.y, vector.z


def sample(topic, tick):
    message = FACTORY.make(topic.type, header=FACTORY.header(tick / 1000))
    if topic is topics.ODOMETRY:
        message.pose.pose.orientation.w = 1.0
    return message


def gather(synchronizer, tick, sensors=IN_PHYSICS):
    """The measurements that these sensors complete."""
    return [whole for topic in sensors if (whole := synchronizer.add(topic, sample(topic, tick)))]


def test_a_stamp_is_counted_in_physics_steps():
    stamp = FACTORY.stamp(0.0)
    set_ticks(stamp, 12345)
    assert seconds(stamp) == 12.345
    assert to_ticks(FACTORY.stamp(2.999999999)) == 3000


def test_the_twist_turns_from_the_world_s_axes_into_the_base_s():
    odometry = sample(topics.ODOMETRY, 0)
    odometry.pose.pose.orientation.z = odometry.pose.pose.orientation.w = math.sqrt(0.5)  # x along world y
    twist = odometry.twist.twist
    twist.linear.y, twist.linear.z, twist.angular.x = 1.0, 3.0, 2.0
    convert_odometry(odometry)
    np.testing.assert_allclose([xyz(twist.linear), xyz(twist.angular)], [(1, 0, 3), (0, -2, 0)], atol=1e-12)
    assert odometry.header.frame_id == "odom"


@pytest.mark.parametrize("sole", ICUB.description.soles, ids=["left", "right"])
def test_a_standing_foot_carries_half_of_the_weight(sole):
    wrench = FACTORY.make("geometry_msgs/msg/Wrench")
    wrench.force.z = -158.0  # as Gazebo reads it; the foot's z points down
    FootSensor(ICUB, sole.link).convert(wrench)
    np.testing.assert_allclose(xyz(wrench.force), (0, 0, -ICUB.weight / 2), atol=0.7)


@pytest.mark.parametrize("sensors", [IN_PHYSICS, IN_PHYSICS[::-1]], ids=["joints first", "joints last"])
def test_a_measurement_waits_for_every_sensor_and_ends_with_the_joints(sensors):
    synchronizer = GazeboSynchronizer(ICUB, 0.004)
    for tick in (4, 8):
        assert not gather(synchronizer, tick, sensors[:-1])
        (whole,) = gather(synchronizer, tick, sensors[-1:])
        assert set(whole) == set(IN_PHYSICS) and list(whole)[-1] is topics.JOINT_STATES


def test_the_newest_imu_sample_goes_out_with_the_stamp_of_the_joints():
    synchronizer = GazeboSynchronizer(ICUB, 0.004)
    gather(synchronizer, 3, [topics.IMU])
    for tick in (4, 8):
        (whole,) = gather(synchronizer, tick)
        assert to_ticks(whole[topics.IMU].header.stamp) == tick


def test_there_is_one_measurement_a_period_and_another_when_time_goes_back():
    synchronizer = GazeboSynchronizer(ICUB, 0.006)
    assert [tick for tick in (*range(2, 16, 2), 2, 4) if gather(synchronizer, tick)] == [2, 8, 14, 2]


def test_physics_takes_one_period_for_each_answer():
    steps = []
    pacer = Pacer(4, steps.append)
    for stamp in (4, 8, 8, 12):
        pacer.answered(stamp)
    assert steps == [4, 4, 4] and pacer.stop == 16


def test_an_answer_that_physics_has_given_up_on_adds_no_step():
    steps = []
    pacer = Pacer(4, steps.append)
    pacer.answered(4)
    pacer.resume(8)
    pacer.answered(8)
    assert steps == [4, 4] and pacer.stop == 12


def test_physics_goes_on_to_the_next_cycle_from_wherever_it_was_left():
    steps = []
    pacer = Pacer(4, steps.append)
    pacer.answered(4)
    pacer.resume(9)
    assert steps == [4, 3]


def test_a_push_of_50_steps_is_asked_for_as_49_ms_from_an_absolute_time():
    wrench = FACTORY.make("geometry_msgs/msg/Wrench")
    request = SimpleNamespace(wrench=wrench, start_time=FACTORY.stamp(0.0), duration=FACTORY.stamp(0.0))
    Span(2001, 2051, (0, 150, 0)).fill(request, "robot::root_link")
    assert (seconds(request.start_time), seconds(request.duration)) == (2.001, 0.049)
    assert (xyz(wrench.force), request.reference_frame) == ((0.0, 150.0, 0.0), "world")


def test_pushes_that_overlap_add_up():
    given = [
        Span(0, 50, (10, 0, 0)),
        Span(20, 30, (0, 5, 0)),
        Span(25, 80, (1, 1, 1)),
        Span(90, 95, (0, 0, 2)),
    ]
    pushes, applied, wanted = Pushes(), np.zeros((100, 3)), np.zeros((100, 3))
    for push in given:
        wanted[push.start : push.end] += push.force
        for span in pushes.spans(push):
            applied[span.start : span.end] = span.force  # in Gazebo the later one wins
    np.testing.assert_array_equal(applied, wanted)


def test_numbers_and_strings_are_encoded_as_protobuf_has_them():
    assert encode({1: 150, 2: b"testing"}) == b"\x08\x96\x01\x12\x07testing"
