"""The transforms, the markers and the RViz configuration, as messages."""

import math

import numpy as np
import pinocchio as pin
import pytest
import yaml
from closed_loop import ICUB, Loop, at_rest, new_controller, walking

from dcm_walking.core.data import Phase, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.files.resources import share_directory
from dcm_walking.messages import topics
from dcm_walking.messages.factory import RosbagsFactory
from dcm_walking.messages.packets import VrpPacket
from dcm_walking.nodes.display.description import write_prefixed_config
from dcm_walking.nodes.display.markers import Markers
from dcm_walking.nodes.display.transforms import FOOTPRINT, Transforms
from dcm_walking.planning.footsteps.given_steps import GivenStep

pytest.importorskip("rosbags", reason="the messages here are those of rosbags")
from dcm_walking.bags.storage import typestore
from dcm_walking.scenarios.publishing import as_published
from dcm_walking.scenarios.scenario import TimedCommand

FACTORY = RosbagsFactory(typestore())


def packet_of(controller):
    cycle = controller._pipeline.cycle
    return VrpPacket(cycle.state, cycle.progress, cycle.reference, cycle.vrp)


def points_of(markers, packet, plan=None, wrenches=None):
    """Each marker's points on the floor. The message must be one that ROS can send."""
    markers.follow(packet)
    message = markers.message(packet, plan, wrenches, "odom")
    typestore().serialize_cdr(message, "visualization_msgs/msg/MarkerArray")
    for marker in message.markers:
        assert marker.header.frame_id == "odom"
        assert marker.action == (marker.ADD if marker.points else marker.DELETE)
    return {marker.ns: np.array([complex(p.x, p.y) for p in marker.points]) for marker in message.markers}


def placement(message):
    p, q = message.transform.translation, message.transform.rotation
    return pin.XYZQUATToSE3([p.x, p.y, p.z, q.x, q.y, q.z, q.w])


@pytest.fixture
def standing():
    controller = new_controller()
    controller.step(at_rest())
    return packet_of(controller)


@pytest.fixture
def swinging():
    loop = walking()
    while packet_of(loop.controller).progress.phase is not Phase.SINGLE_SUPPORT:
        loop.run(0.02)
    return loop.controller


def test_a_prefix_goes_before_every_frame(standing):
    messages = Transforms(ICUB, FACTORY, "anna/").messages(standing.state, "anna/odom")
    assert [(m.header.frame_id, m.child_frame_id) for m in messages] == [
        ("anna/odom", "anna/root_link"),
        ("anna/root_link", "anna/base_footprint"),
    ]


def test_the_footprint_is_level_between_the_feet_and_faces_forwards(standing):
    turn = pin.SE3(pin.rpy.rpyToMatrix(0.1, 0.2, 1.0), np.array([2.0, 3.0, 0.0]))
    q = standing.state.configuration.copy()
    q[:7] = pin.SE3ToXYZQUAT(turn * pin.XYZQUATToSE3(q[:7]))
    poses = PlanarPose(2 + 3.1j, 0.8, 0.05), PlanarPose(2.2 + 2.9j, 1.1, 0.01)
    feet = tuple(foot._replace(pose=pose) for foot, pose in zip(standing.state.feet, poses))
    root, footprint = Transforms(ICUB, FACTORY).messages(
        standing.state._replace(configuration=q, feet=feet), "odom"
    )
    assert [(m.header.frame_id, m.child_frame_id) for m in (root, footprint)] == [
        ("odom", "root_link"),
        ("root_link", FOOTPRINT),
    ]
    assert placement(root).isApprox(pin.XYZQUATToSE3(q[:7]))
    in_world = placement(root) * placement(footprint)
    np.testing.assert_allclose(in_world.translation, (2.1, 3.0, 0.01))
    np.testing.assert_allclose(pin.rpy.matrixToRpy(in_world.rotation), (0.0, 0.0, 1.0), atol=1e-9)


def test_a_standing_robot_has_both_soles_in_its_polygon_and_no_footsteps(standing):
    points = points_of(Markers(ICUB, FACTORY), standing)
    width = abs(standing.state.feet[0].pose.position - standing.state.feet[1].pose.position) + 0.072
    polygon = points["support_polygon"]
    assert (np.ptp(polygon.real), np.ptp(polygon.imag)) == pytest.approx((0.16, width), abs=1e-3)
    assert list(points["dcm"]) == [standing.state.dcm]
    assert not any(len(points[name]) for name in ("nominal_footsteps", "adapted_footsteps", "zmp"))


