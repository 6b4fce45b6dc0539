"""`dcm-walking init`, on small models with the traits of makers' ones."""

import dataclasses
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest
from biped import Biped, add_joint, add_link

from dcm_walking.analysis.check.finding import Level
from dcm_walking.analysis.check.posture import check_posture
from dcm_walking.cli.main import main
from dcm_walking.model.robot import Robot

SIDES = (("left", 1), ("right", -1))


@pytest.fixture
def biped(tmp_path):
    biped = Biped(tmp_path)
    for side, _ in SIDES:
        biped.add_shape(f"{side}_ankle_roll_link", "box", "0.02 0 -0.05", size="0.2 0.09 0.02")
    return biped


def init(biped):
    """The robot of the file that `init` writes, and that file's text."""
    biped.save()
    out = biped.folder / "robots" / "drafted.yaml"
    assert main(["init", str(biped.folder / "biped.urdf"), "--out", str(out)]) == 0
    return Robot.load(out), out.read_text()


def assert_stands_well(robot):
    assert next(check_posture(robot)).level is Level.OK
    com = pin.centerOfMass(robot.model, robot.model.createData(), robot.standing_configuration)
    assert com[:2] == pytest.approx([robot.usable_sole.shift.real, 0.0], abs=0.002)


def add_upper_body(biped):
    """A waist, a neck, and arms that are stretched out sideways, each with a wrist and a finger."""
    add_link(biped.urdf, "chest", 8.0, 0.1)
    add_joint(biped.urdf, "waist", "pelvis", "chest", axis="0 0 1", xyz="0 0 0.2")
    add_link(biped.urdf, "head", 2.0, 0.1)
    add_joint(biped.urdf, "neck", "chest", "head", xyz="0 0 0.3")
    for side, sign in SIDES:
        parent = "chest"
        for index, (axis, reach) in enumerate(zip("yxyzyx", (0.15, 0.05, 0.05, 0.15, 0.2, 0.05))):
            name, direction = f"{side}_arm_{index}", " ".join(str(int(axis == a)) for a in "xyz")
            add_link(biped.urdf, f"{name}_link", 0.5 if index < 5 else 0.02)
            xyz = f"0 {sign * reach} {0.25 * (index == 0)}"
            add_joint(biped.urdf, name, parent, f"{name}_link", axis=direction, xyz=xyz)
            parent = f"{name}_link"


def test_the_parts_are_found_whatever_they_are_called(biped):
    add_upper_body(biped)
    add_link(biped.urdf, "box")
    add_joint(biped.urdf, "box_mount", "chest", "box", "fixed", xyz="0 0 0.1")
    ET.SubElement(ET.SubElement(biped.urdf, "gazebo", reference="box"), "sensor", name="s", type="imu")
    parts = sorted(biped.urdf.findall("*[@name]"), key=lambda part: part.get("name")[::-1])
    codes = {part.get("name"): f"{index}: [x]" for index, part in enumerate(parts)}
    for element in biped.urdf.iter():
        element.attrib.update({key: codes[name] for key, name in element.attrib.items() if name in codes})
    robot, text = init(biped)
    file, names = robot.description, {code: name for name, code in codes.items()}
    assert (names[file.torso], names[file.imu]) == ("chest", "box")
    assert [(names[s.link], s.offset, s.size) for s in file.soles] == [
        (f"{side}_ankle_roll_link", (0.02, 0.0, -0.06), (0.2, 0.09)) for side, _ in SIDES
    ]
    posture = {names[code]: angle for code, angle in file.posture.items()}
    arms = [f"{side}_arm_{index}" for side, _ in SIDES for index in range(4)]
    assert list(posture) == [*Biped(biped.folder).file["joints"], "waist", *arms]
    assert posture["left_knee"] == pytest.approx(0.9, abs=0.01)
    assert posture["left_arm_1"] == -posture["right_arm_1"] == pytest.approx(-1.25, abs=0.15)  # they hang
    assert "ESTIMATED" not in text
    assert_stands_well(robot)


