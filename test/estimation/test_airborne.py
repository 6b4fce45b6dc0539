"""A robot on a gantry: lifted, hanging and lowered. And hard recoveries, which are not that."""

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import ICUB, IMU, UP, Loop, at_rest, changed, new_controller, walking
from gantry import with_gantry

from dcm_walking.scenarios.conditions import CONDITION_SETS, IDEAL, Conditions

NO_FEET = Conditions(foot_sensors=False)
REALISTIC = Conditions(**CONDITION_SETS["realistic"].conditions, foot_sensors=False)
POSTURE = ICUB.posture[ICUB.to_file_order]
STRAIGHT_LEGS = np.where(np.isin(ICUB.to_file_order, ICUB.leg_joints), POSTURE / 20, POSTURE)


def watch(loop, duration, tamper=None):
    """Every status on the way, and the highest speed of any joint."""
    statuses, speed = set(), 0.0
    for _ in range(round(duration / 0.008)):
        statuses.add(loop.run(0.008, tamper))
        speed = max(speed, np.abs(loop.plant.data.qvel[6:]).max())
    return statuses, speed


def lower(loop, gantry):
    gantry.move(0.0 if gantry.rigid else -0.05, 0.8)
    assert watch(loop, 0.4)[0] == {"airborne"}
    loop.run(0.6)
    gantry.release()
    assert loop.run(0.3) == "standing"
    assert watch(loop, 0.5)[0] == {"standing"} and not loop.plant.has_fallen


@pytest.mark.parametrize(
    ("conditions", "parameters", "rigid"), [(IDEAL, (), False), (NO_FEET, (), True), (NO_FEET, IMU, False)]
)
def test_a_robot_that_is_lifted_as_it_walks_goes_quiet_and_stands_when_it_is_lowered(
    conditions, parameters, rigid
):
    loop = Loop(conditions, parameters)
    gantry = with_gantry(loop.plant, ICUB, rigid)
    loop.controller.set_velocity(0.02, 0.0, 0.0)
    assert loop.walks_on(0.9)
    gantry.move(0.15, 0.8)
    assert loop.run(1.2) == "airborne"
    statuses, speed = watch(loop, 0.3)
    assert statuses == {"airborne"} and speed < 1.0
    lower(loop, gantry)


@pytest.mark.parametrize(
    ("conditions", "parameters", "posture", "top_speed"),
    [
        (IDEAL, (), STRAIGHT_LEGS, 1.0),
        (REALISTIC, IMU, POSTURE, 3.5),  # nothing shows that it hangs until its legs begin to push
        (REALISTIC, (*IMU, ("state_estimator.start_airborne", True)), POSTURE, 1.0),
    ],
)
def test_a_robot_that_starts_hanging_takes_its_posture_gently_and_walks_once_lowered(
    conditions, parameters, posture, top_speed
):
    loop = Loop(conditions, parameters)
    gantry = with_gantry(loop.plant, ICUB)
    gantry.hang(0.15, posture)
    assert watch(loop, 2.2 if posture is STRAIGHT_LEGS else 0.6)[1] < top_speed
    assert loop.controller.status == "airborne"
    assert loop.plant.measure().joint_positions == pytest.approx(POSTURE, abs=0.12)
    lower(loop, gantry)
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    assert loop.walks_on(0.6)


def test_feet_that_droop_at_the_start_neither_tilt_the_estimate_nor_put_the_imu_in_doubt(caplog):
    drooping, controller = POSTURE.copy(), new_controller(IMU)
    drooping[[ICUB.joint_names.index(f"{side}_ankle_pitch") for side in "lr"]] += 0.7
    for k in range(45):
        controller.step(at_rest(0.004 * k, joint_positions=drooping, foot_wrenches=None))
        orientation = controller._pipeline.cycle.state.configuration[3:7]
        assert pin.Quaternion(orientation).matrix()[2] == pytest.approx(UP, abs=0.02)
    assert "imu" not in caplog.text


@pytest.mark.parametrize(
    ("conditions", "parameters", "force"),
    [
        (IDEAL, (), (0, 500, 0)),
        (IDEAL, (), (0, 0, 900)),
        (NO_FEET, IMU, (600, 0, 0)),
        (Conditions(foot_sensors=False, floor_height=-0.04, floor_start=0.35), (), (0, 0, 0)),
    ],
    ids=["push", "thrown up", "push, on the IMU alone", "step down"],
)
def test_a_hard_recovery_is_not_airborne(conditions, parameters, force):
    loop = walking(conditions, parameters)
    loop.plant.push(force, 0.05)
    assert watch(loop, 1.4)[0] == {"walking"}


def test_a_robot_that_stands_in_a_world_with_its_origin_lower_down_keeps_its_command():
    loop, raised = Loop(NO_FEET), changed(base_position=lambda p: p + np.array([0, 0, 0.1]))
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    assert loop.run(0.012, raised) == "standing"
    assert loop.walks_on(0.8, raised)