def test_the_zmp_of_a_robot_at_rest_is_under_its_com():
    loop = Loop()
    loop.run(1.0)
    packet, wrenches = packet_of(loop.controller), np.asarray(loop.plant.sense().foot_wrenches)
    markers = Markers(ICUB, FACTORY)
    assert abs(points_of(markers, packet, wrenches=wrenches)["zmp"][0] - packet.state.com) < 0.003
    on_left = points_of(markers, packet, wrenches=wrenches * [[1], [0]])["zmp"][0]
    assert abs(on_left - packet.state.feet[0].pose.position) < 0.04
    assert not len(points_of(markers, packet, wrenches=wrenches * 0.01)["zmp"])


def test_in_a_swing_the_polygon_is_the_stance_sole_and_the_step_shows_twice(swinging):
    packet, plan = packet_of(swinging), swinging._pipeline.cycle.plan
    nominal = packet.progress.nominal
    adapted = nominal._replace(pose=nominal.pose._replace(position=nominal.pose.position + 0.05j))
    points = points_of(
        Markers(ICUB, FACTORY), packet._replace(progress=packet.progress._replace(adapted=adapted)), plan
    )
    assert points["support_polygon"].mean() == pytest.approx(
        packet.state.feet[nominal.side.other].pose.position
    )
    assert points["nominal_footsteps"].mean() == pytest.approx(nominal.pose.position)
    assert points["adapted_footsteps"].mean() == pytest.approx(adapted.pose.position)
    assert len(points["planned_footsteps"]) == 8 * len(plan.steps) > 0
    assert abs(np.diff(points["nominal_footsteps"].reshape(4, 2))).sum() == pytest.approx(2 * (0.16 + 0.072))


def test_the_trail_is_bounded_and_a_reset_clears_it(swinging, standing):
    packet, markers = packet_of(swinging), Markers(ICUB, FACTORY)
    for number in range(1, 40):
        step = packet.progress.nominal._replace(number=number)
        markers.follow(packet._replace(progress=packet.progress._replace(nominal=step)))
    assert 80 <= len(points_of(markers, packet)["nominal_footsteps"]) <= 160
    reset = standing._replace(state=standing.state._replace(epoch=packet.state.epoch + 1))
    assert not len(points_of(markers, reset)["nominal_footsteps"])


def test_a_halted_controller_still_shows_its_dcm(standing):
    points = points_of(Markers(ICUB, FACTORY), VrpPacket(standing.state, None, None, None))
    assert [name for name, some in points.items() if len(some)] == ["dcm"]
    assert math.isfinite(abs(points["dcm"][0]))


def test_rviz_uses_the_graph_s_topics_and_frames():
    config = yaml.safe_load((share_directory() / "config/walking.rviz").read_text())["Visualization Manager"]
    assert config["Global Options"]["Fixed Frame"] == topics.WORLD_FRAME
    assert config["Views"]["Current"]["Target Frame"] == FOOTPRINT
    parts = [*config["Displays"], *config["Tools"]]
    shown = [part["Topic"]["Value"] for part in parts if "Topic" in part]
    assert shown == [
        "markers",
        topics.GROUND.name,
        topics.TERRAIN.name,
        topics.MAP.name,
        topics.GOAL_POSE.name,
    ]
    # By best effort, a cloud of many fragments does not arrive, and a scenario sends one for each metre.
    assert {part["Topic"]["Reliability Policy"] for part in parts if "Topic" in part} == {"Reliable"}


def test_with_a_prefix_rviz_finds_the_world_the_robot_and_its_footprint(tmp_path):
    config = yaml.safe_load(write_prefixed_config("lab/g1/", tmp_path).read_text())["Visualization Manager"]
    assert config["Global Options"]["Fixed Frame"] == "lab/g1/odom"
    assert config["Views"]["Current"]["Target Frame"] == "lab/g1/base_footprint"
    [model] = [display for display in config["Displays"] if display["Name"] == "Robot"]
    assert model["TF Prefix"] == "lab/g1"


@pytest.mark.parametrize(
    "given",
    [
        {"terrain": np.zeros((1, 3), "f4")},
        {"goal": (1.0, 0.0, 0.0)},
        {"path": ((1.0, 0.0, 0.0),)},
        {"footsteps": (GivenStep(Side.LEFT, 0.1, 0.1, 0.0, 0.0),)},
    ],
    ids=lambda given: next(iter(given)),
)
def test_a_scenario_s_commands_are_in_a_frame_that_tf_has(given):
    topic, data = as_published(FACTORY, TimedCommand(0.0, **given), "g1/odom")
    assert typestore().deserialize_cdr(data, topic.type).header.frame_id == "g1/odom"
