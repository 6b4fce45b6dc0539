"""The embedded simulator against the URDF, Pinocchio and Newton's laws."""

import copy
import functools
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin
import pytest

mujoco = pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")

from dcm_walking.control.safety import Damper  # noqa: E402
from dcm_walking.core.data import Side  # noqa: E402
from dcm_walking.core.geometry import GRAVITY  # noqa: E402
from dcm_walking.model.locations import resolve_uri  # noqa: E402
from dcm_walking.model.robot import Robot  # noqa: E402
from dcm_walking.scenarios.conditions import Conditions  # noqa: E402
from dcm_walking.simulation.mujoco.plant import Plant  # noqa: E402
from dcm_walking.simulation.sensors import Sensors  # noqa: E402

ROBOT = Robot.load("icub")
NAMES = list(ROBOT.joint_names)
POSTURE = ROBOT.posture[ROBOT.to_file_order]
STANDING = Damper(ROBOT, 0.004).standing_torques[ROBOT.to_file_order]
ROUGH = Conditions(payload=5.0, friction=0.2, floor_height=-0.02, floor_length=1.0)
DELAYED, RAISED = Conditions(delay=0.006), Conditions(floor_height=0.02)


@functools.cache
def built(conditions):
    return Plant(ROBOT, conditions, imu=True)


def make_plant(conditions=None, shift=(0.0, 0.0, 0.0)):
    plant = copy.deepcopy(built(conditions or Conditions()))
    plant.data.qpos[:3] += shift
    mujoco.mj_forward(plant.model, plant.data)
    return plant


def in_the_air(conditions=None):
    return make_plant(conditions, (0.0, 0.0, 20.0))


def torque_on(**torques):
    return np.array([torques.get(name, 0.0) for name in NAMES])


def applied(plant, name):
    return plant.data.joint(name).qfrc_applied[0]


def hold_posture(plant, duration):
    for _ in range(round(duration / 0.001)):
        m = plant.measure()
        plant.advance(STANDING + 300 * (POSTURE - m.joint_positions) - 0.5 * m.joint_velocities, 0.001)


def pinocchio_state(m):
    q = np.concatenate((m.base_position, m.base_orientation, m.joint_positions[ROBOT.to_model_order]))
    rotation = pin.Quaternion(q[3:7]).matrix()
    twist = m.base_linear_velocity @ rotation, m.base_angular_velocity @ rotation
    return q, np.concatenate((*twist, m.joint_velocities[ROBOT.to_model_order]))


def momentum(plant):
    data = ROBOT.model.createData()
    return pin.computeCentroidalMomentum(ROBOT.model, data, *pinocchio_state(plant.measure())).linear.copy()


def test_masses_damping_and_ranges_are_the_published_ones():
    model, urdf = make_plant().model, ET.parse(resolve_uri(ROBOT.description.urdf)).getroot()
    masses = {link.get("name"): link.find("inertial/mass") for link in urdf.findall("link")}
    masses = {name: float(mass.get("value")) for name, mass in masses.items() if mass is not None}
    assert model.body_mass.sum() == pytest.approx(sum(masses.values())) == pytest.approx(33.06, abs=0.01)
    for name, mass in masses.items():
        assert model.body(name).mass[0] == pytest.approx(mass)
    for name in NAMES:
        joint, source = model.joint(name), urdf.find(f"joint[@name='{name}']")
        assert model.dof_damping[joint.dofadr[0]] == float(source.find("dynamics").get("damping"))
        assert joint.range == pytest.approx([float(source.find("limit").get(k)) for k in ("lower", "upper")])
    assert not model.dof_armature.any()
    assert not model.dof_damping[:6].any()


def test_soles_are_the_published_boxes_and_start_on_the_floor():
    plant = make_plant()
    for side, name in zip(Side, ("l_foot", "r_foot")):
        published = plant.model.body(name).geomadr[0]
        sole = plant.model.geom(f"{side.name.lower()}_sole")
        assert sole.size[:2] == pytest.approx(plant.model.geom_size[published, :2])
        pose = plant.sole_pose(side)
        assert plant.data.geom_xpos[published] == pytest.approx([0, pose.position.imag, 0.0005], abs=3e-4)
        assert (pose.yaw, pose.height) == pytest.approx((0, 0), abs=1e-4)


