"""Imperfect drives, soft ground and outside forces. The controller is told of none, unless a test says so."""

import copy
import dataclasses
import functools

import numpy as np
import pytest
from closed_loop import ICUB, IMU, Loop, at_rest, new_controller, snapshot, walking

from dcm_walking.controller import Pipeline
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.drives import told_drives
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions

REALISTIC = Conditions(**CONDITION_SETS["realistic"].conditions)
LEGS = ICUB.leg_joints


def off(switch):
    return ((f"state_estimator.{switch}", False),)


@functools.cache
def _realistic():
    loop = walking(REALISTIC, IMU)
    assert loop.walks_on(1.0)
    return loop


def test_it_learns_the_delay_the_rotor_inertia_and_the_friction():
    drives = _realistic().state.drives
    assert drives.delay == pytest.approx(REALISTIC.delay + REALISTIC.torque_lag, abs=0.0041)
    assert np.median(drives.rotor_inertia[LEGS]) == pytest.approx(REALISTIC.rotor_inertia, rel=0.25)
    assert np.median(drives.friction[LEGS]) == pytest.approx(REALISTIC.dry_friction, rel=0.25)


def test_it_finds_nothing_to_make_up_for_in_an_ideal_robot():
    state = walking().state
    assert state.drives.delay == 0.0 and state.outside is None
    assert state.drives.rotor_inertia.max() < 0.004 and state.drives.friction.max() < 0.1


def test_a_realistic_robot_lands_softly():
    loop, peak = snapshot(_realistic()), 0.0
    for _ in range(220):
        torques = loop.controller.step(loop.plant.sense())
        for _ in range(4):
            loop.plant.advance(torques, 0.001)
            peak = max(peak, loop.plant.measure().foot_wrenches[:, 2].sum())
    assert 1.0 < peak / ICUB.weight < 2.0


@pytest.mark.parametrize("force", [(450.0, 0.0, 0.0), (-450.0, 0.0, 0.0)])
def test_a_realistic_robot_survives_a_hard_push(force):
    loop = snapshot(_realistic())
    loop.plant.push(force, 0.05)
    assert loop.walks_on(1.5)


def test_the_estimate_holds_on_soft_ground_without_foot_sensors():
    loop = walking(Conditions(contact_time=0.03, foot_sensors=False), IMU)
    loop.controller.set_velocity(0.6, 0.0, 0.0)
    assert loop.walks_on(2.0)
    errors = []
    for _ in range(110):
        truth = loop.plant.measure()
        loop.run(0.004)
        errors.append([foot.load for foot in loop.state.feet] - truth.foot_wrenches[:, 2] / ICUB.weight)
    assert loop.state.has_loads and not loop.state.has_foot_forces
    assert np.median(np.abs(errors)) < 0.08
    assert loop.state.configuration[2] == pytest.approx(truth.base_position[2], abs=0.02)


def test_with_a_joint_loop_it_walks_with_40_ms_of_delay():
    loop = walking(Conditions(delay=0.04, joint_loop=True, rotor_inertia=0.01, contact_time=0.02), IMU)
    assert loop.walks_on(1.0)
    assert loop.state.drives.delay == pytest.approx(0.04, abs=0.0041)
    loop.plant.push((0.0, 150.0, 0.0), 0.05)
    assert loop.walks_on(1.5)


@pytest.mark.parametrize("force", [50j, -50 + 0j])
def test_it_leans_into_a_steady_pull_and_keeps_its_course(force):
    loop = walking()
    start = loop.pose.position
    loop.plant.push((force.real, force.imag, 0.0), 2.0)
    assert loop.walks_on(2.0)
    assert complex(*loop.state.outside.force[:2]) == pytest.approx(force, abs=10.0)
    assert abs(loop.pose.position - start - 0.56) <= 0.25


def test_a_short_push_is_not_taken_for_a_pull():
    loop, leans = walking(), [0.0]
    loop.plant.push((150.0, 0.0, 0.0), 0.05)
    for _ in range(25):
        loop.run(0.02)
        leans.append(abs(loop.state.outside.lean) if loop.state.outside else 0.0)
    assert max(leans) < 0.01


def test_it_carries_10_kg_at_full_speed():
    loop = walking(Conditions(payload=10.0))
    start, began = loop.to_lift_off(), loop.plant.time
    end = [loop.to_lift_off() for _ in range(4)][-1]
    assert abs(end.position - start.position) / (loop.plant.time - began) == pytest.approx(0.28, abs=0.03)


def test_each_estimate_can_be_switched_off():
    conditions = Conditions(foot_sensors=False, payload=3.0)
    found = {}
    for switch in ("feel_contact", "learn_drives", "outside_forces"):
        loop = Loop(conditions)
        loop.controller.set_parameters(dict(off(switch)))
        loop.run(0.5)
        found[switch] = loop.state.has_loads, bool(loop.state.drives), bool(loop.state.outside)
    assert list(found.values()) == [(False, True, True), (True, False, True), (True, True, False)]


