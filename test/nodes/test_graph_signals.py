"""What a user reads and asks of the running nodes: the signals, a goal's fate, and the tuning."""

import contextlib
import math
import subprocess

import numpy as np
import pytest
from graph_rig import FACTORY, ControlledRig, python, ros_network

from dcm_walking.core.data import Side
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import cloud_message
from dcm_walking.messages.commands import goal_message
from dcm_walking.messages.factory import Stamp, seconds
from dcm_walking.parameters.overrides import read_overrides

SUCCEEDED, CANCELED, ABORTED = 4, 5, 6  # of action_msgs/GoalStatus


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    with ros_network(), contextlib.ExitStack() as stack:
        rig = ControlledRig(stack, tmp_path_factory.mktemp("logs"), "lab", {})
        rig.cycle(again=True)
        yield rig


@pytest.fixture
def rig(graph):
    graph.reset()
    graph.run(0.05)
    return graph


def latched(rig, topic):
    """What a subscriber that comes only now is told."""
    from rclpy.qos import DurabilityPolicy, QoSProfile

    heard, qos = [], QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    subscription = rig.node.create_subscription(
        FACTORY.message_class(topic.type), topic.name, heard.append, qos
    )
    rig.until(lambda: heard)
    rig.node.destroy_subscription(subscription)
    return heard[0].data


def run_until(rig, condition):
    assert any(rig.run(0.04) or condition() for _ in range(200))


def raise_a_wall(rig, x):
    ground = [(a, b, 0.7 * (a > x)) for a in np.arange(-0.5, 1.5, 0.02) for b in np.arange(-1, 1, 0.02)]
    rig.command(topics.TERRAIN, cloud_message(Stamp(0, 0), "", np.array(ground, "f4")))


def test_the_signals_flow_only_while_someone_listens_and_are_the_plant_s(rig):
    assert rig.node.count_subscribers(f"/lab/{topics.VRP.name}") == 0
    before = list(rig.node.subscriptions)
    heard = {topic.name: rig.listen(topic) for topic in topics.SIGNALS}
    run_until(rig, lambda: all(heard.values()))
    rig.run(2.0, (0.2, 0.0, 0.3))
    assert latched(rig, topics.STATUS) == "walking"
    rig.until(lambda: all(seconds(each[-1].header.stamp) == rig.measurement.time for each in heard.values()))
    odom, com, dcm, reference, zmp = (each[-1] for each in heard.values())
    true = rig.plant.sole_pose(Side.LEFT).towards(rig.plant.sole_pose(Side.RIGHT), 0.5)
    assert (odom.header.frame_id, odom.child_frame_id) == ("lab/odom", "lab/base_footprint")
    p, q = odom.pose.pose.position, odom.pose.pose.orientation
    assert abs(complex(p.x, p.y) - true.position) < 0.005
    assert 2 * math.atan2(q.z, q.w) == pytest.approx(true.yaw, abs=0.1)
    twists = [(m.twist.twist.linear.x, m.twist.twist.angular.z) for m in heard["odom"][-210:]]
    assert np.mean(twists, axis=0) == pytest.approx((0.2, 0.3), abs=0.08)
    assert com.point.z == pytest.approx(rig.robot.size.com_height, abs=0.05)
    assert (dcm.point.x, dcm.point.y) == pytest.approx((reference.point.x, reference.point.y), abs=0.03)
    assert abs(complex(zmp.point.x, zmp.point.y) - true.position) < 0.2 and abs(zmp.point.z) < 0.005
    for subscription in [each for each in rig.node.subscriptions if each not in before]:
        rig.node.destroy_subscription(subscription)
    rig.until(lambda: rig.node.count_subscribers(f"/lab/{topics.VRP.name}") == 0)


def test_a_goal_is_active_and_then_blocked_and_the_planner_logs_why_in_its_own_name(rig):
    assert latched(rig, topics.GOAL_STATUS) == "none"
    raise_a_wall(rig, 0.5)
    rig.command(topics.GOAL_POSE, goal_message(FACTORY, (0.9, 0.0, 0.0), ""))
    rig.run(0.1)
    assert latched(rig, topics.GOAL_STATUS) == "active"
    run_until(rig, lambda: "wall" in rig.diagnostics["footstep_planner"]["message"])
    assert latched(rig, topics.GOAL_STATUS) == "blocked"
    rig.until(lambda: rig.logged("[lab.footstep_planner]: a wall"))


