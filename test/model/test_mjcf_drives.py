"""An MJCF model's drives, limits and couplings, against what MuJoCo does with them."""

import time
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from dcm_walking.cli.main import main
from dcm_walking.core.errors import FileError
from dcm_walking.model.couplings import CAN_COUPLE
from dcm_walking.model.drives import told_drives
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import outline
from dcm_walking.model.urdf_file import read_model

mujoco = pytest.importorskip("mujoco", reason="MuJoCo reads MJCF")
recent = pytest.mark.skipif(not hasattr(mujoco.mjtGain, "mjGAIN_PID"), reason="needs a later MuJoCo")
coupling = pytest.mark.skipif(not CAN_COUPLE, reason="needs a later Pinocchio")

PARTS = ("yaw", "roll", "pitch", "knee", "ankle", "tilt")
LEG = """
<body name="SIDE_thigh" pos="0 Y -0.05">
  <joint name="SIDE_yaw" axis="0 0 1"/><joint name="SIDE_roll" axis="1 0 0"/><joint name="SIDE_pitch"/>
  <geom type="capsule" fromto="0 0 0 0 0 -0.3" size="0.04"/>
  <body name="SIDE_shin" pos="0 0 -0.3"><joint name="SIDE_knee" range="0 2.4"/>
    <geom type="capsule" fromto="0 0 0 0 0 -0.26" size="0.03"/>
    <body name="SIDE_foot" pos="0 0 -0.3"><joint name="SIDE_ankle"/><joint name="SIDE_tilt" axis="1 0 0"/>
      <geom type="box" size="0.1 0.045 0.01" pos="0.02 0 -0.05"/>
    </body>
  </body>
</body>"""
MOTOR = '<motor joint="left_knee" gear="40" ctrlrange="-2 2"/>'
TAIL = '<body name="tail"><joint name="tail" ref="0.3" range="-9 9"/><geom size="0.02"/></body>'
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def biped(knee=MOTOR, sections="", in_trunk="", in_world=""):
    """`knee` drives the left knee, and a motor of 80 Nm each other joint."""
    names = [f"{side}_{part}" for side in ("left", "right") for part in PARTS]
    motors = "".join(MOTOR.replace("left_knee", name) for name in names if name != "left_knee")
    legs = "".join(LEG.replace("SIDE", s).replace("Y", y) for s, y in (("left", "0.09"), ("right", "-0.09")))
    return f"""<mujoco><compiler angle="radian"/><default><joint axis="0 1 0" range="-1.4 1.4"/></default>
    <worldbody><body name="trunk"><freejoint/><inertial mass="16" pos="0 0 0.15" diaginertia="0.3 0.2 0.15"/>
    {legs}{in_trunk}</body>{in_world}</worldbody><actuator>{motors}{knee}</actuator>{sections}</mujoco>"""


