"""Joints that move as one: the controller's model against MuJoCo's, and walks."""

import copy
import pickle
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from biped import Biped, add_joint, add_link

from dcm_walking.core.errors import DcmWalkingError, RobotError
from dcm_walking.model.couplings import CAN_COUPLE
from dcm_walking.model.drives import told_drives
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

mujoco = pytest.importorskip("mujoco", reason="MuJoCo is the reference")
pytestmark = pytest.mark.skipif(not CAN_COUPLE, reason="needs Pinocchio 3.8")


def rolling_knees(biped):
    """Each knee becomes two joints, 6 cm apart, of which the upper one is `_cap`."""
    for side in ("left", "right"):
        add_link(biped.urdf, f"{side}_cap_link", 0.2)
        cap = add_joint(
            biped.urdf, f"{side}_cap", f"{side}_hip_pitch_link", f"{side}_cap_link", xyz="0 0 -0.27"
        )
        knee = biped.joint(f"{side}_knee")
        knee.find("parent").set("link", f"{side}_cap_link")
        knee.find("origin").set("xyz", "0 0 -0.06")
        for joint in (cap, knee):
            joint.find("limit").attrib.update(lower="-0.05", upper="1.2")
    biped.set_both(knee=0.45)
    return biped


def shared_hip_yaw(biped):
    """As NAO's: oblique axes, and one motor for both."""
    for side, axis in (("left", "0 0.7071 -0.7071"), ("right", "0 0.7071 0.7071")):
        biped.joint(f"{side}_hip_yaw").find("axis").set("xyz", axis)
    ET.SubElement(biped.joint("right_hip_yaw"), "mimic", joint="left_hip_yaw")
    return biped


def screw_knees(biped):
    """A slider on each thigh leads the knee, which has a spring."""
    for side in ("left", "right"):
        screw = biped.add_limb(f"{side}_screw", 0.1, "prismatic", f"{side}_hip_pitch_link")
        screw.find("limit").attrib.update(lower="-0.2", upper="0.2", effort="1800", velocity="0.6")
        ET.SubElement(
            biped.joint(f"{side}_knee"), "mimic", joint=f"{side}_screw", multiplier="-20", offset="1"
        )
        ET.SubElement(biped.joint(f"{side}_knee"), "dynamics", damping="0.1", stiffness="25")
    return biped


@pytest.fixture
def geared(tmp_path):
    """A leader after its follower, one on the other leg, and a follower's follower; with springs."""
    biped = shared_hip_yaw(rolling_knees(Biped(tmp_path)))
    del biped.file["joints"]["right_hip_yaw"]
    biped.file["mimic"] = {f"{s}_cap": {"joint": f"{s}_knee"} for s in ("left", "right")}
    tail = biped.add_limb("tail")
    ET.SubElement(tail, "mimic", joint="left_cap", multiplier="-2.5", offset="0.3")
    for joint in (tail, biped.joint("left_knee")):
        ET.SubElement(joint, "dynamics", damping="0.2", stiffness="3", springref="0.4", armature="0.01")
    return Robot.load(biped.save())


