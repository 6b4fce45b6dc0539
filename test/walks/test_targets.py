"""The arms, the hands and the height, on the embedded simulator."""

import copy
import functools
import math
import runpy
from pathlib import Path

import mujoco
import numpy as np
import pytest

from dcm_walking import Simulation

HAND = "left_wrist_yaw_link"
DRIVES = {"rotor_inertia": 0.01, "dry_friction": 0.2}


@functools.cache
def _standing(robot):
    sim = Simulation(robot, conditions=DRIVES)
    sim.run(0.1)
    return sim


def standing(robot="g1_29dof"):
    return copy.deepcopy(_standing(robot))


def run_apart(sim, seconds):
    """The robot stays up, and no part of it touches another."""
    for _ in range(round(seconds / 0.02)):
        sim.run(0.02)
        bodies = sim.model.geom_bodyid[sim.data.contact.geom]
        assert not sim.has_fallen and not bodies.all(axis=1).any(), [
            sim.model.body(b).name for b in bodies.flat
        ]


def warnings(caplog):
    return " ".join(record.getMessage() for record in caplog.records)


@pytest.mark.parametrize(
    ("robot", "joint", "angle", "link", "way"),
    [
        ("g1_29dof", "right_wrist_roll_joint", 0.8, HAND, (0.25, -0.05, 0.1)),
        ("icub", "r_elbow", 1.5, "l_hand", (0.02, -0.03, -0.03)),
        ("talos", "arm_right_4_joint", -1.2, "arm_left_7_link", (0.15, 0.0, 0.0)),
    ],
)
def test_each_robot_takes_a_joint_a_hand_and_its_body_to_their_targets(
    robot, joint, angle, link, way, caplog
):
    sim = standing(robot)
    place, height = sim.data.body(link).xpos + way, 0.95 * sim.data.qpos[2]
    torso = sim.data.body(sim.controller._pipeline.robot.description.torso)
    upright = torso.xmat.reshape(3, 3).copy()
    sim.controller.set_joint_targets({joint: angle})
    sim.controller.set_link_target(link, place)
    sim.controller.set_body(height=height)
    sim.controller.set_body(pitch=0.2, yaw=-0.15)
    run_apart(sim, 2.0)
    turn = torso.xmat.reshape(3, 3) @ upright.T
    assert sim.data.joint(joint).qpos[0] == pytest.approx(angle, abs=0.02)
    assert math.dist(sim.data.body(link).xpos, place) < 0.005
    assert sim.data.qpos[2] == pytest.approx(height, abs=0.005)
    assert (-math.asin(turn[2, 0]), math.atan2(turn[1, 0], turn[0, 0])) == pytest.approx(
        (0.2, -0.15), abs=0.03
    )
    assert not warnings(caplog)


def test_a_hand_keeps_its_pose_through_steps_and_comes_back_to_it_after_a_push():
    sim, place, errors = standing(), (0.2, 0.2, 0.95), []
    sim.controller.set_link_target(HAND, place, (0, 0, 0, 1))
    sim.controller.set_velocity(0.001, 0, 0)
    sim.run(1.3)
    for _ in range(10):
        sim.run(0.1)
        errors.append(math.dist(sim.data.body(HAND).xpos, place))
    assert max(errors) < 0.01 and sim.data.body(HAND).xquat[0] > math.cos(0.05 / 2)
    sim.controller.set_link_target(HAND, (0.3, 0.2, 0.2), frame="pelvis")
    sim.push((0, 500, 0), 0.05)
    sim.run(2.0)
    pelvis = sim.data.body("pelvis")
    held = (sim.data.body(HAND).xpos - pelvis.xpos) @ pelvis.xmat.reshape(3, 3)
    assert not sim.has_fallen and math.dist(held, (0.3, 0.2, 0.2)) < 0.01


def test_it_weighs_what_its_hands_hold_and_follows_a_slow_stream_while_it_walks():
    sim, errors = Simulation("g1_29dof", conditions={**DRIVES, "left_load": 2.0, "right_load": 1.0}), []
    sim.controller.set_velocity(0.4, 0, 0)
    for cycle in range(1000):
        angle = 0.2 - 1.5 * (1 - math.cos(math.tau * sim.time / 4.7))
        if cycle % 25 == 0:
            sim.controller.set_joint_targets(
                {f"{side}_shoulder_pitch_joint": angle for side in ("left", "right")}
            )
        if cycle == 500:
            start = sim.controller.signals.com[0]
        sim.step()
        errors.append(sim.data.joint("left_shoulder_pitch_joint").qpos[0] - angle)
    assert np.sqrt(np.mean(np.square(errors))) < 0.05
    assert (sim.controller.signals.com[0] - start) / 2.0 == pytest.approx(0.4, rel=0.1)
    loads = sim.controller._pipeline.cycle.state.loads
    assert [load.mass for load in loads] == pytest.approx([2.0, 1.0], abs=0.2)


