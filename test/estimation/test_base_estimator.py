"""The base's state from an IMU, against the simulator's truth."""

import dataclasses
import math

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import ICUB, IMU, UP, at_rest, changed, snapshot, walking

from dcm_walking.estimation.kalman_filter import KalmanFilter
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions

SENSORS = Conditions(
    gyroscope_noise=0.005,
    gyroscope_bias=0.005,
    accelerometer_noise=0.05,
    accelerometer_bias=0.05,
    joint_position_noise=0.0005,
    joint_velocity_noise=0.02,
    foot_force_noise=3.0,
)


def errors(state, truth):
    """Of position, orientation and velocity."""
    rotation = pin.Quaternion(state.configuration[3:7]).matrix()
    return (
        np.linalg.norm(state.configuration[:3] - truth.base_position),
        np.linalg.norm(pin.log3(rotation.T @ pin.Quaternion(truth.base_orientation).matrix())),
        np.linalg.norm(rotation @ state.velocity[:3] - truth.base_linear_velocity),
    )


def final_errors(loop):
    truth = loop.plant.measure()
    loop.run(loop.controller.period)
    return errors(loop.state, truth)


@pytest.mark.parametrize("tamper", [None, changed(foot_wrenches=None)], ids=["forces", "no forces"])
def test_it_walks_on_its_own_estimate_with_little_drift(tamper):
    loop = walking(SENSORS, IMU)
    start = loop.pose.position
    assert loop.walks_on(3.6, tamper)
    distance = abs(loop.pose.position - start)
    assert distance / 3.6 == pytest.approx(0.28, rel=0.1)
    position, angle, speed = final_errors(loop)
    assert position < 0.015 * distance
    assert angle < 0.012
    assert speed < 0.03


def test_it_survives_pushes_on_its_own_estimate():
    steady = walking(SENSORS, IMU)
    for angle in np.radians([135, 270]):
        loop = snapshot(steady)
        loop.plant.push((150 * math.cos(angle), 150 * math.sin(angle), 0.0), 0.05)
        assert loop.walks_on(1.5)
        assert final_errors(loop)[0] < 0.02


def test_a_spike_that_is_within_the_imus_range_does_not_stay():
    loop = walking(SENSORS, IMU)
    loop.run(
        0.004, changed(imu_linear_acceleration=[150.0, 0.0, 0.0], imu_angular_velocity=[0.0, 10.0, 10.0])
    )
    assert loop.walks_on(1.5)
    position, angle, _ = final_errors(loop)
    assert position < 0.02
    assert angle < 0.02


def test_the_imu_may_be_on_a_link_that_moves_against_the_base():
    loop = walking()
    from dcm_walking.simulation.mujoco.plant import Plant

    robot = Robot(dataclasses.replace(ICUB.description, imu="l_forearm"))
    plant, estimator = Plant(robot, imu=True), StateEstimator(robot, robot.parameters(dict(IMU)))
    loop.controller.reset()
    loop.controller.set_velocity(0.28, 0.0, 0.3)
    plant.push((0.0, 150.0, 0.0), 0.05, delay=1.2)
    worst = np.zeros(3)
    while plant.time < 2.0:
        truth = plant.measure()
        worst = np.maximum(worst, errors(estimator.update(plant.sense()), truth))
        plant.advance(loop.controller.step(truth), 0.004)
    assert (worst < [0.015, 0.025, 0.1]).all()


def test_a_load_is_along_the_soles_normal_whichever_way_its_link_points():
    soles = tuple(dataclasses.replace(sole, rpy=(0.0, 0.3, 0.0)) for sole in ICUB.description.soles)
    robot = Robot(dataclasses.replace(ICUB.description, soles=soles))
    wrench = robot.weight * np.array([math.sin(0.3), 0.0, math.cos(0.3), 0.0, 0.0, 0.0])
    state = StateEstimator(robot, robot.parameters()).update(
        at_rest(foot_wrenches=[0.25 * wrench, 0.75 * wrench])
    )
    assert [foot.load for foot in state.feet] == pytest.approx([0.25, 0.75])


def test_standing_finds_the_biases_and_does_not_drift():
    estimator = StateEstimator(ICUB, ICUB.parameters(dict(IMU)))
    bias = np.array([0.02, -0.01, 0.015])
    for k in range(1500):
        state = estimator.update(
            at_rest(0.004 * k, imu_angular_velocity=bias, imu_linear_acceleration=9.91 * UP)
        )
    assert estimator._base.filter.state[9:15] == pytest.approx([*bias, *(0.1 * UP)], abs=0.002)
    assert np.less(errors(state, at_rest()), [0.002, 0.01, 0.001]).all()
    assert np.linalg.eigvalsh(estimator._base.filter.covariance).min() > 0


def test_a_sole_that_spins_after_a_long_walk_does_not_move_the_world():
    p, level, dt = ICUB.parameters().state_estimator, [0.0, 0.0, 9.81, 0.0, 0.0, 0.0], 0.01
    kalman = KalmanFilter(pin.SE3(np.eye(3), np.array([0.0, 0.0, 0.6])), (0.0,) * 8, level, p)
    kalman.state[3] = 1.0  # m/s
    for cycle in range(1, 2100):
        step, spin = cycle // 50, 0.02 * max(cycle - 2050, 0) / 50
        firm = dt * 1e-6 * (1 + 100j)
        kalman.predict(level, dt, p)
        sole = kalman.state[:3] + kalman.rotation @ (0.5 * step - cycle * dt, 0.0, -0.6)
        yaw = math.atan2(kalman.rotation[1, 0], kalman.rotation[0, 0]) + spin
        kalman.correct((*sole, yaw) * 2, [firm if cycle % 50 else 1 + 1j] * 2, p)
    assert kalman.state[:3] == pytest.approx([20.99, 0.0, 0.6], abs=0.01)
