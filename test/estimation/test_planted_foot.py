"""Sensors that agree with themselves, but not with the rest of the robot."""

import dataclasses

import numpy as np
import pytest
from closed_loop import changed

from dcm_walking import WalkingController
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL

Plant = pytest.importorskip("dcm_walking.simulation.mujoco.plant", reason="it needs MuJoCo").Plant
G1 = Robot.load("g1")
POSTURE, SECOND = G1.posture[G1.to_file_order], np.arange(23) == 1
SIGNS = 1 - 2 * SECOND


def walk(caplog, imu="imu_in_pelvis", tamper=lambda m: m, push=0.0, until="never"):
    """What was logged, and the reason, after the robot has fallen or the log has the words `until`."""
    plant = Plant(Robot(dataclasses.replace(G1.description, imu=imu)), IDEAL, imu=True)
    controller = WalkingController.for_robot("g1", {"state_estimator.source": "imu"})
    controller.set_velocity(0.4, 0.0, 0.0)
    plant.push((0.0, push, 0.0), 0.05, delay=2.0)
    while plant.time < 8.0 and not controller.reason and until not in caplog.text:
        plant.advance(controller.step(tamper(plant.sense())), controller.period)
    return caplog.text, controller.reason


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"imu": "imu_in_torso"}, "imu turns with torso_link"),
        (
            {"tamper": changed(imu_angular_velocity=lambda rate: rate * (1, 1, -1))},
            "axes of angular_velocity",
        ),
        (
            {
                "tamper": changed(
                    joint_positions=lambda q: POSTURE + SIGNS * (q - POSTURE), joint_velocities=SIGNS.__mul__
                )
            },
            "left_hip_roll_joint turns against",
        ),
    ],
)
def test_a_sensor_that_fells_the_robot_is_named(caplog, fault, words):
    logged, reason = walk(caplog, **fault)
    assert words in reason or (words in logged and not reason)


def test_an_imu_that_is_elsewhere_on_its_link_is_found_or_does_no_harm(caplog):
    logged, reason = walk(caplog, imu="pelvis", until="imu moves")
    assert not reason
    if logged:
        place = [float(number) for number in logged.partition("about (")[2].partition(")")[0].split(",")]
        assert place == pytest.approx((-0.045, 0.0, 0.083), abs=0.03)


def test_no_sensor_is_blamed_for_a_push(caplog):
    logged, reason = walk(caplog, push=3000.0)
    assert "fallen" in reason or "toppling" in reason
    assert "imu" not in reason
    assert "joint" not in reason
    assert "imu moves" not in logged
