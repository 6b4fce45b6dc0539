"""An MJCF model, against what MuJoCo itself makes of it; and meshes in makers' folders."""

import itertools
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest

from dcm_walking.core.errors import FileError, RobotError
from dcm_walking.model.locations import find_mesh, resolve_uri
from dcm_walking.model.robot import Robot

mujoco = pytest.importorskip("mujoco", reason="MuJoCo reads MJCF")

LEG = """
<body name="SIDE_thigh" pos="0 Y -0.05">
  <joint name="SIDE_yaw" axis="0 0 1"/><joint name="SIDE_roll" axis="1 0 0"/><joint name="SIDE_pitch"/>
  <geom type="capsule" fromto="0 0 0 0 0 -0.3" size="0.04"/>
  <body name="SIDE_shin" pos="0 0 -0.32">
    <joint name="SIDE_knee" pos="0 0 0.02" range="10 140" ref="10"/>
    <geom type="capsule" fromto="0 0 0 0 0 -0.26" size="0.03"/>
    <body name="SIDE_foot" pos="0 0 -0.28" euler="0 0 90">
      <joint name="SIDE_ankle" axis="1 0 0"/><joint name="SIDE_tilt" actuatorfrcrange="-25 25"/>
      <geom type="mesh" mesh="foot" pos="0 -0.02 -0.04" euler="0 0 -90"/>
    </body>
  </body>
</body>"""
MOTORS = "".join(
    f'<motor joint="{side}_{joint}" gear="40" ctrlrange="-2 2"/>'
    for side in ("left", "right")
    for joint in ("yaw", "roll", "pitch", "ankle", "tilt")
)
MODEL = f"""<mujoco>
<compiler meshdir="assets"/>
<default><joint axis="0 1 0" range="-80 80" damping="0.1" armature="0.02" frictionloss="0.3"/></default>
<asset><mesh file="foot.obj" scale="0.2 0.09 0.02"/><mesh file="head.stl"/></asset>
<worldbody>
  <body name="trunk" pos="0 0 2"><freejoint/>
    <inertial mass="16" pos="0 0 0.15" diaginertia="0.3 0.2 0.15" euler="10 20 30"/>
    <geom name="head" type="mesh" mesh="head"/><site name="sensors" pos="0 0 0.1"/>
    {LEG.replace("SIDE", "left").replace("Y", "0.09")}{LEG.replace("SIDE", "right").replace("Y", "-0.09")}
  </body>
  <body name="ball" pos="1 0 1"><freejoint/><geom size="0.1"/></body>
</worldbody>
<actuator>{MOTORS}
  <position joint="left_knee" kp="50" ctrlrange="0 2" forcerange="-95 95"/><position joint="right_knee"/>
</actuator>
<sensor><gyro site="sensors"/></sensor>
<contact><pair geom1="head" geom2="floor_of_a_scene"/></contact>
</mujoco>"""


@pytest.fixture
def save(tmp_path):
    """The foot's mesh is a cube away from its file's origin. The head's is missing."""
    (tmp_path / "assets").mkdir()
    corners = [f"v {x} {y} {z}" for x, y, z in itertools.product((-0.5, 0.5), (-0.5, 0.5), (-1, 0))]
    sides = ("1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4")
    (tmp_path / "assets" / "foot.obj").write_text("\n".join([*corners, *(f"f {side}" for side in sides), ""]))

    def save(text=MODEL, name="biped.xml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_the_dynamics_are_mujocos_own(save):
    robot, whole = Robot.load(save()), ET.fromstring(MODEL)
    for parent, child in [(p, c) for p in whole.iter() for c in p if "head" in str(c.attrib)]:
        parent.remove(child)
    whole.find("default/joint").set("armature", "0")
    model = mujoco.MjModel.from_xml_path(str(save(ET.tostring(whole, encoding="unicode"), "whole.xml")))
    data, angles = mujoco.MjData(model), np.random.default_rng(0).uniform(-1, 1, 12)
    dofs = [model.joint(name).dofadr[0] for name in robot.joint_names]
    data.qpos[np.add(dofs, 1)] = angles
    mujoco.mj_forward(model, data)
    configuration = np.concatenate((data.qpos[:3], [0, 0, 0, 1], angles[robot.to_model_order]))
    ours = robot.model.createData()
    assert pin.centerOfMass(robot.model, ours, configuration) == pytest.approx(data.subtree_com[1])
    gravity = pin.computeGeneralizedGravity(robot.model, ours, configuration)[6:][robot.to_file_order]
    assert gravity == pytest.approx(data.qfrc_bias[dofs])
    data.qvel[3:6] = spin = np.array([0.3, -0.5, 0.7])
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)
    momentum = pin.computeCentroidalMomentum(robot.model, ours, configuration, np.r_[0, 0, 0, spin, [0] * 12])
    assert momentum.angular == pytest.approx(data.subtree_angmom[1])