@pytest.mark.parametrize("rpy", ["0 0 3.14159265", "0 0 1.57079633", "-1.57079633 0 0"])
def test_the_roots_axes_may_point_any_way(biped, rpy):
    add_link(biped.urdf, "base")
    add_joint(biped.urdf, "mount", "base", "pelvis", "fixed", rpy=rpy)
    robot, _ = init(biped)
    assert robot.description.soles[0].link == "left_ankle_roll_link"
    assert robot.description.posture["left_knee"] == pytest.approx(0.9, abs=0.01)
    assert_stands_well(robot)


def test_a_knee_bends_forwards_whichever_way_its_axis_points(biped):
    biped.joint("right_knee").find("axis").set("xyz", "0 -1 0")
    robot, _ = init(biped)
    assert robot.description.posture["right_knee"] == pytest.approx(-0.9, abs=0.01)
    assert_stands_well(robot)


def test_oblique_hips_and_a_tilted_foot_are_measured(biped):
    for side, sign in SIDES:
        biped.joint(f"{side}_hip_yaw").find("axis").set("xyz", f"0 {sign * 0.7} 0.714")
        biped.joint(f"{side}_hip_pitch").find("axis").set("xyz", f"0 0.714 {-sign * 0.7}")
        biped.link(f"{side}_ankle_roll_link").find("collision/origin").set("rpy", "0 0.2 0")
    robot, _ = init(biped)
    sole = robot.description.soles[0]
    assert (sole.size, sole.rpy) == ((0.2, 0.09), (0.0, 0.2, 0.0))
    assert robot.hip_to_ankle == pytest.approx(0.6, abs=0.01)
    assert_stands_well(robot)


def test_a_sole_lies_between_the_points_on_which_round_shapes_rest(tmp_path):
    biped = Biped(tmp_path)
    for side, _ in SIDES:
        for xy in ("0.1 0.03", "0.1 -0.03", "-0.05 0.025", "-0.05 -0.025"):
            biped.add_shape(f"{side}_ankle_roll_link", "sphere", f"{xy} -0.04", radius="0.02")
    sole = init(biped)[0].description.soles[1]
    assert (sole.offset, sole.size) == ((0.025, 0.0, -0.06), (0.15, 0.05))


@pytest.mark.parametrize(("effort", "least", "most"), [("33", 0.55, 0.85), ("24", 0.4, 0.5)])
def test_a_weak_knee_is_bent_less(biped, effort, least, most):
    biped.joint("left_knee").find("limit").set("effort", effort)
    assert least < init(biped)[0].description.posture["left_knee"] < most


@pytest.mark.parametrize("value", ["0", "1e9", "1"])
def test_placeholder_limits_are_estimated_and_marked(biped, value):
    for limit in biped.urdf.iter("limit"):
        limit.attrib.update(effort=value, velocity=value)
    biped.joint("left_hip_yaw").find("limit").attrib.update(lower="0", upper="0")
    robot, text = init(biped)
    assert "limits:  # ESTIMATED" in text and '"*": {velocity: 12.0}' in text
    assert robot.torque_limits.min() > 25 and robot.torque_limits.max() < 80
    assert robot.upper_limits.min() == 1.5


def test_a_missing_mesh_is_a_note_and_its_sole_an_estimate(tmp_path, capsys):
    biped = Biped(tmp_path)
    biped.add_shape("left_ankle_roll_link", "mesh", filename="package://gone/foot.stl")
    robot, text = init(biped)
    assert "Note: meshes that were not found" in capsys.readouterr().out
    assert text.count("ESTIMATED from the foot's inertia or the leg's length") == 2
    assert_stands_well(robot)