def test_free_motion_is_pinocchios_forward_dynamics():
    plant, random = in_the_air(), np.random.default_rng(0)
    plant.data.qvel[:] = random.uniform(-1, 1, plant.model.nv)
    plant.advance(np.zeros(len(NAMES)), 0.05)
    torques = random.uniform(-5, 5, len(NAMES))
    q, v = pinocchio_state(plant.measure())
    plant.advance(torques, 0.001)
    forces = np.concatenate((np.zeros(6), torques[ROBOT.to_model_order] - ROBOT.damping * v[6:]))
    expected = pin.aba(ROBOT.model, ROBOT.model.createData(), q, v, forces)[6:][ROBOT.to_file_order]
    assert [plant.data.joint(name).qacc[0] for name in NAMES] == pytest.approx(expected, rel=1e-3, abs=0.05)


def test_torques_are_limited_and_nan_is_no_torque():
    plant = in_the_air()
    plant.advance(torque_on(l_hip_pitch=1e6, r_knee=-np.inf, l_elbow=21.0, r_elbow=np.nan), 0.001)
    names = "l_hip_pitch", "r_knee", "l_elbow", "r_elbow"
    assert [applied(plant, name) for name in names] == [55.5, -37.0, 20.0, 0.0]


@pytest.mark.parametrize(
    ("speed", "torque", "expected"), [(5.0, 9, 9), (5.2, 9, 0), (5.2, -9, -9), (-5.2, -9, 0), (-5.2, 9, 9)]
)
def test_a_joint_past_its_speed_limit_can_only_brake(speed, torque, expected):
    plant = in_the_air()
    plant.data.joint("l_hip_pitch").qvel = speed
    plant.advance(torque_on(l_hip_pitch=torque), 0.001)
    assert applied(plant, "l_hip_pitch") == expected


@pytest.mark.parametrize("name", ["l_knee", "r_ankle_roll", "l_ankle_pitch"])
def test_an_end_stop_holds_against_full_torque(name):
    plant = in_the_air()
    plant.advance(torque_on(**{name: 37.0}), 0.6)
    assert plant.data.joint(name).qpos[0] == pytest.approx(plant.model.joint(name).range[1], abs=0.03)


def test_the_legs_stop_each_other():
    plant = in_the_air()
    for _ in range(400):
        error = POSTURE - plant.measure().joint_positions
        error[[NAMES.index("l_hip_roll"), NAMES.index("r_hip_roll")]] = -0.05
        plant.advance(100 * error, 0.001)
    assert plant.data.ncon > 0
    for name in ("l_hip_roll", "r_hip_roll"):
        assert plant.model.joint(name).range[0] + 0.1 < plant.data.joint(name).qpos[0] < -0.02


def test_a_push_gives_its_impulse_and_no_more():
    plant = in_the_air()
    plant.push([30.0, -150.0, 0.0], 0.05, delay=0.01)
    plant.push([0.0, 20.0, 0.0], 0.013, delay=0.03)
    hold_posture(plant, 0.01)
    assert momentum(plant)[:2] == pytest.approx([0, 0], abs=0.01)
    hold_posture(plant, 0.09)
    assert momentum(plant) == pytest.approx([1.5, -7.24, -ROBOT.weight * 0.1], abs=0.02)


def test_foot_wrenches_are_the_contact_forces_in_the_sole_frames():
    plant = make_plant()
    hold_posture(plant, 0.1)
    plant.push([40.0, 60.0, 0.0], 0.1)
    hold_posture(plant, 0.08)
    q, _ = pinocchio_state(plant.measure())
    data, expected = ROBOT.model.createData(), np.zeros((2, 6))
    pin.framesForwardKinematics(ROBOT.model, data, q)
    for index, contact in enumerate(plant.data.contact):
        local = np.empty(6)
        mujoco.mj_contactForce(plant.model, plant.data, index, local)
        force = local[:3] @ contact.frame.reshape(3, 3)
        side = int(contact.pos[1] < 0)
        frame = data.oMf[ROBOT.model.getFrameId(("l_sole", "r_sole")[side])]
        expected[side] += frame.actInv(pin.Force(force, np.cross(contact.pos, force))).vector
    wrenches = plant.measure().foot_wrenches
    assert wrenches == pytest.approx(expected, abs=0.1)
    assert wrenches[0, 2] > wrenches[1, 2] > 0
    assert wrenches[:, 2].sum() == pytest.approx(ROBOT.weight, rel=0.1)


def test_the_imu_feels_the_motion_of_its_link_and_gravity():
    plant = make_plant()
    hold_posture(plant, 0.1)
    plant.push([40.0, 60.0, 0.0], 0.1)
    hold_posture(plant, 0.05)
    before = plant.measure()
    hold_posture(plant, 0.001)
    after = plant.measure()
    rotation = pin.Quaternion(before.base_orientation).matrix()
    acceleration = (after.base_linear_velocity - before.base_linear_velocity) / 0.001
    assert np.abs(acceleration).max() > 0.3
    assert rotation @ after.imu_linear_acceleration == pytest.approx(
        np.add(acceleration, [0, 0, GRAVITY]), abs=0.05
    )
    assert rotation @ after.imu_angular_velocity == pytest.approx(before.base_angular_velocity, abs=1e-6)
    assert plant.sense().base_position is None