@pytest.mark.parametrize("name", ["biped.xml", "biped.mjcf"])
def test_limits_drives_soles_and_the_imu_are_the_models(save, name):
    from dcm_walking.simulation.mujoco.world import build_model

    robot = Robot.load(save(name=name))
    torques = dict(zip(robot.joint_names, robot.torque_limits[robot.to_file_order]))
    assert (torques["left_pitch"], torques["left_tilt"], torques["left_knee"]) == (80, 25, 95)
    assert set(robot.description.limits) == {"*", "right_knee"}  # no speeds, and a servo without a limit
    assert robot.upper_limits.max() == pytest.approx(np.radians(140))
    assert robot.description.soles[0].size == (0.2, 0.09)
    assert robot.size.leg_length == pytest.approx(0.66, abs=1e-3)
    assert robot.description.drives == {"*": {"rotor_inertia": 0.02, "friction": 0.3}}
    assert build_model(robot).dof_armature[6:] == pytest.approx(0.02)
    assert robot.description.imu == "sensors"
    assert robot.description.posture["left_knee"] == pytest.approx(0.9 + np.radians(10), abs=0.01)
    assert {shape.tag for shape in ET.fromstring(robot.urdf).iterfind("link/*/geometry/*")} == {
        "mesh",
        "cylinder",
        "sphere",
    }


def test_a_scene_may_include_the_robot_and_have_retired_settings(save):
    scene = '<mujoco><option><flag sensornoise="enable"/></option><include file="biped.xml"/></mujoco>'
    assert Robot.load(save()).urdf == Robot.load(save(scene, "scene.xml")).urdf


@pytest.mark.parametrize(
    ("clean", "broken", "error", "words"),
    [
        (
            '"foot.obj"',
            '"gone.obj" name="foot"',
            FileError,
            "gone.obj is missing, and 'left_foot' takes a mass",
        ),
        ("<freejoint/>", "<freejiont/>", FileError, "MuJoCo cannot read it: .*freejiont"),
        (
            "<sensor>",
            '<equality><connect body1="left_foot" body2="left_thigh" anchor="0 0 0"/></equality><sensor>',
            RobotError,
            "a leg has a closed chain at 'left_foot'",
        ),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_with_its_cause(save, clean, broken, error, words):
    with pytest.raises(error, match=words):
        Robot.load(save(MODEL.replace(clean, broken)))


@pytest.mark.parametrize(
    ("address", "place"),
    [
        ("package://old_name/meshes/foot.stl", "robots/one/meshes/foot.stl"),
        ("package://parts/foot.stl", "shared/of/any_name/foot.stl"),
        ("../meshes/foot.STL", "robots/one/Meshes/foot.stl"),
        ("C:\\Users\\maker\\meshes\\foot.stl", "meshes/foot.stl"),
        ("foot.stl", "robots/one/meshes/foot.stl"),
    ],
)
def test_a_mesh_is_found_as_makers_lay_out_a_repository(tmp_path, address, place):
    folder, package = tmp_path / "robots/one/urdf", tmp_path / "shared/of/any_name"
    for made in (folder, package, tmp_path / ".git", (tmp_path / place).parent):
        made.mkdir(parents=True, exist_ok=True)
    (package / "package.xml").write_text("<package><name>parts</name></package>")
    assert find_mesh(address, folder) is None
    (tmp_path / place).touch()
    assert find_mesh(address, folder).samefile(resolve_uri(place, tmp_path))
