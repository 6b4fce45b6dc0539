"""`launch_test tuning.py params:=FILE saved:=FILE`: the signals, the action, a push and a saved tuning.

The first file sets the DCM's gain to 3.5, and the second is written.
"""

import subprocess
import sys
import time
import unittest
from pathlib import Path

import rclpy
from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile

from dcm_walking.messages import topics
from dcm_walking.messages.commands import goal_message
from dcm_walking.messages.factory import GeneratedFactory
from dcm_walking.parameters.overrides import read_overrides

sys.path.insert(0, str(Path(__file__).parent))
from launched import DEADLINE, describe

FACTORY = GeneratedFactory()


def generate_test_description():
    return describe(namespace="lab")


def command(*words):
    line = [sys.executable, "-m", "dcm_walking", *words, "--namespace", "lab"]
    subprocess.run(line, check=True, timeout=DEADLINE)


class Tuning(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        rclpy.init(args=[])
        cls.addClassCleanup(rclpy.shutdown)
        cls.node, cls.heard = rclpy.create_node("user", namespace="lab"), {}
        for topic in (*topics.SIGNALS, topics.STATUS, topics.GOAL_STATUS):
            durability = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
            messages = cls.heard[topic.name] = []
            kind, qos = FACTORY.message_class(topic.type), QoSProfile(depth=1000, durability=durability)
            cls.node.create_subscription(kind, topic.name, messages.append, qos)

    def setUp(self):
        self.until(lambda: all(self.heard.values()))

    def until(self, condition):
        end = time.monotonic() + DEADLINE
        while not condition():
            self.assertLess(time.monotonic(), end, "it never happened")
            self.assertLessEqual({each.data for each in self.heard["status"]}, {"standing", "walking"})
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def test_1_the_action_walks_to_a_pose_and_the_topics_tell_of_it(self):
        client, feedback = ActionClient(self.node, NavigateToPose, "walk_to_pose"), []
        self.until(client.server_is_ready)
        goal = NavigateToPose.Goal(pose=goal_message(FACTORY, (0.3, 0.0, 0.0)))
        reply = client.send_goal_async(goal, feedback.append)
        self.until(reply.done)
        result = reply.result().get_result_async()
        self.until(lambda: result.done() and len(self.heard["goal_status"]) == 3)
        self.assertEqual(result.result().status, GoalStatus.STATUS_SUCCEEDED)
        self.assertLess(feedback[-1].feedback.distance_remaining, 0.04)
        self.assertEqual([each.data for each in self.heard["goal_status"]], ["none", "active", "reached"])
        self.assertIn("walking", [each.data for each in self.heard["status"]])
        self.until(lambda: abs(self.heard["odom"][-1].pose.pose.position.x - 0.3) < 0.04)
        for name in ("com", "dcm", "dcm_reference", "zmp"):
            self.until(lambda name=name: abs(self.heard[name][-1].point.x - 0.3) < 0.06)

    def test_2_a_push_moves_the_dcm(self):
        before = self.heard["dcm"][-1].point.x
        command("push", "-150", "0")
        self.until(lambda: self.heard["dcm"][-1].point.x < before - 0.03)

    def test_3_the_tuning_that_was_loaded_is_saved_without_the_simulator_s_patience(self, test_args):
        command("save", test_args["saved"])
        values = read_overrides([test_args["saved"]]).values
        self.assertEqual(values["dcm_controller.gain"], 3.5)
        self.assertNotIn("node_timeout", values)
