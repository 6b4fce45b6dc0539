"""What Gazebo is told and how it is found. None of this needs Gazebo: test/gazebo has what does."""

import dataclasses
import itertools
import struct
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest

from dcm_walking import DcmWalkingError
from dcm_walking.cli.main import main
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.scenarios.scenario import load_scenario
from dcm_walking.simulation.gazebo import installation
from dcm_walking.simulation.gazebo.collisions import GROUND
from dcm_walking.simulation.gazebo.robot_model import RobotModel
from dcm_walking.simulation.gazebo.sdf import add
from dcm_walking.simulation.gazebo.server import fields_of
from dcm_walking.simulation.gazebo.user_world import add_user_world
from dcm_walking.simulation.gazebo.world import make_world

pytest.importorskip("xacro", reason="the description for ros2_control is made with xacro")
from dcm_walking.nodes.plants.gazebo import description
from dcm_walking.nodes.plants.gazebo.readings import Readings
from dcm_walking.nodes.plants.gazebo.versions import choose_gazebo

ICUB = Robot.load("icub")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    launched = description.LaunchedWorld(ICUB, ICUB.parameters(), IDEAL, tmp_path_factory.mktemp("world"))
    launched.show()
    return launched.element("lab/icub", 1.0)


def test_gazebo_limits_the_torques_and_leaves_the_speeds_to_ros2_control(world, tmp_path):
    urdf = ET.fromstring(description.controlled_urdf(ICUB))
    assert [joint.get("name") for joint in urdf.findall("ros2_control/joint")] == list(ICUB.joint_names)
    for name, index in zip(ICUB.joint_names, ICUB.to_file_order):
        limit = world.find(f"model/joint[@name='{name}']/axis/limit")
        assert float(limit.findtext("effort")) == ICUB.torque_limits[index]
        assert limit.find("velocity") is None
        assert float(urdf.find(f"joint[@name='{name}']/limit").get("velocity")) == ICUB.speed_limits[index]
    parameters = description.controller_parameters(ICUB, 0.004, tmp_path, True)
    assert parameters["/**/controller_manager"]["ros__parameters"]["enforce_command_limits"]


@pytest.mark.parametrize(("is_lock_step", "rate"), [(True, 250), (False, 500)])
def test_ros2_control_updates_once_a_period_in_lock_step_and_oftener_otherwise(is_lock_step, rate, tmp_path):
    parameters = description.controller_parameters(ICUB, 0.004, tmp_path, is_lock_step)
    assert parameters["/**/controller_manager"]["ros__parameters"]["update_rate"] == rate


def test_the_robot_is_free_and_has_its_mass_and_a_payload(world, tmp_path):
    assert "world" not in [parent.text for parent in world.iter("parent")]
    laden = RobotModel(ICUB, Conditions(payload=2.0), tmp_path).element
    masses = [sum(float(mass.text) for mass in model.iter("mass")) for model in (world, laden)]
    assert masses == pytest.approx([ICUB.mass, ICUB.mass + 2.0], abs=1e-4)


def test_each_leg_meets_the_other_and_of_a_foot_only_the_sole_meets_the_ground(world):
    masks = {
        link.get("name"): int(link.findtext("collision//collide_bitmask"))
        for link in world.findall("model[@name='robot']/link[collision]")
    }
    left, right = (
        [
            m
            for n, m in masks.items()
            if n.startswith((f"{s}_hip", f"{s}_upper_leg", f"{s}_lower_leg", f"{s}_ankle"))
        ]
        for s in "lr"
    )
    assert len(left) == len(right) == 3
    assert all(a & b for a in left for b in right)
    assert not any(a & b for leg in (left, right) for a, b in itertools.combinations(leg, 2))
    assert [name for name, mask in masks.items() if not mask & GROUND] == ["l_ankle_2", "r_ankle_2"]


def test_nothing_has_to_be_downloaded(world):
    addresses = [uri.text for uri in world.iter("uri")]
    assert addresses and all(address.startswith("file:///") for address in addresses)


def test_the_ground_is_the_scenario_s():
    conditions = load_scenario("stairs").conditions
    sizes = [
        tuple(map(float, s.text.split()))
        for s in make_world(conditions, 1.0).findall(".//collision//box/size")
    ]
    assert sizes and sizes == [box.size for box in conditions.solid_ground.boxes]


