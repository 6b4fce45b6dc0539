"""Gazebo as a plant, against the embedded simulator and against mechanics."""

import copy
import functools

import numpy as np
import pinocchio as pin
import pytest

from dcm_walking.control.safety import Damper
from dcm_walking.core.data import Side
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.scenarios.ground import Ground
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.simulation.factory import make_plant

pytestmark = pytest.mark.gazebo

ICUB = Robot.load("icub")
NAMES = list(ICUB.joint_names)
POSTURE = ICUB.posture[ICUB.to_file_order]
STANDING = Damper(ICUB, 0.004).standing_torques[ICUB.to_file_order]
PARAMETERS = ICUB.parameters({"state_estimator.source": "imu"})
LIMP = np.zeros(len(NAMES))


@functools.cache
def built(name, conditions):
    return make_plant(ICUB, PARAMETERS, Scenario("test", 1.0, conditions=conditions), name)


def standing(name="gazebo", conditions=IDEAL):
    return copy.deepcopy(built(name, conditions))


def hold_posture(plant, duration, more=0.0):
    for _ in range(round(duration / 0.001)):
        m = plant.measure()
        plant.advance(STANDING + 200 * (POSTURE - m.joint_positions) - 0.5 * m.joint_velocities + more, 0.001)
    return plant.measure()


def in_the_air(name="gazebo"):
    return standing(name, Conditions(ground=Ground(floor=-20.0)))


def torque_on(**torques):
    return np.array([torques.get(name, 0.0) for name in NAMES])


def momentum(m):
    q = np.concatenate((m.base_position, m.base_orientation, m.joint_positions[ICUB.to_model_order]))
    rotation = pin.Quaternion(q[3:7]).matrix()
    twist = m.base_linear_velocity @ rotation, m.base_angular_velocity @ rotation
    v = np.concatenate((*twist, m.joint_velocities[ICUB.to_model_order]))
    return pin.computeCentroidalMomentum(ICUB.model, ICUB.model.createData(), q, v).linear.copy()


def test_a_pushed_robot_moves_and_feels_as_in_the_embedded_simulator():
    plants = standing("gazebo"), standing("mujoco")
    for plant in plants:
        plant.push((20.0, -30.0, 0.0), 0.1, 0.02)
    ours, theirs = (hold_posture(plant, 0.1) for plant in plants)
    assert np.linalg.norm(ours.base_linear_velocity) > 0.03
    for field, tolerance in {
        "joint_positions": 0.001,
        "base_position": 0.001,
        "base_orientation": 0.001,
        "base_linear_velocity": 0.01,
        "base_angular_velocity": 0.02,
        "imu_angular_velocity": 0.02,
        "imu_linear_acceleration": 0.3,
    }.items():
        assert getattr(ours, field) == pytest.approx(getattr(theirs, field), abs=tolerance), field
    assert ours.foot_wrenches[:, 2] == pytest.approx(theirs.foot_wrenches[:, 2], abs=10.0)
    assert ours.foot_wrenches.sum(axis=0)[:3] == pytest.approx(theirs.foot_wrenches.sum(axis=0)[:3], abs=5.0)
    for side in Side:
        assert plants[0].sole_pose(side).is_near(plants[1].sole_pose(side), 0.001, 0.005)


def test_pushes_that_overlap_give_their_impulses_and_no_more():
    plant = in_the_air()
    before = momentum(plant.measure())
    plant.push((100.0, 0.0, 0.0), 0.05)
    plant.push((0.0, -40.0, 0.0), 0.05, 0.02)
    gained = momentum(hold_posture(plant, 0.1)) - before
    assert gained == pytest.approx([5.0, -2.0, -0.1 * ICUB.weight], abs=0.1)


def test_a_torque_is_limited_and_nothing_brakes_a_joint_at_its_speed_limit():
    plant, knee, speeds = in_the_air(), NAMES.index("l_knee"), []
    for _ in range(10):
        plant.advance(torque_on(l_knee=-1e6), 0.001)
        speeds.append(-plant.measure().joint_velocities[knee])
    forces = np.concatenate((np.zeros(6), torque_on(l_knee=37.0)[ICUB.to_model_order]))
    free = pin.aba(ICUB.model, ICUB.model.createData(), ICUB.standing_configuration, 0 * forces, forces)
    assert speeds[0] == pytest.approx(0.001 * free[6:][ICUB.to_file_order][knee], rel=0.01)
    limit = ICUB.speed_limits[ICUB.to_file_order][knee]
    assert limit + 0.1 < max(speeds) < limit + speeds[0]


def test_the_legs_stop_each_other():
    plant = in_the_air()
    for _ in range(150):
        m = plant.measure()
        torques = 100 * (POSTURE - m.joint_positions) - 0.5 * m.joint_velocities
        for hip in ("l_hip_roll", "r_hip_roll"):
            torques[NAMES.index(hip)] = -8.0
        plant.advance(torques, 0.002)
    rolls = [plant.measure().joint_positions[NAMES.index(hip)] for hip in ("l_hip_roll", "r_hip_roll")]
    assert -0.3 < sum(rolls) < -0.02  # their end stops are at -0.35 each


def test_after_a_fall_a_snapshot_runs_on_as_the_original_did():
    plant = standing()
    plant.push((60.0, 60.0, 0.0), 0.1)
    hold_posture(plant, 0.08)
    snapshot = copy.deepcopy(plant)
    expected = hold_posture(plant, 0.1)
    plant.advance(LIMP, 1.5)
    assert plant.has_fallen and not snapshot.has_fallen
    assert plant.measure().base_position[2] > 0.0
    again = hold_posture(snapshot, 0.1)
    assert again.time == expected.time
    assert again.base_position == pytest.approx(expected.base_position, abs=1e-5)
    assert again.joint_velocities == pytest.approx(expected.joint_velocities, abs=1e-2)


def test_the_feet_bear_a_payload_and_slip_at_the_friction():
    plant = standing(conditions=Conditions(payload=5.0, friction=0.05))
    load = hold_posture(plant, 0.6).foot_wrenches[:, 2].sum()
    assert load == pytest.approx(ICUB.weight + 5.0 * 9.81, rel=0.04)
    plant.push((0.0, 60.0, 0.0), 0.3)
    wrench = hold_posture(plant, 0.3).foot_wrenches.sum(axis=0)
    assert -wrench[1] / wrench[2] == pytest.approx(0.05, abs=0.01)
    assert plant.sole_pose(Side.LEFT).position.imag > ICUB.size.stance_width / 2 + 0.01