def test_a_snapshot_runs_on_exactly_and_leaves_the_original_alone():
    plant = make_plant(DELAYED)
    plant.push([0.0, 100.0, 0.0], 0.05)
    hold_posture(plant, 0.02)
    snapshot = copy.deepcopy(plant)
    hold_posture(snapshot, 0.1)
    assert plant.time == 0.02
    hold_posture(plant, 0.1)
    assert np.array_equal(plant.data.qpos, snapshot.data.qpos)


def test_a_limp_robot_falls_and_stays_above_the_floor():
    plant = make_plant()
    assert not plant.has_fallen
    plant.advance(np.zeros(len(NAMES)), 1.5)
    assert plant.has_fallen
    assert plant.data.xipos[1:, 2].min() > -0.01


def test_a_torque_acts_after_the_delay():
    plant, seen = in_the_air(DELAYED), []
    plant.advance(torque_on(l_knee=1.0), 0.004)
    for _ in range(8):
        plant.advance(torque_on(l_knee=2.0), 0.001)
        seen.append(applied(plant, "l_knee"))
    assert seen == [1.0] * 6 + [2.0] * 2


def test_the_feet_bear_a_payload_and_slip_at_the_friction():
    plant = make_plant(ROUGH)
    hold_posture(plant, 0.3)
    assert plant.measure().foot_wrenches[:, 2].sum() == pytest.approx(ROBOT.weight + 5 * GRAVITY, rel=0.02)
    plant.data.qvel[1] = 1.5
    force = np.zeros(3)
    for _ in range(100):
        hold_posture(plant, 0.001)
        force += plant.data.qfrc_constraint[:3]
    assert -force[1] / force[2] == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("conditions", "x", "height"),
    [(ROUGH, 0.0, 0.0), (ROUGH, 1.0, -0.02), (ROUGH, 2.0, 0.0), (RAISED, 1.0, 0.02)],
)
def test_the_floor_has_a_real_step(conditions, x, height):
    plant = make_plant(conditions, (x, 0.0, 0.021))
    hold_posture(plant, 0.3)
    assert conditions.solid_ground.height_at(x) == pytest.approx(height)
    assert plant.sole_pose(Side.LEFT).height == pytest.approx(height, abs=0.002)


@pytest.mark.parametrize("pitch", [0.0, 0.001, 0.01, 0.2])
def test_a_sole_that_tips_over_an_edge_rests_on_its_whole_width(pitch):
    if pitch > 0.05 and mujoco.__version__.startswith("3."):
        pytest.skip("late releases of MuJoCo 3 give a steep sole one point of contact on any shape")
    plant = make_plant(ROUGH)
    tipped = pin.SE3(pin.rpy.rpyToMatrix(1e-4, pitch, 0.0), np.array([ROUGH.floor_start, 0.0, -3e-4]))
    base = pin.SE3ToXYZQUAT(tipped * pin.XYZQUATToSE3(ROBOT.standing_configuration[:7]))
    plant.data.qpos[:7] = base[[0, 1, 2, 6, 3, 4, 5]]
    mujoco.mj_forward(plant.model, plant.data)
    across = plant.data.contact.pos[:, 1]
    assert np.ptp(across[across > 0]) == pytest.approx(0.072, abs=0.002)


def test_sensors_have_their_noise_bias_and_losses_and_follow_their_seed():
    truth = make_plant().measure()

    def readings(seed):
        conditions = Conditions(
            seed, joint_velocity_noise=0.02, gyroscope_bias=0.005, message_loss=0.1, foot_sensors=False
        )
        sensors = Sensors(conditions, imu=True)
        return [m for m in (sensors.read(truth) for _ in range(1000)) if m is not None]

    first = readings(1)
    speeds = np.array([m.joint_velocities for m in first])
    assert len(first) == pytest.approx(900, abs=30)
    assert speeds.std() == pytest.approx(0.02, rel=0.02)
    assert np.abs(first[-1].imu_angular_velocity) == pytest.approx([0.005] * 3)
    assert first[0].foot_wrenches is None
    assert np.array_equal(speeds, [m.joint_velocities for m in readings(1)])
    assert not np.array_equal(speeds[0], readings(2)[0].joint_velocities)