def drive_torques(command, measurement):
    errors = (
        command.positions - measurement.joint_positions,
        command.velocities - measurement.joint_velocities,
    )
    return command.torques + command.stiffness * errors[0] + command.damping * errors[1]


def test_the_joint_loop_adds_little_while_all_goes_as_planned():
    loop = walking()
    before = loop.plant.measure()
    loop.run(0.004)
    after, command = loop.plant.measure(), loop.controller.joint_command
    halfway = dataclasses.replace(
        after,
        joint_positions=(before.joint_positions + after.joint_positions) / 2,
        joint_velocities=(before.joint_velocities + after.joint_velocities) / 2,
    )
    assert (command.stiffness > 0.0).all() and (command.damping > 0.0).all()
    assert drive_torques(command, halfway) == pytest.approx(loop.torques, abs=0.1)


def test_after_a_fault_the_joint_command_damps_as_the_torques_do():
    controller = new_controller()
    assert not np.any(controller.joint_command[1:])
    controller.step(at_rest())
    for cycle in range(1, 20):
        measurement = at_rest(0.004 * cycle, base_position=None, joint_velocities=np.linspace(-40, 40, 23))
        torques = controller.step(measurement)
    command = controller.joint_command
    assert controller.status == "fault" and not command.stiffness.any() and not command.torques.any()
    assert drive_torques(command, measurement) == pytest.approx(torques)


def icub_with(drives):
    return Robot.from_text(f"{ICUB.description.as_yaml()}drives: {drives}\n", ICUB.urdf)


def test_what_the_robot_file_says_of_the_drives_is_used_at_once():
    robot = icub_with("{'*': {delay: 0.012}, '?_knee': {rotor_inertia: 0.05, friction: 2}}")
    robot = Robot.from_text(robot.description.as_yaml(), robot.urdf)
    told = told_drives(robot)
    knees = [name.endswith("knee") for name in robot.joint_names]
    assert told.rotor_inertia[robot.to_file_order].tolist() == [0.05 * is_knee for is_knee in knees]
    cycles = [
        Pipeline(known, known.parameters(dict(off("learn_drives")))).step(
            at_rest(joint_velocities=np.ones(23))
        )
        for known in (robot, ICUB)
    ]
    assert cycles[0].state.drives.delay == 0.012
    assert (cycles[0].effort.joint_command.damping > cycles[1].effort.joint_command.damping).tolist() == knees
    assert not np.allclose(cycles[0].effort.torques, cycles[1].effort.torques, atol=0.5)


@pytest.mark.parametrize("drives", ["{'tail*': {delay: 0.01}}", "{'*': {delay: 20}}", "{'*': {inertia: 1}}"])
def test_bad_drives_are_refused(drives):
    with pytest.raises(DcmWalkingError, match="drives"):
        icub_with(drives)


def elbow_response(conditions, ticks):
    """The left elbow's speed after 5 Nm for some milliseconds, less its speed without."""
    speeds, elbow = [], ICUB.joint_names.index("l_elbow")
    for torque in (5.0, 0.0):
        plant = copy.deepcopy(Loop(conditions).plant)
        plant.advance(np.zeros(23), 0.001)
        plant.advance(torque * np.eye(23)[elbow], ticks / 1000)
        speeds.append(plant.measure().joint_velocities[elbow])
    return speeds[0] - speeds[1]


@pytest.mark.parametrize(
    ("condition", "low", "high"),
    [
        ({"rotor_inertia": 0.03}, 0.3, 0.6),
        ({"dry_friction": 2.0}, 0.3, 0.7),
        ({"torque_lag": 0.008}, 0.2, 0.35),
    ],
)
def test_a_drive_of_the_plant_is_as_bad_as_its_conditions(condition, low, high):
    assert low < elbow_response(Conditions(**condition), 4) / elbow_response(Conditions(), 4) < high


def test_gains_and_encoders_of_the_plant_are_off_to_either_side():
    plant = Loop(Conditions(gain_error=0.05, encoder_offset=0.005)).plant
    offsets = plant.sense().joint_positions - plant.measure().joint_positions
    plant.advance(np.ones(23), 0.001)
    assert set(offsets.round(9)) == {-0.005, 0.005}
    assert set(plant.data.qfrc_applied[6:].round(9)) == {0.95, 1.05}


def test_an_arm_of_the_plant_cannot_pass_through_the_body():
    plant, roll = Loop().plant, ICUB.joint_names.index("l_shoulder_roll")
    model, data = plant.model, plant.data
    data.joint("l_shoulder_yaw").qpos, data.joint("l_elbow").qpos = 1.3, 1.8
    data.joint(ICUB.joint_names[roll]).qpos = 0.1
    plant.advance(np.zeros(23), 0.001)
    pairs = [{model.body(model.geom_bodyid[geom]).name for geom in contact.geom} for contact in data.contact]
    assert any("chest" in pair and pair & {"l_forearm", "l_wrist_1", "l_hand"} for pair in pairs)