@pytest.mark.parametrize("rpy", [(0.3, np.pi / 2, -1.0), (2.0, -np.pi / 2, 0.5), (-3.0, 0.2, 1.0)])
def test_a_pose_survives_a_pitch_of_90_degrees(rpy):
    rotation = pin.rpy.rpyToMatrix(*rpy)
    written = add(ET.Element("link"), "pose", pin.SE3(rotation, np.zeros(3))).text.split()
    assert pin.rpy.rpyToMatrix(*map(float, written[3:])) == pytest.approx(rotation, abs=1e-12)


def test_protobuf_fields_are_read():
    message = b"\x08\x96\x01\x12\x02ab\x19" + struct.pack("<d", -2.5)
    assert fields_of(message) == {1: 150, 2: b"ab", 3: -2.5}


def test_the_launch_s_base_twist_comes_from_two_poses_and_a_reset_is_refused():
    sensors = [sensor.topic for sensor in description.bridged_sensors(ICUB.parameters())]
    readings = Readings(ICUB, sensors)

    def give(topic, tick):
        pose = (0.001 * tick, 0.0, 0.6, 0.0, 0.0, np.sin(0.001 * tick), np.cos(0.001 * tick))
        readings.add(topic, Sample(tick * 10**6, "", [], pose, (), (0.0,) * 6))

    readings.add(description.JOINTS, Sample(0, "", list(ICUB.joint_names), (0.0,) * 23, (0.0,) * 23, ()))
    for tick, topic in itertools.product((4, 12), sensors):
        assert readings.tick != tick
        give(topic, tick)
    assert readings.tick == 12
    measurement = readings.take(0.0)
    assert measurement.base_linear_velocity == pytest.approx([1.0, 0.0, 0.0])
    assert measurement.base_angular_velocity == pytest.approx([0.0, 0.0, 2.0])
    with pytest.raises(DcmWalkingError, match="launch again"):
        give(sensors[0], 4)


def test_the_launch_refuses_what_would_change_the_torques():
    description.refuse_drive_conditions(Conditions(payload=1.0, gyroscope_noise=0.1))
    with pytest.raises(DcmWalkingError, match=r"delay.*joint_loop"):
        description.refuse_drive_conditions(dataclasses.replace(IDEAL, delay=0.004, joint_loop=True))


def test_the_launch_finds_which_gazebo_is_installed(tmp_path, monkeypatch):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for name in ("PATH", "AMENT_PREFIX_PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(DcmWalkingError, match=r"found no Gazebo.*gz_ros2_control"):
        choose_gazebo("auto")
    for program, *packages in (
        ("gzserver", "gazebo_ros2_control", "gazebo_plugins", "effort_controllers"),
        ("gz", "gz_ros2_control", "ros_gz_bridge", "forward_command_controller"),
    ):
        (tmp_path / program).touch(0o755)
        for package in packages:
            (index / package).touch()
        assert choose_gazebo("auto") == ("harmonic" if program == "gz" else "11")
    assert choose_gazebo("11") == "11"
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert choose_gazebo("auto") == "11"


@pytest.mark.parametrize("command", [["run", "--in-process"], ["envelope"], ["check", "icub"]])
def test_without_gazebo_a_command_says_so_in_one_line(command, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(installation.VARIABLE, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert main([*command, "--plant", "gazebo"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "no Gazebo" in line
    assert not list(tmp_path.iterdir())


def test_without_an_installer_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(installation, "_search", lambda _: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in (installation.VARIABLE, "MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(DcmWalkingError, match="install micromamba"):
        installation.install()


def test_a_user_s_world_brings_its_objects_and_its_floor_and_leaves_our_physics(tmp_path):
    (tmp_path / "crate").mkdir()
    plane = "<link><collision><geometry><plane/></geometry></collision></link>"
    (tmp_path / "room.sdf").write_text(
        f"""<sdf><world name="room"><physics/><plugin name="gz::sim::systems::Physics"/>
        <model name="ground">{plane}</model><include><uri>model://crate</uri></include>
        <include><uri>model://sun</uri></include></world></sdf>"""
    )
    world = make_world(IDEAL, 1.0)
    add_user_world(world, tmp_path / "room.sdf", "robot")
    assert [len(world.findall(tag)) for tag in ("physics", "plugin", ".//collision//plane")] == [1, 1, 1]
    assert [model.get("name") for model in world.findall("model")] == ["dcm_walking_ground", "ground"]
    assert [uri.text for uri in world.iter("uri")] == [str(tmp_path / "crate")]
    assert world.findtext("model[@name='ground']//collide_bitmask") == str(GROUND)
    with pytest.raises(DcmWalkingError, match="rename its model 'ground'"):
        add_user_world(world, tmp_path / "room.sdf", "ground")