@pytest.mark.parametrize("twin", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_the_dynamics_are_mujocos_along_the_couplings(geared, twin):
    from dcm_walking.simulation.mujoco.bodies import couple, robot_spec

    model, dynamics = robot_spec(geared).compile(), twin(twin(Dynamics(geared)))
    model.dof_armature[:] = 0.0
    data, random, count = mujoco.MjData(model), np.random.default_rng(0), len(geared.posture)
    spread = np.eye(model.nv, 6 + count) * (np.arange(model.nv) < 6)[:, None]  # MuJoCo's velocity from ours
    columns = dict(zip(geared.joint_names, 6 + geared.to_file_order))
    angles, velocity = random.uniform(-1, 1, count), random.uniform(-2, 2, 6 + count)
    velocity[:3] = 0.0  # MuJoCo has this part in the world's axes
    for name, column in columns.items():
        data.joint(name).qpos, spread[model.joint(name).dofadr[0], column] = angles[column - 6], 1.0
    for name, (leader, multiplier, _) in geared.couplings.items():
        spread[model.joint(name).dofadr[0], columns[leader]] = multiplier
    couple(data, geared)
    data.qvel = spread @ velocity
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)
    dynamics.update(geared.standing_configuration, -velocity)  # which must leave no trace
    dynamics.update(np.r_[0, 0, 0, 0, 0, 0, 1, angles], velocity)

    assert data.joint("tail").qpos == pytest.approx(0.3 - 2.5 * data.joint("left_knee").qpos)
    force, jacobian = np.zeros(model.nv), np.zeros((6, model.nv))
    mujoco.mj_mulM(model, data, force, data.qvel)
    assert dynamics.inertia @ velocity == pytest.approx(spread.T @ force)
    damping = np.r_[[0] * 6, geared.damping] * velocity
    assert dynamics.bias + damping == pytest.approx(spread.T @ (data.qfrc_bias - data.qfrc_passive))
    assert dynamics.com == pytest.approx(data.subtree_com[1])
    for side, sole in enumerate(geared.description.soles):
        point, body = dynamics.placements[side, :3, 3].copy(), model.body(sole.link).id
        assert point == pytest.approx(data.xpos[body] + data.xmat[body].reshape(3, 3) @ sole.offset)
        mujoco.mj_jac(model, data, jacobian[:3], jacobian[3:], point, body)
        assert dynamics.jacobians[side] == pytest.approx(jacobian @ spread)
        mujoco.mj_jacDot(model, data, jacobian[:3], jacobian[3:], point, body)
        assert dynamics.drifts[side] == pytest.approx(jacobian @ data.qvel)


def test_a_leader_keeps_its_followers_within_their_limits_in_a_bag_too(geared):
    again = Robot.from_text(geared.description.as_yaml(), geared.urdf)
    for robot in (geared, again):
        knee = robot.to_file_order[robot.joint_names.index("left_knee")]
        assert robot.couplings["tail"] == ("left_knee", -2.5, 0.3)
        assert (robot.lower_limits[knee], robot.upper_limits[knee]) == pytest.approx((-0.05, 2.3 / 2.5))
        assert (robot.speed_limits[knee], robot.torque_limits[knee]) == pytest.approx((12 / 2.5, 90))


def test_a_followers_rotor_counts_once(geared):
    from dcm_walking.simulation.mujoco.world import build_model

    urdf = geared.description.file.with_suffix(".urdf")
    urdf.write_text(geared.urdf)
    robot = Robot.load(urdf)
    model = build_model(robot)
    assert told_drives(robot).rotor_inertia.max() == pytest.approx(0.01 * (1 + 2.5**2))
    assert np.r_[model.joint("tail").armature, model.joint("left_knee").armature] == pytest.approx(0.01)


@pytest.mark.parametrize(("build", "count"), [(rolling_knees, 12), (shared_hip_yaw, 11), (screw_knees, 12)])
def test_a_model_with_coupled_legs_walks_as_it_is(tmp_path, build, count):
    from dcm_walking.analysis.check.walk import try_walk

    robot = Robot.load(build(Biped(tmp_path)).save().with_suffix(".urdf"))
    assert len(robot.joint_names) == count
    trial = try_walk(robot)
    assert trial.level.value == "ok", trial.text


def test_gazebo_refuses_what_it_cannot_couple(geared, tmp_path):
    from dcm_walking.scenarios.conditions import IDEAL
    from dcm_walking.simulation.gazebo.robot_model import RobotModel

    with pytest.raises(DcmWalkingError, match="cannot couple joints to 'left_hip_yaw', 'left_knee'"):
        RobotModel(geared, IDEAL, tmp_path)


def test_a_ring_of_mimics_is_refused(tmp_path):
    biped = Biped(tmp_path)
    for name, leader in (("hen", "egg"), ("egg", "hen")):
        ET.SubElement(biped.add_limb(name), "mimic", joint=leader)
    with pytest.raises(RobotError, match="'hen' mimics joints that mimic each other"):
        Robot.load(biped.save())