def test_a_sole_without_any_shape_is_a_little_smaller_than_the_box_that_has_its_inertia(tmp_path):
    biped, box = Biped(tmp_path), pin.Inertia.FromBox(0.7, 0.3, 0.1, 0.03).inertia
    for side, _ in SIDES:
        moments = {f"i{axis}{axis}": str(moment) for axis, moment in zip("xyz", np.diag(box))}
        biped.link(f"{side}_ankle_roll_link").find("inertial/inertia").attrib.update(moments)
    assert init(biped)[0].description.soles[0].size == (0.27, 0.09)


def test_a_call_of_a_macro_that_is_left_in_an_expanded_file_is_ignored(biped):
    ET.SubElement(biped.urdf, "xacro:sensors")
    assert_stands_well(init(biped)[0])


def test_a_foot_without_a_shape_is_the_mirror_image_of_the_other(tmp_path):
    biped = Biped(tmp_path)
    biped.add_shape("right_ankle_roll_link", "box", "0.02 -0.01 -0.05", size="0.2 0.09 0.02")
    left = init(biped)[0].description.soles[0]
    assert (left.offset, left.size) == ((0.02, 0.01, -0.06), (0.2, 0.09))


def test_nothing_is_overwritten(biped, capsys):
    file = biped.save()
    before = file.read_text()
    assert main(["init", str(biped.folder / "biped.urdf"), "--out", str(file)]) == 2
    assert "is there already" in capsys.readouterr().err and file.read_text() == before


def test_a_model_stands_for_the_file_that_init_writes(biped):
    add_upper_body(biped)
    written, direct = init(biped)[0], Robot.load(biped.folder / "biped.urdf")
    assert dataclasses.replace(direct.description, file=written.description.file, urdf="../biped.urdf") == (
        written.description
    )
    assert np.array_equal(direct.standing_configuration, written.standing_configuration)


def test_xacro_takes_its_arguments(biped):
    pytest.importorskip("xacro", reason="xacro is optional")
    biped.urdf.set("xmlns:xacro", "http://www.ros.org/wiki/xacro")
    biped.link("pelvis").find("inertial/mass").set("value", "$(arg mass)")
    biped.save()
    model, out = (biped.folder / "biped.urdf").rename(biped.folder / "a.xacro"), biped.folder / "a.yaml"
    assert main(["init", str(model), "--out", str(out), "--xacro", "mass=20"]) == 0
    assert Robot.load(out).mass == pytest.approx(31.0)


def _lose_a_leg(biped):
    for joint in biped.urdf.findall("joint")[6:]:
        joint.set("type", "fixed")


def _lose_the_ankles(biped):
    for joint in biped.urdf.findall("joint"):
        joint.set("type", "fixed" if "ankle" in joint.get("name") else "revolute")


def _grow_hind_legs(biped):
    hind = ET.fromstring(ET.tostring(biped.urdf).replace(b"left", b"near").replace(b"right", b"far"))
    for side, y in (("near", 0.09), ("far", -0.09)):
        hind.find(f"joint[@name='{side}_hip_yaw']/origin").set("xyz", f"-0.5 {y} -0.05")
    biped.urdf.extend(part for part in hind if part.get("name") != "pelvis")


def _hang_the_body_between(biped):
    biped.link("pelvis").find("inertial/origin").set("xyz", "0 0 -0.3")


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (_lose_a_leg, "no pair of like limbs under its body (movable joints: 6)"),
        (_lose_the_ankles, "a leg has 4 movable joints, and needs 5"),
        (_grow_hind_legs, "4 of its limbs reach the floor"),
        (_hang_the_body_between, "no pair of like limbs under its body"),
    ],
)
def test_a_model_that_is_no_biped_is_told_why_in_one_line(biped, capsys, spoil, why):
    spoil(biped)
    biped.save()
    assert main(["init", str(biped.folder / "biped.urdf"), "--out", str(biped.folder / "out.yaml")]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "is no biped" in line and why in line
    assert not (biped.folder / "out.yaml").exists()
