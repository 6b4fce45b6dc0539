"""Robots unlike the iCub: weak ankles, legs of five joints, and the shipped scenarios at their size."""

import dataclasses

import pytest
from biped import Biped

from dcm_walking.core.data import Side, Status
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import Overrides
from dcm_walking.planning.footsteps.sampler import Feet, Sampler
from dcm_walking.planning.footsteps.unicycle import PlanarVelocity, Unicycle
from dcm_walking.scenarios.scenario import Push, Scenario, TimedCommand, load_scenario

pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")

SPEED = 0.4  # 0.6 leg lengths a second


def drafted(biped, sole="0.24 0.06 0.02"):
    for side in ("left", "right"):
        biped.add_shape(f"{side}_ankle_roll_link", "box", "0.05 0 -0.05", size=sole)
    biped.save()
    return Robot.load(biped.folder / "biped.urdf")


def walk(robot, pushes=(), watchers=(), **parameters):
    from dcm_walking.simulation.runner import Runner

    commands = TimedCommand(0.0, (SPEED, 0, 0)), TimedCommand(4.5, (0, 0, 0))
    runner = Runner(Scenario("", 8.0, commands=commands, pushes=pushes, parameters=parameters), robot)
    return runner.run(watchers), runner.pipeline.cycle.effort.status


def test_a_weak_ankle_runs_away_unless_only_the_usable_sole_is_counted_on(tmp_path):
    biped = Biped(tmp_path)
    for side in ("left", "right"):
        biped.joint(f"{side}_ankle_pitch").find("limit").set("effort", "6")
    robot = drafted(biped)
    lever = 6 / robot.weight
    assert robot.usable_sole[:2] == pytest.approx((complex(lever, 0.03), -0.05))
    summary, status = walk(robot)
    assert (summary.missed_speed, status) == (None, Status.STANDING)
    assert not any("Warning" in line for line in summary.lines())
    summary, _ = walk(robot, usable_sole=False)
    assert summary.missed_speed.held > 1.15 * SPEED
    assert (
        f"Warning: it held {summary.missed_speed.held:.2f} m/s where it was told 0.40 m/s." in summary.lines()
    )


def test_a_leg_that_always_lands_a_little_wide_does_not_keep_the_robot_from_stopping():
    robot = Robot.load("icub")
    sampler, p = Sampler(robot, robot.parameters()), robot.parameters().footstep_planner
    left, right = (PlanarPose(1j * y, 0.0) for y in (p.step_width / 2 + 0.04, -p.step_width / 2))
    counts = []
    for sampler.closings in range(4):
        feet = Feet(1, Side.LEFT, left, right)
        counts.append(len(sampler.sample(PlanarVelocity(), Unicycle(PlanarPose(0j, 0.0)), feet, p).steps))
    assert counts == [1, 1, 1, 0]


def test_legs_without_an_ankle_roll_walk_take_a_push_and_stop(tmp_path):
    biped = Biped(tmp_path)
    for side in ("left", "right"):
        biped.joint(f"{side}_ankle_roll").set("type", "fixed")
    robot = drafted(biped)
    assert len(robot.joint_names) == 10 and not robot.has_ankle_roll
    ticks = []
    summary, status = walk(robot, (Push((0, 0.3 * robot.mass / 0.05, 0), 0.05, at=2.0),), [ticks.append])
    pulls = [tick.cycle.state.outside for tick in ticks if tick.time < 2.0]
    assert (summary.outcome, summary.missed_speed, status) == ("stood", None, Status.STANDING)
    lean = max((abs(pull.lean) for pull in pulls if pull), default=0.0)  # no pull acts before the push
    assert lean <= 0.01


def test_a_short_wide_robot_with_heavy_legs_steps_out_of_a_push_from_behind(tmp_path):
    from dcm_walking.analysis.envelope.push_trial import PUSH_DURATION, PushTrials

    biped = Biped(tmp_path)
    biped.link("pelvis").find("inertial/mass").set("value", "2.5")
    biped.resize(0.45, wider=2.1)
    robot = Robot.load(biped.save())

    trials, force = (
        PushTrials(robot, robot.parameters(), 0.6 * robot.size.leg_length),
        0.45 * robot.mass / PUSH_DURATION,
    )
    assert [trials.survives(force, 0, phase, hurry=True) for phase in (0.25, 0.75)] == [True, True]


def test_a_guessed_sole_leaves_the_ankles_shape_room_to_roll(tmp_path):
    biped = Biped(tmp_path)
    for side in ("left", "right"):
        biped.add_shape(f"{side}_ankle_pitch_link", "box", size="0.1 0.1 0.12")
    biped.save()
    for sole in Robot.load(tmp_path / "biped.urdf").description.soles:
        assert sole.offset[2] == pytest.approx(-0.06 - 0.3 * 0.05)


def test_a_shipped_scenario_is_scaled_to_another_robot_and_a_users_is_not(tmp_path):
    file = str(Biped(tmp_path).save())
    own, robot, icub = load_scenario("straight_push"), Robot.load(file), Robot.load("icub")
    scaled = own.overridden(Overrides(robot=file))
    speed = 0.28 * (0.66 / icub.size.leg_length) * (icub.size.com_height / robot.size.com_height) ** 0.5
    assert scaled.commands[0].velocity == pytest.approx((speed, 0, 0), rel=0.01)
    assert scaled.pushes[0].force[1] / robot.mass / speed == pytest.approx(150 / icub.mass / 0.28, rel=0.01)
    assert own.overridden(Overrides(robot="ICUB")) == dataclasses.replace(own, robot="ICUB")
    users = dataclasses.replace(own, scale=False)
    assert users.overridden(Overrides(robot=file)) == dataclasses.replace(users, robot=file)
