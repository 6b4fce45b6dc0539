"""`launch_test steering.py`: one robot in a namespace stands, walks, is tuned and is sent to a goal.

The tests run in the order of their names, and count in the plant's time.
"""

import sys
import time
import unittest
import xml.etree.ElementTree as ET
from pathlib import Path

import launch_testing
import launch_testing.asserts
import numpy as np
import rclpy
import tf2_ros
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from rclpy.time import Time
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from dcm_walking.core.data import Status
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import decode
from dcm_walking.messages.factory import seconds
from dcm_walking.messages.packets import EffortPacket
from dcm_walking.model.robot import Robot

sys.path.insert(0, str(Path(__file__).parent))
from launched import DEADLINE, describe

NAMESPACE = "lab/icub"
ICUB = Robot.load("icub")


def generate_test_description():
    return describe(namespace=NAMESPACE)


class User:
    def __init__(self):
        self.node = node = rclpy.create_node(
            "user", namespace=NAMESPACE, parameter_overrides=[Parameter("use_sim_time", value=True)]
        )
        self.executor = rclpy.executors.SingleThreadedExecutor()
        self.executor.add_node(node)
        self.newest = {}
        for kind, name in (
            (Odometry, topics.ODOMETRY.name),
            (JointState, topics.EFFORT.name),
            (MarkerArray, "markers"),
        ):
            node.create_subscription(
                kind, name, lambda message: self.newest.update({type(message): message}), 1
            )
        self.twist = node.create_publisher(Twist, "cmd_vel", 1)
        self.goal = node.create_publisher(PoseStamped, "goal_pose", 1)
        self.tuning = node.create_client(SetParameters, "footstep_planner/set_parameters")
        self.tf = tf2_ros.Buffer()
        self.listener = tf2_ros.TransformListener(self.tf, node)
        self.speed = 0.0
        self.until(lambda: len(self.newest) == 3 and self.packet and self.tuning.service_is_ready())

    @property
    def time(self):
        return seconds(self.newest[Odometry].header.stamp)

    @property
    def position(self):
        p = self.newest[Odometry].pose.pose.position
        return np.array([p.x, p.y, p.z])

    @property
    def packet(self):
        return decode(EffortPacket, serialize_message(self.newest[JointState])).packet

    def until(self, condition):
        end = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < end, "it never happened"
            if JointState in self.newest and self.packet:
                assert self.packet.effort.status in (Status.STANDING, Status.WALKING)
            if self.speed:
                twist = Twist()
                twist.linear.x = self.speed
                self.twist.publish(twist)
            time.sleep(0.02)  # the plant needs the processor more
            for _ in range(8):
                self.executor.spin_once(timeout_sec=0.0)

    def wait(self, duration):
        end = self.time + duration
        self.until(lambda: self.time >= end)

    def steps(self, count):
        """Wait for that many lift-offs, and give the time of the last."""
        last = self.packet.progress.nominal.number + count
        self.until(lambda: self.packet.progress.nominal.number >= last)
        return self.packet.progress.lift_off

    def set(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        reply = self.tuning.call_async(request)
        self.until(reply.done)
        return reply.result().results[0]

    def place(self, frame):
        self.until(lambda: self.tf.can_transform("odom", frame, Time()))
        p = self.tf.lookup_transform("odom", frame, Time()).transform.translation
        return np.array([p.x, p.y, p.z])


class Steering(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        rclpy.init(args=[])
        cls.addClassCleanup(rclpy.shutdown)
        cls.user = User()

    def test_1_it_stands(self):
        self.user.wait(1.5)
        self.assertIs(self.user.packet.effort.status, Status.STANDING)
        self.assertEqual(self.user.packet.progress.nominal.number, 0)
        np.testing.assert_allclose(self.user.position, ICUB.standing_configuration[:3], atol=0.03)

    def test_1_the_clock_is_the_plant_s(self):
        self.assertAlmostEqual(self.user.node.get_clock().now().nanoseconds / 1e9, self.user.time, delta=0.3)

    def test_2_tf_places_every_link_and_the_soles_on_the_floor(self):
        for link in ET.fromstring(ICUB.urdf).findall("link"):
            self.assertLess(np.linalg.norm(self.user.place(link.get("name"))), 1.5)
        np.testing.assert_allclose(self.user.place("base_footprint"), 0.0, atol=0.005)
        for sole in ICUB.description.soles:
            self.assertAlmostEqual(self.user.place(sole.link)[2], -sole.offset[2], delta=0.003)

    def test_3_the_markers_have_the_zmp_under_the_dcm(self):
        markers = {marker.ns: marker.points for marker in self.user.newest[MarkerArray].markers}
        (zmp,), (dcm,) = markers["zmp"], markers["dcm"]
        np.testing.assert_allclose((zmp.x, zmp.y), (dcm.x, dcm.y), atol=0.015)

    def test_4_it_walks_at_the_paper_s_speed(self):
        user = self.user
        user.speed = 0.28
        user.steps(4)
        began, start = user.time, user.position
        user.steps(6)
        forward, left, _ = (user.position - start) / (user.time - began)
        self.assertAlmostEqual(forward, 0.28, delta=0.028)
        self.assertAlmostEqual(left, 0.0, delta=0.028)

    def test_5_a_parameter_set_while_walking_takes_effect(self):
        user = self.user
        refusal = user.set("step_duration", 100.0)
        self.assertFalse(refusal.successful)
        self.assertIn("step_duration", refusal.reason)
        self.assertTrue(user.set("follow_speed", False).successful)
        self.assertTrue(user.set("step_duration", 0.55).successful)
        first = user.steps(2)
        self.assertAlmostEqual((user.steps(2) - first) / 2, 0.55, delta=0.03)

    def test_6_it_stops_and_walks_to_a_goal_in_its_own_frame(self):
        user = self.user
        user.speed = 0.0
        user.until(lambda: user.packet.effort.status is Status.STANDING)
        user.wait(0.5)
        start, goal = user.place("base_footprint"), PoseStamped()
        goal.header.frame_id, goal.pose.position.x = "base_footprint", 0.3
        user.goal.publish(goal)
        user.steps(1)
        user.until(lambda: user.packet.effort.status is Status.STANDING)
        user.wait(0.3)
        np.testing.assert_allclose(user.place("base_footprint") - start, (0.3, 0.0, 0.0), atol=0.04)


@launch_testing.post_shutdown_test()
class Exit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
