"""What a URDF or xacro file says is honoured, or named in a warning or a refusal."""

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest
from biped import Biped

from dcm_walking.analysis.check.model import check_model
from dcm_walking.cli.main import main
from dcm_walking.core.errors import FileError
from dcm_walking.model.robot import Robot

XACRO = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" '


@pytest.fixture
def biped(tmp_path):
    return Biped(tmp_path)


def knee_limits(robot):
    limits = robot.lower_limits, robot.upper_limits, robot.torque_limits, robot.speed_limits
    return [limit[robot.to_file_order][robot.joint_names.index("left_knee")] for limit in limits]


@pytest.mark.parametrize("rpy", [(0.3, -0.2, 0.1), (0.4, np.pi / 2, 0.0)])
def test_a_quaternion_turns_an_origin_as_its_rpy_would(biped, rpy):
    joint = biped.add_limb("tail")
    biped.link("tail_link").find("inertial/inertia").set("izz", "0.002")
    origins = joint.find("origin"), biped.link("tail_link").find("inertial/origin")
    for origin in origins:
        origin.set("rpy", " ".join(map(str, rpy)))
    plain = Robot.load(biped.save())
    biped.urdf.set("version", "1.1")
    for origin in origins:
        del origin.attrib["rpy"]
        origin.set("quat_xyzw", " ".join(map(str, 2 * pin.Quaternion(pin.rpy.rpyToMatrix(*rpy)).coeffs())))
    robot = Robot.load(biped.save())
    assert robot.model.inertias[1].matrix() == pytest.approx(plain.model.inertias[1].matrix())
    assert "quat_xyzw" not in robot.urdf and "version" not in robot.urdf  # which older parsers refuse
    origins[0].set("rpy", "0 0 0")
    with pytest.raises(FileError, match="joint 'tail': an <origin> takes either"):
        Robot.load(biped.save())


def test_the_controller_and_ros2_control_have_the_same_limits(biped):
    pytest.importorskip("xacro")
    from dcm_walking.nodes.plants.gazebo.description import controlled_urdf

    soft = {"soft_lower_limit": "0.1", "soft_upper_limit": "2.5", "k_position": "20", "k_velocity": "3"}
    ET.SubElement(biped.joint("left_knee"), "safety_controller", soft)
    biped.urdf.append(
        ET.fromstring("""<ros2_control><joint name="left_knee"><command_interface name="effort">
        <param name="min">-60</param><param name="max">70</param></command_interface>
        </joint></ros2_control>""")
    )
    robot = Robot.load(biped.save())
    knee = ET.fromstring(controlled_urdf(robot)).find("joint[@name='left_knee']")
    launched = [float(knee.find("limit").get(key)) for key in ("lower", "upper", "effort", "velocity")]
    assert knee_limits(robot) == launched == [0.1, 2.0, 60.0, 12.0]
    assert knee.find("safety_controller") is None
    assert robot.left_out == ("the gains of the <safety_controller> of left_knee",)
    biped.file["limits"] = {"left_knee": {"lower": -0.1, "effort": 75}}
    assert knee_limits(Robot.load(biped.save())) == [-0.1, 2.0, 75.0, 12.0]


@pytest.mark.parametrize(
    ("clean", "added", "words"),
    [
        ("<limit ", '<limit jerk="9" ', "acceleration or jerk of left_hip_yaw"),
        ("<limit ", '<mimic joint="nobody"/><limit ', "the <mimic> of left_hip_yaw"),
        ("<link ", "<drake:linear_bushing_rpy/><link ", "the tags drake:linear_bushing_rpy"),
        ("<link ", "<loop_joint/><link ", "the tags loop_joint"),
        ("<link ", '<gazebo reference="left_knee"><springStiffness/></gazebo><link ', "springStiffness"),
        (
            "<link ",
            '<transmission><joint name="left_knee"/><joint/></transmission><link ',
            "between left_knee",
        ),
        ("<link ", '<ros2_control><joint name="left_knee"/></ros2_control><link ', "no effort command"),
    ],
)
def test_what_is_left_out_is_named_in_a_warning(biped, caplog, clean, added, words):
    file, urdf = biped.save(), biped.folder / "biped.urdf"
    assert Robot.load(file).left_out == ()
    urdf.write_text(urdf.read_text().replace(clean, added, 1))
    Robot.load(file)
    assert words in caplog.text


def test_placeholder_torque_limits_are_named_by_init_and_by_check(biped, capsys):
    pytest.importorskip("mujoco")
    for limit in biped.urdf.iter("limit"):
        limit.set("effort", "15")
    biped.save()
    file = str(biped.folder / "drafted.yaml")
    assert main(["init", str(biped.folder / "biped.urdf"), "--out", file]) == 0
    assert "every joint has a torque limit of 15 Nm" in capsys.readouterr().out
    assert main(["check", file]) == 1
    problem = capsys.readouterr().out.partition("PROBLEM")[2]
    assert "met its torque limit first" in problem and "left_knee: {effort: " in problem


def test_a_placeholder_inertia_is_named(biped):
    biped.link("left_knee_link").find("inertial/inertia").attrib.update(ixx="1", iyy="1", izz="1")
    [note] = [finding for finding in check_model(Robot.load(biped.save())) if finding.subject == "inertias"]
    assert "those of left_knee_link look like placeholders" in note.text


def save_xacro(biped, added, name="biped.xacro"):
    pytest.importorskip("xacro")
    text = ET.tostring(biped.urdf, encoding="unicode").replace("<robot ", XACRO)
    (biped.folder / name).write_text(text.replace("<link ", f"{added}<link ", 1).replace("16.0", "${mass}"))
    return biped.folder / name


def test_a_xacro_file_and_what_it_includes_load_however_they_were_saved(biped):
    path = save_xacro(biped, '<xacro:include filename="mass.xacro"/>', "biped.urdf")
    head = '\n<?xml version="1.0" encoding="UTF-8"?>\n<!-- 90° – Müller -->\n'
    path.write_bytes((head + path.read_text()).encode("cp1252"))
    included = f'{head}{XACRO}><xacro:property name="mass" value="20"/></robot>'
    (biped.folder / "mass.xacro").write_bytes(included.encode("cp1252"))
    assert Robot.load(path).mass == pytest.approx(31.0)


def test_a_model_inside_a_bag_runs_nothing(biped):
    robot = Robot.load(biped.save())
    added = '<xacro:include filename="gone"/><xacro:property name="a" value="${1/0}"/><link '
    urdf = (
        robot.urdf.replace("<robot ", XACRO).replace("<link ", added, 1).replace("left_knee_link", "${1/0}")
    )
    assert Robot.from_text(robot.description.as_yaml(), urdf).model.existFrame("${1/0}")


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (
            '<xacro:macro name="m" params="n"><xacro:if value="${n}"><xacro:m n="${n-1}"/>'
            '<xacro:m n="${n-1}"/></xacro:if></xacro:macro><xacro:m n="40"/>',
            "the limit of 5000 times",
        ),
        ("""<xacro:property name="mass" value="${'a' * 10**10}"/>""", "the limit of 1000 MB"),
        ('<xacro:property name="mass" value="${9**9**9}"/>', "the limit of 3 s"),
    ],
)
def test_a_xacro_file_without_end_meets_a_stated_limit(biped, capsys, added, words):
    assert main(["check", str(save_xacro(biped, added))]) == 2
    assert words in capsys.readouterr().err
