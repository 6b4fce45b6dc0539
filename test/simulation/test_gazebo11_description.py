"""What Gazebo and ros2_control are told of the robot. None of this needs either of them."""

import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml

from dcm_walking.model.robot import Robot

pytest.importorskip("xacro", reason="the simulated URDF is made with xacro")
from dcm_walking.nodes.plants.gazebo11 import description
from dcm_walking.nodes.plants.gazebo11.synchronizer import GAZEBO_TOPICS

ICUB = Robot.load("icub")
TEXT = description.simulated_urdf(ICUB, 0.004, Path("controllers.yaml"))
URDF = ET.fromstring(TEXT)


def parameters(node, period=0.004):
    return description.controller_parameters(ICUB, period)[f"/**/{node}"]["ros__parameters"]


def test_each_controlled_joint_takes_efforts_and_starts_in_the_posture():
    joints = URDF.findall("ros2_control/joint")
    assert len(joints) == 23
    assert {j.get("name"): float(j.findtext("state_interface/param")) for j in joints} == dict(
        ICUB.description.posture
    )
    for joint in joints:
        assert [i.get("name") for i in joint.findall("command_interface")] == ["effort"]
        assert [i.get("name") for i in joint.findall("state_interface")] == ["position", "velocity", "effort"]


def test_only_the_controlled_joints_move_and_their_limits_are_the_controller_s():
    moving = {j.get("name"): j.find("limit") for j in URDF.findall("joint") if j.get("type") != "fixed"}
    assert set(moving) == set(ICUB.joint_names)
    for name, index in zip(ICUB.joint_names, ICUB.to_file_order):
        assert float(moving[name].get("effort")) == ICUB.torque_limits[index] < 60.0
        assert float(moving[name].get("velocity")) == ICUB.speed_limits[index] < 8.0


def test_the_masses_and_the_soles_are_as_published():
    assert sum(float(m.get("value")) for m in URDF.iter("mass")) == pytest.approx(33.06, abs=0.01)
    for sole in ICUB.description.soles:
        _, link = description.foot_joint(URDF, sole.link)
        (box,) = URDF.findall(f"link[@name='{link}']/collision/geometry/box")
        assert sorted(map(float, box.get("size").split()))[1:] == [0.072, 0.16]


def test_the_effort_controller_has_the_urdf_s_joints_in_the_order_of_the_torques():
    joints = parameters(description.EFFORT_CONTROLLER)["joints"]
    assert joints == list(ICUB.joint_names) == [j.get("name") for j in URDF.findall("ros2_control/joint")]
    assert URDF.findtext("gazebo/plugin/parameters") == "controllers.yaml"
    assert {description.EFFORT_CONTROLLER, description.BROADCASTER} < set(parameters("controller_manager"))


@pytest.mark.parametrize("milliseconds", [1, 3, 4, 6, 10])
def test_the_joints_are_read_in_every_period(milliseconds):
    step = float(ET.parse(description.WORLD_FILE).findtext(".//max_step_size"))
    manager = parameters("controller_manager", milliseconds / 1000)["update_rate"]
    broadcaster = parameters(description.BROADCASTER, milliseconds / 1000)["update_rate"]
    assert manager * step == 1.0
    assert manager % broadcaster == 0 == milliseconds * broadcaster % 1000


def test_the_published_plugins_and_sensors_give_way_to_ours():
    assert sorted(plugin.get("filename") for plugin in URDF.iter("plugin") if plugin.get("filename")) == [
        "libgazebo_ros2_control.so",
        *["libgazebo_ros_ft_sensor.so"] * 2,
        "libgazebo_ros_imu_sensor.so",
        "libgazebo_ros_p3d.so",
    ]
    assert [g.get("reference") for g in URDF.findall("gazebo/sensor/..")] == ["root_link"]
    assert not URDF.findall("gazebo/pose")
    remapped = {remapping.text.partition(":=")[2] for remapping in URDF.iter("remapping")}
    assert remapped == {name for name in GAZEBO_TOPICS.values() if name.startswith("gazebo/")}


def test_each_foot_sensor_is_in_a_joint_that_gazebo_keeps():
    joints = [name.text for name in URDF.findall("gazebo/plugin/joint_name")]
    assert [name[:2] for name in joints] == ["l_", "r_"]
    for name in joints:
        assert URDF.findtext(f"gazebo[@reference='{name}']/preserveFixedJoint") == "true"


def test_the_text_is_one_yaml_string_as_gazebo_ros2_control_needs():
    assert yaml.safe_load(TEXT) == TEXT
    assert TEXT.startswith("<robot") and "xacro" not in TEXT


def test_nothing_has_to_be_looked_up_or_downloaded():
    meshes = [mesh.get("filename") for mesh in URDF.iter("mesh")]
    assert meshes and all(Path(name.removeprefix("file://")).is_file() for name in meshes)
    assert not list(ET.parse(description.WORLD_FILE).iter("uri"))
