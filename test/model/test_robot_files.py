"""Where a model is found, and what becomes of its odd joints, links and shapes."""

import itertools
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest
from biped import Biped, add_joint, add_link

from dcm_walking.core.errors import FileError, RobotError
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot


@pytest.fixture
def biped(tmp_path):
    return Biped(tmp_path)


def plant_of(robot):
    pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
    from dcm_walking.simulation.mujoco.plant import Plant

    return Plant(robot)


def centre_of_mass(robot):
    return pin.centerOfMass(robot.model, robot.model.createData(), robot.standing_configuration)


def test_the_size_follows_from_the_urdf(biped):
    robot = Robot.load(biped.save())
    assert robot.mass == pytest.approx(27.0)
    assert (robot.size.leg_length, robot.size.stance_width) == pytest.approx((0.66, 0.18))
    assert robot.hip_above_ankle == pytest.approx(0.6 * np.cos(0.45))


def test_a_robot_is_rebuilt_from_its_texts_alone(biped):
    biped.add_limb("neck")
    biped.file.update(fixed={"neck": 0.5}, limits={"*_knee": {"effort": 70}}, parameters={"period": 0.002})
    robot = Robot.load(biped.save())
    (biped.folder / "biped.urdf").unlink()
    again = Robot.from_text(robot.description.as_yaml(), robot.urdf)
    assert (again.urdf, again.joint_names, again.parameters()) == (
        robot.urdf,
        robot.joint_names,
        robot.parameters(),
    )


@pytest.mark.parametrize(
    ("variable", "entry", "package"),
    [
        ("AMENT_PREFIX_PATH", "install", "install/share/legs"),
        ("ROS_PACKAGE_PATH", "src", "src/repository/other_name"),
        (None, "prefix/lib/python3/site-packages", "prefix/share/legs"),
        (None, "target", "target/share/legs"),
        (None, "site", "site/cmeel.prefix/share/legs"),
        (None, "site", "site/legs"),
    ],
)
def test_a_package_is_found_wherever_it_was_installed(tmp_path, monkeypatch, variable, entry, package):
    (tmp_path / package).mkdir(parents=True)
    (tmp_path / package / "package.xml").write_text("<package><name>legs</name></package>")
    with pytest.raises(FileError, match="'legs' was not found"):
        resolve_uri("package://legs/package.xml")
    if variable:
        monkeypatch.setenv(variable, str(tmp_path / entry))
    else:
        monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / entry)])
    assert resolve_uri("package://legs/package.xml") == tmp_path / package / "package.xml"
    with pytest.raises(FileError, match="has no other"):
        resolve_uri("package://legs/other")


def test_xacro_is_expanded_with_its_arguments_and_its_own_package(biped):
    pytest.importorskip("xacro", reason="xacro is optional")
    biped.link("pelvis").find("inertial/mass").set("value", "${2 * half}")
    biped.file.update(urdf="top.xacro", xacro_arguments={"half": 10})
    (biped.folder / "package.xml").write_text("<package><name>legs</name></package>")
    (biped.folder / "top.xacro").write_text(
        '<robot name="biped" xmlns:xacro="http://www.ros.org/wiki/xacro">'
        '<xacro:property name="half" value="$(arg half)"/>'
        '<xacro:include filename="$(find legs)/biped.urdf"/></robot>'
    )
    assert Robot.load(biped.save()).mass == pytest.approx(31.0)
    del biped.file["xacro_arguments"]
    with pytest.raises(FileError, match=r"xacro failed.*half"):
        Robot.load(biped.save())


def test_a_continuous_joint_has_one_coordinate_and_no_stop(biped):
    biped.joint("left_hip_yaw").set("type", "continuous")
    robot = Robot.load(biped.save())
    assert robot.model.nq == 7 + 12
    assert robot.upper_limits[robot.to_file_order][0] > 100.0


def test_held_joints_and_their_mimics_are_where_controlled_ones_would_be(biped):
    biped.add_limb("neck")
    head = biped.add_limb("head", parent="neck_link")
    biped.add_limb("tray", kind="prismatic")
    legs = dict(biped.file["joints"])
    biped.file["joints"].update(neck=0.4, head=-0.7, tray=0.2)
    controlled = Robot.load(biped.save())
    ET.SubElement(head, "mimic", joint="neck", multiplier="-2", offset="0.1")
    biped.file.update(joints=legs, fixed={"neck": 0.4, "tray": 0.2})
    held = Robot.load(biped.save())
    assert centre_of_mass(held) == pytest.approx(centre_of_mass(controlled))
    assert plant_of(held).data.subtree_com[1] == pytest.approx(centre_of_mass(controlled))


@pytest.mark.parametrize(("root", "kind"), [("world", "fixed"), ("map", "floating")])
def test_a_link_for_the_world_is_dropped(biped, root, kind):
    plain = Robot.load(biped.save())
    add_link(biped.urdf, root)
    add_joint(biped.urdf, "mount", root, "pelvis", kind, xyz="0 0 1")
    assert Robot.load(biped.save()).standing_configuration == pytest.approx(plain.standing_configuration)