def test_the_action_reports_ends_and_can_be_cancelled(rig):
    action = pytest.importorskip("nav2_msgs.action", reason="nav2_msgs has no wheel").NavigateToPose
    from rclpy.action import ActionClient

    client, feedback = ActionClient(rig.node, action, topics.WALK_ACTION), []
    rig.until(client.server_is_ready)
    rig.idle(0.3)

    def send(x, frame=""):
        reply = client.send_goal_async(
            action.Goal(pose=goal_message(FACTORY, (x, 0, 0), frame)), feedback.append
        )
        rig.until(reply.done)
        result = reply.result().get_result_async()
        rig.run(0.2)
        return reply.result(), result

    def ending(result):
        run_until(rig, result.done)
        return result.result().status, getattr(result.result().result, "error_msg", None)

    def assert_fails(result, words):
        status, why = ending(result)
        assert status == ABORTED and (why is None or words in why)

    assert ending(send(0.2)[1])[0] == SUCCEEDED
    distances = [each.feedback.distance_remaining for each in feedback]
    assert distances[0] == pytest.approx(0.2, abs=0.01) and distances[-1] < 0.03
    assert_fails(send(1.0, "nowhere")[1], "nowhere")
    (_, first), (goal, second) = send(2.0), send(3.0)
    assert_fails(first, "another goal")
    rig.steer(0.0, 0.0, 0.0)
    rig.run(0.2)
    goal.cancel_goal_async()
    assert ending(second)[0] == CANCELED
    run_until(rig, lambda: rig.diagnostics["whole_body_controller"]["status"] == "standing")
    assert latched(rig, topics.GOAL_STATUS) == "none"
    result = send(2.0)[1]
    rig.steer(0.1, 0.0, 0.0)
    assert_fails(result, "another command")
    result = send(2.0)[1]
    rig.reset()
    assert_fails(result, "reset")
    raise_a_wall(rig, 0.5)
    assert_fails(send(0.9)[1], "wall")
    raise_a_wall(rig, math.inf)  # the way is clear again, but the goal has failed
    run_until(rig, lambda: latched(rig, topics.GOAL_STATUS) == "none")
    result = send(-2.0)[1]
    rig.plant.push((0.0, 3000.0, 0.0), 0.1, 0.0)
    assert_fails(result, "the status is f")
    client.destroy()


def test_a_value_beyond_its_slider_is_taken_a_refusal_is_logged_and_the_tuning_is_saved(graph, tmp_path):
    assert graph.set_parameter("whole_body_controller", "friction", 2.0).successful
    assert not graph.set_parameter("dcm_controller", "gain", 99.0).successful
    graph.until(lambda: graph.logged("[lab.dcm_controller]: Refused: dcm_controller.gain must be from"))
    file = tmp_path / "tuned.yaml"
    with python("-m", "dcm_walking", "save", file, "--namespace", "lab", stdout=subprocess.DEVNULL) as save:
        assert save.wait() == 0
    values = read_overrides([file]).values
    assert values["whole_body_controller.friction"] == 2.0 and "footstep_planner.step_duration" in values
    assert not {"node_timeout", "state_estimator.sensor_wait"} & values.keys()


def test_a_node_without_a_plant_offers_none_of_the_controller_s_own_topics(graph):
    from dcm_walking.nodes.common.wiring import why_silent

    for topic in (topics.JOINT_STATES, topics.ODOMETRY):
        assert "start the driver" in why_silent(graph.node, topic._replace(name="absent"))


def test_the_python_that_forks_the_nodes_has_no_second_thread():
    load = "import os, dcm_walking.cli.forking as forking; forking._load_all_but_ros()"
    with python("-c", f"{load}; print(len(os.listdir('/proc/self/task')))", stdout=subprocess.PIPE) as child:
        assert child.communicate()[0].split()[-1] == b"1"