@pytest.fixture
def save(tmp_path):
    def save(text, name="biped.xml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def knee_of(robot, values):
    return values[robot.to_file_order][robot.joint_names.index("left_knee")]


SERVO = '<position joint="left_knee" kp="900" forcerange="-80 80" group="3"/>'
PID = """<extension><plugin plugin="mujoco.pid"><instance name="pid"><config key="kp" value="900"/>
<config key="ki" value="5"/></instance></plugin></extension>"""


@pytest.mark.parametrize("name", ["biped.xml", "biped.mjcf"])
@pytest.mark.parametrize(
    ("knee", "sections", "limit"),
    [
        (MOTOR + SERVO, "", 160),
        (MOTOR + SERVO, '<option actuatorgroupdisable="3"/>', 80),
        ('<motor jointinparent="left_knee" gear="-48" ctrlrange="-2 3"/>', "", 96),
        ('<general joint="left_knee" dyntype="integrator" gainprm="12" actrange="-8 8"/>', "", 96),
        ('<general joint="left_knee" dyntype="filter" dynprm="0.02" gainprm="12" ctrlrange="-8 8"/>', "", 96),
        (MOTOR + '<damper joint="left_knee" kv="3" ctrlrange="0 9" forcerange="-9 9"/>', "", 80),
        (MOTOR.replace("/>", ' forcerange="-3 3"/>'), '<option><flag clampctrl="disable"/></option>', 120),
        (
            '<plugin joint="left_knee" plugin="mujoco.pid" instance="pid" actdim="1" gear="8" '
            'ctrlrange="-1 1" forcerange="-12 12"/>',
            PID,
            96,
        ),
        *(
            pytest.param(
                f'<dcmotor joint="left_knee" gear="20" ctrlrange="-24 24" {motor}/>', "", 96, marks=recent
            )
            for motor in (
                'resistance="0.5" motorconst="0.1"',
                'resistance="0.5" motorconst="0.1" inductance="0 0.005" cogging="0.1 6 0"',
                'resistance="0.1" motorconst="0.1" saturation="4.8"',
            )
        ),
    ],
)
def test_a_torque_limit_is_what_the_drive_can_give(save, name, knee, sections, limit):
    robot = Robot.load(save(biped(knee, sections), name))
    assert knee_of(robot, robot.torque_limits) == pytest.approx(limit)
    assert "left_knee" not in robot.description.limits  # it is no estimate


def random_biped(random):
    root = ET.fromstring(biped())

    def text(low, high, count=1):
        return " ".join(f"{number:.3f}" for number in random.uniform(low, high, count))

    def span(low, high):
        return f"-{text(low, high)} {text(low, high)}"

    ET.SubElement(root, "option", actuatorgroupdisable="2")
    actuators = root.find("actuator")
    actuators.clear()
    for body in root.findall(".//body/body"):
        moments = {"diaginertia": text(0.01, 0.019, 3), "quat": text(-1, 1, 4)}
        ET.SubElement(body, "inertial", moments, mass=text(1.3, 1.6), pos=text(-0.02, 0.02, 3))
    for joint in root.findall(".//body/joint"):
        joint.attrib.update({key: text(0, 0.3) for key in ("damping", "armature", "stiffness", "springref")})
        joint.attrib.update(ref=text(-0.05, 0.05), range=joint.get("range", span(1.2, 1.5)))
        if random.random() < 0.3:
            joint.set("actuatorfrcrange", span(60, 120))
        for group in ("0", *random.choice(["1", "2"], random.integers(3))):
            on = {str(random.choice(["joint", "jointinparent"])): joint.get("name"), "group": str(group)}
            kind, own = [
                ("motor", {"ctrlrange": span(2, 4)}),
                ("general", {"gainprm": text(1, 3), "ctrlrange": span(2, 4), "forcerange": span(3, 6)}),
                ("position", {"kp": "500", "forcerange": span(2, 4)}),
            ][random.integers(3)]
            if hasattr(mujoco.MjModel, "actuator_armature"):
                own.update(armature=text(0, 0.002), damping=text(0, 0.002))
            ET.SubElement(
                actuators, kind, on, **own, gear=str(random.choice([-1, 1]) * random.integers(20, 30))
            )
    return ET.tostring(root, encoding="unicode")


@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_has_mujocos_masses_inertias_limits_and_torques(save, seed):
    random = np.random.default_rng(seed)
    path = save(random_biped(random))
    robot, model = Robot.load(path), mujoco.MjModel.from_xml_path(str(path))
    data, dynamics = mujoco.MjData(model), Dynamics(robot)
    joints = [model.joint(robot.joint_names[index]) for index in robot.to_model_order]
    dofs = np.r_[:6, [joint.dofadr[0] for joint in joints]]
    assert robot.mass == pytest.approx(model.body_mass.sum())
    assert np.c_[robot.lower_limits, robot.upper_limits] == pytest.approx(np.array([j.range for j in joints]))

    reached = []
    for way in (1.0, -1.0):
        data.ctrl = 1e6 * way * np.sign(model.actuator_gear[:, 0])
        mujoco.mj_forward(model, data)
        reached.append(way * data.qfrc_actuator[dofs[6:]])
    assert robot.torque_limits == pytest.approx(np.min(reached, axis=0))

    angles, velocity = random.uniform(-1, 1, 12), np.r_[0, 0, 0, random.uniform(-2, 2, 15)]
    data.qpos[dofs[6:] + 1], data.qvel[dofs] = angles, velocity
    mujoco.mj_forward(model, data)
    dynamics.update(np.r_[0, 0, 0, 0, 0, 0, 1, angles], velocity)
    momentum = np.zeros(model.nv)
    mujoco.mj_mulM(model, data, momentum, data.qvel)
    rotors, damping = (np.r_[[0] * 6, own] for own in (told_drives(robot).rotor_inertia, robot.damping))
    assert dynamics.inertia @ velocity + rotors * velocity == pytest.approx(momentum[dofs], abs=0.02)
    forces = (data.qfrc_bias - data.qfrc_passive)[dofs]
    assert dynamics.bias + damping * velocity == pytest.approx(forces, abs=1e-4)


@recent
def test_the_simulator_has_an_actuators_rotor_damper_and_delay_and_a_joints_spring(save):
    from dcm_walking.simulation.mujoco.world import build_model

    knee = MOTOR.replace("/>", ' armature="1e-4" damping="2e-4" delay="0.006" nsample="4"/>')
    robot = Robot.load(
        save(biped(knee).replace('range="0 2.4"', 'range="0 2.4" stiffness="7" springref="0.5"'))
    )
    joint = build_model(robot).joint("left_knee")
    found = np.r_[joint.armature, joint.damping, joint.stiffness, joint.qpos_spring]
    assert found == pytest.approx([0.16, 0.32, 7.0, 0.5])
    assert (knee_of(robot, robot.torque_limits), told_drives(robot).delay) == (80, 0.006)


@pytest.mark.parametrize(
    ("knee", "sections", "why"),
    [
        ("", "", "has no motor"),
        (SERVO, '<option actuatorgroupdisable="3"/>', "has no motor"),
        (MOTOR, '<equality><joint joint1="left_knee" polycoef="0.5 1 0 0 0"/></equality>', "is locked"),
        pytest.param(
            MOTOR,
            '<equality><joint joint1="tail" joint2="left_knee"/><joint joint1="tail"/></equality>',
            "moves with 'tail', which is locked",
            marks=coupling,
        ),
    ],
)
def test_a_knee_that_cannot_be_driven_is_refused_by_name(save, capsys, knee, sections, why):
    path = save(biped(knee, sections, TAIL))
    assert (main(["check", str(path)]), main(["init", str(path), "--out", f"{path}.yaml"])) == (1, 2)
    for said in capsys.readouterr():
        assert f"'left_knee' cannot be controlled: in the model, it {why}" in said


@coupling
@pytest.mark.parametrize("order", [("tail", "left_knee"), ("left_knee", "tail")])
def test_coupled_joints_count_from_their_refs_and_the_motor_leads(save, order):
    equality = '<equality><joint joint1="{}" joint2="{}" polycoef="0.1 -2 0 0 0"/></equality>'.format(*order)
    path = save(biped(MOTOR, equality, TAIL).replace('range="0 2.4"', 'range="0 2.4" ref="0.2"'))
    tail, model = Robot.load(path).couplings["tail"], mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    data.joint(tail.leader).qpos, data.joint("tail").qpos = 0.7, tail.follow(0.7)
    mujoco.mj_forward(model, data)
    assert data.efc_pos[: data.ne] == pytest.approx([0.0], abs=1e-12)


def corners_agree(path):
    """Each of MuJoCo's vertices of the trunk's mesh is one of ours."""
    model = mujoco.MjModel.from_xml_path(str(path))
    data, geom = (
        mujoco.MjData(model),
        int(np.flatnonzero(model.geom_type == int(mujoco.mjtGeom.mjGEOM_MESH))[0]),
    )
    mujoco.mj_kinematics(model, data)
    start, body = model.mesh_vertadr[model.geom_dataid[geom]], model.body(model.geom_bodyid[geom]).name
    theirs = model.mesh_vert[start : start + 4] @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
    ours = outline(read_model(path, {}).find(f"link[@name='{body}']/collision"))
    return np.linalg.norm(theirs[:, None] - ours, axis=2).min(axis=1).max() < 1e-5


@pytest.mark.parametrize("gives_mass", [False, True])
@pytest.mark.parametrize(
    ("scale", "turn"),
    [("0.1 -0.1 0.1", "0.8 0.2 -0.4 0.1"), ("-0.1 0.2 0.3", "1 1 0 0"), ("1 2 3", "1 0 0 0")],
)
def test_a_mesh_that_is_turned_and_mirrored_is_where_mujoco_has_it(save, scale, turn, gives_mass):
    save(TETRAHEDRON, "head.obj")
    asset = f'<asset><mesh file="head.obj" scale="{scale}" refquat="{turn}" refpos="0.1 0.2 0.3"/></asset>'
    text = biped(MOTOR, asset, '<geom type="mesh" mesh="head" pos="0 0.1 0.2" euler="0.3 0 1"/>')
    assert corners_agree(
        save(text.replace("<inertial", "<!--").replace('0.15"/>', "-->") if gives_mass else text)
    )


def test_an_attached_model_has_its_own_meshdir(save):
    save(TETRAHEDRON, "parts/shapes/head.obj")
    save(TETRAHEDRON.replace("0 0 3", "0 0 5"), "head.obj")
    head = '<body name="head"><geom type="mesh" mesh="head" density="1"/></body>'
    assets = '<compiler meshdir="shapes"/><asset><mesh file="head.obj"/></asset>'
    save(f"<mujoco>{assets}<worldbody>{head}</worldbody></mujoco>", "parts/head.xml")
    asset = '<asset><model name="head" file="parts/head.xml"/></asset>'
    for name in ("biped.xml", "biped.mjcf"):
        path = save(biped(MOTOR, asset, '<attach model="head" body="head" prefix="my_"/>'), name)
        assert read_model(path, {}).find("link[@name='my_head']/inertial/mass").get("value")[:5] in (
            "1.0",
            "1.000",
            "0.999",
        )
    assert corners_agree(path.with_suffix(".xml"))


@pytest.mark.parametrize("mistake", ['<geom size="big"/>', '<geom type="box" size="0 0 0"/>'])
@pytest.mark.parametrize("where", ["scene.xml", "part.xml"])
def test_an_error_names_its_own_line_and_file(save, mistake, where):
    save(biped())
    texts = {
        "scene.xml": '<mujoco>\n<include file="biped.xml"/><include file="part.xml"/>\n<worldbody>\nHERE\n',
        "part.xml": "<mujoco><!-- two -- dashes\n-->\n<worldbody>\nHERE\n",
    }
    paths = [
        save(t.replace("HERE", mistake * (n == where)) + "</worldbody></mujoco>", n) for n, t in texts.items()
    ]
    with pytest.raises(FileError, match=f"line 4 of {where}"):
        Robot.load(paths[0])


@pytest.mark.parametrize(
    ("sections", "in_world"),
    [
        ("", '<replicate count="1000"><replicate count="1000"><geom size="1"/></replicate></replicate>'),
        ("", '<body><composite type="cable" count="1000000 1 1"/></body>'),
        ('<asset><model name="again" file="biped.xml"/></asset>', ""),
        ('<include file="biped.xml"/>', ""),
    ],
)
def test_a_model_without_end_meets_a_stated_limit(save, capsys, sections, in_world):
    began = time.process_time()
    assert main(["check", str(save(biped(MOTOR, sections, "", in_world)))]) == 2
    assert "the limit of" in capsys.readouterr().err
    assert time.process_time() - began < 5.0


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"in_world": '<geom name="table" type="box" size="1 1 1" pos="3 0 0"/>'}, "table in the world"),
        ({"in_world": '<body name="ball"><freejoint/><geom size="0.1"/></body>'}, "ball in the world"),
        ({"sections": '<option gravity="0 0 -1.6" density="1000"/>'}, "its gravity, air or water"),
        ({"in_trunk": '<body name="tail" gravcomp="1"><geom size="0.1"/></body>'}, "compensation of tail"),
        ({"in_trunk": '<body><joint name="neck"/><geom size="0.1"/></body>'}, "neck, which no motor"),
        ({"in_trunk": '<body><joint name="eye" type="ball" range="0 1"/><geom size="0.1"/></body>'}, "eye"),
        ({"in_trunk": '<geom type="ellipsoid" size="1 2 3" friction="0.2"/>'}, "true shape of trunk"),
        ({"sections": '<contact><exclude body1="trunk" body2="left_foot"/></contact>'}, "which shapes meet"),
        ({"in_trunk": '<geom size="1" friction="0.2"/>'}, "contacts of trunk"),
        ({"knee": MOTOR.replace("motor", 'general dyntype="filter" dynprm="0.02" name="slow"')}, "of slow"),
        (
            {
                "knee": '<motor name="winch" tendon="rope" ctrlrange="-1 1"/>',
                "sections": '<tendon><fixed name="rope"><joint joint="left_knee" coef="2"/></fixed></tendon>',
            },
            "the tendons rope; the actuators winch",
        ),
    ],
)
def test_what_is_left_out_is_named_in_a_warning(save, caplog, parts, words):
    Robot.load(save(biped(**parts)))
    assert words in caplog.text


def test_a_plain_model_on_a_floor_gets_no_warning(save):
    assert Robot.load(save(biped(in_world='<geom type="plane" size="0 0 1"/><light/>'))).left_out == ()