def test_a_missing_limit_is_refused_until_the_file_gives_it(biped):
    biped.joint("left_knee").remove(biped.joint("left_knee").find("limit"))
    with pytest.raises(RobotError, match="'left_knee' has no usable effort, velocity, lower, upper"):
        Robot.load(biped.save())
    biped.file["limits"] = {"*_knee": {"effort": 70, "velocity": 9, "lower": 0, "upper": 2}}
    robot = Robot.load(biped.save())
    assert robot.torque_limits[robot.to_file_order][3] == 70.0


@pytest.mark.parametrize(
    ("limb", "leader", "words"),
    [
        ({"kind": "fixed"}, None, "'tail' is a fixed joint"),
        ({"kind": "planar"}, None, "'tail' is a planar joint"),
        ({"mass": 0.0}, None, "'tail' moves no mass"),
        ({}, "left_knee", "'tail' mimics 'left_knee'"),
    ],
)
def test_a_joint_that_cannot_be_controlled_is_refused_by_name(biped, limb, leader, words):
    joint = biped.add_limb("tail", **limb)
    if leader:
        ET.SubElement(joint, "mimic", joint=leader)
    biped.file["joints"]["tail"] = 0.0
    with pytest.raises(RobotError, match=words):
        Robot.load(biped.save())


@pytest.mark.parametrize(
    ("clean", "broken", "words"),
    [
        ("</robot>", "", "not valid XML"),
        ("robot", "sdf", "is not a URDF"),
        ("<robot", '<!DOCTYPE robot [<!ENTITY a "b">]><robot', "entities"),
        ('value="16.0"', 'value="16,0"', "link 'pelvis': value of <mass> must be a number"),
        ('<parent link="pelvis"', '<parent link="hips"', "the link 'hips', which is not there"),
        ('<child link="right_knee_link"', '<child link="left_knee_link"', "closed chain"),
        ("</robot>", '<link name="loose"/></robot>', "apart: loose, pelvis"),
        ("</robot>", '<link name="pelvis"/></robot>', "2 have 'pelvis'"),
    ],
)
def test_a_broken_urdf_is_refused_with_its_cause(biped, clean, broken, words):
    path, urdf = biped.save(), biped.folder / "biped.urdf"
    urdf.write_text(urdf.read_text().replace(clean, broken))
    with pytest.raises(FileError, match=words):
        Robot.load(path)


def test_a_urdf_may_be_utf_16_with_undeclared_prefixes(biped):
    path, urdf = biped.save(), biped.folder / "biped.urdf"
    text = urdf.read_text().replace("</robot>", "<gazebo><sensor:camera/></gazebo></robot>")
    urdf.write_text('\n<?xml version="1.0" encoding="utf-8"?>' + text, encoding="utf-16")
    assert plant_of(Robot.load(path)).model.body_mass.sum() == pytest.approx(27.0)


def test_the_simulator_invents_no_mass_for_odd_links(biped):
    biped.link("left_hip_yaw_link").remove(biped.link("left_hip_yaw_link").find("inertial"))
    biped.add_shape("left_hip_yaw_link", "sphere", radius="0.05")
    biped.link("left_knee_link").find("inertial/inertia").set("izz", "1")
    biped.link("right_knee_link").find("inertial/inertia").attrib.clear()
    assert plant_of(Robot.load(biped.save())).model.body_mass.sum() == pytest.approx(26.5)


def _write_text_stl(path):
    """A cube of side 1, by enough triangles to have every corner."""
    corners = [f"vertex {x} {y} {z}\n" for x, y, z in itertools.product((-0.5, 0.5), repeat=3)]
    facets = (
        f"facet normal 0 0 1\nouter loop\n{''.join(corners[i : i + 3])}endloop\nendfacet\n" for i in range(6)
    )
    path.write_text(f"solid cube\n{''.join(facets)}endsolid cube\n")


@pytest.mark.parametrize(("mesh", "gap"), [("cube.stl", 0.06), ("missing.dae", 0.09), (None, 0.09)])
def test_the_legs_collide_whatever_their_shapes(biped, mesh, gap):
    mujoco = pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
    _write_text_stl(biped.folder / "cube.stl")
    for side in ("left", "right") if mesh else ():
        biped.add_shape(f"{side}_knee_link", "mesh", "0 0 -0.15", filename=mesh, scale="0.1 -0.12 0.2")
    plant = plant_of(Robot.load(biped.save()))
    model, data = plant.model, plant.data
    left, right = (int(model.body(f"{side}_knee_link").geomadr[0]) for side in ("left", "right"))
    assert mujoco.mj_geomDistance(model, data, left, right, 1.0, None) == pytest.approx(gap, abs=1e-3)
    data.joint("left_hip_roll").qpos = -0.3
    mujoco.mj_forward(model, data)
    assert {left, right} in [set(pair) for pair in data.contact.geom.tolist()]