def test_what_cannot_be_reached_is_approached_with_a_warning_and_freed_arms_return(caplog):
    sim = standing()
    posture, chest, far = sim.data.qpos[7:].copy(), (-0.05, 0.0, 0.9), (2.0, -0.3, 1.0)
    sim.controller.set_link_target(HAND, chest)
    sim.controller.set_link_target("right_wrist_yaw_link", far)
    sim.controller.set_joint_targets({"right_wrist_roll_joint": 9.0})
    run_apart(sim, 2.5)
    assert (
        math.dist(sim.data.body(HAND).xpos, chest) < 0.2
        and sim.data.body("right_wrist_yaw_link").xpos[0] > 0.35
    )
    assert sim.data.joint("right_wrist_roll_joint").qpos[0] == pytest.approx(1.95, abs=0.03)
    assert all(name in warnings(caplog) for name in (HAND, "right_wrist_yaw_link", "right_wrist_roll_joint"))
    sim.controller.set_joint_targets(None)
    for link in (HAND, "right_wrist_yaw_link"):
        sim.controller.set_link_target(link, None)
    run_apart(sim, 2.0)
    assert sim.data.qpos[19:] == pytest.approx(posture[12:], abs=0.1)


def test_hands_that_are_sent_through_each_other_stay_apart():
    sim = standing()
    for link in (HAND, "right_wrist_yaw_link"):
        sim.controller.set_link_target(link, (0.2, 0.0, 0.9))
    run_apart(sim, 1.5)
    assert math.dist(sim.data.body(HAND).xpos, sim.data.body("right_wrist_yaw_link").xpos) < 0.2


def test_from_a_deep_squat_it_rises_before_it_walks(caplog):
    sim = standing()
    sim.controller.set_body(height=0.32)
    sim.run(2.5)
    assert sim.data.qpos[2] == pytest.approx(0.32, abs=0.01) and not warnings(caplog)
    sim.controller.set_velocity(0.2, 0, 0)
    while all(sim.controller.signals.contacts) and sim.time < 6.0:
        sim.run(0.02)
    assert 0.43 < sim.data.qpos[2] < 0.5 and "cannot walk at a height of 0.32 m" in warnings(caplog)
    sim.run(1.2)
    assert not sim.has_fallen and sim.controller.status == "walking"


def test_a_hand_presses_on_a_table_that_is_not_quite_where_it_was_told(tmp_path):
    table = '<geom name="table" type="box" pos="0.4 0.25 0.78" size="0.2 0.1 0.02"/>'
    (tmp_path / "table.xml").write_text(f"<mujoco><worldbody>{table}</worldbody></mujoco>")
    sim, wrench, force = (
        Simulation("g1_29dof", scene=tmp_path / "table.xml", conditions=DRIVES),
        np.zeros(6),
        0.0,
    )
    sim.controller.set_link_target(HAND, (0.05, 0.22, 0.95), (0, 0, 0, 1))
    sim.run(0.6)
    sim.controller.set_link_target(HAND, (0.23, 0.22, 0.88), (0, 0, 0, 1))
    sim.run(0.5)
    sim.controller.set_link_target(HAND, (0.23, 0.22, 0.85), (0, 0, 0, 1), force=(0, 0, -25))
    sim.run(1.6)
    for index in np.flatnonzero((sim.data.contact.geom == sim.model.geom("table").id).any(axis=1)):
        mujoco.mj_contactForce(sim.model, sim.data, index, wrench)
        force += wrench[0]
    assert force == pytest.approx(25.0, abs=2.5) and sim.controller.status == "standing"


def test_the_example_puts_its_box_on_the_other_table():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "carry_box.py"))
    sim = Simulation("g1_29dof", example["PARAMETERS"], example["SCENE"], example["DRIVES"])
    example["carry"](sim.controller, sim.run)
    assert sim.data.body("box").xpos == pytest.approx((0.3, 2.33, 0.75), abs=0.08) and not sim.has_fallen


def test_loads_are_weighed_in_hands_that_have_no_target():
    sim = Simulation("g1", conditions={"left_load": 2.0, "right_load": 2.0})
    sim.run(4.0)
    assert [load.mass for load in sim.controller._pipeline.cycle.state.loads] == pytest.approx(
        [2, 2], abs=0.3
    )
    assert abs(sim.data.joint("waist_pitch_joint").qpos[0]) < 0.1


def test_in_a_deep_squat_the_trunk_does_not_turn_into_a_thigh(caplog):
    sim = standing("g1")
    sim.controller.set_body(height=0.33, roll=0.4, yaw=0.8)
    run_apart(sim, 4.0)
    assert "past its limits" in warnings(caplog)
