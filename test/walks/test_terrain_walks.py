"""Walks on uneven ground, seen and unseen, in the embedded simulator."""

import json
import math
from itertools import groupby

import pytest
from closed_loop import IMU, Loop
from recorded import command, record

from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import FootMode, Side
from dcm_walking.planning.footsteps.given_steps import GivenStep
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.scenario import Scenario, TimedCommand


def walk_on(course, seen=False, parameters=()):
    ground = course.ground()
    loop = Loop(Conditions(ground=ground), parameters)
    if seen:
        loop.controller.set_terrain(ground.cloud(0.5, 1.5))
    loop.controller.set_velocity(0.28, 0.0, 0.0)
    return loop


def reaches(loop, x, within):
    while loop.plant.time < within and loop.walks_on(0.1):
        if min(sole.position.real for sole in loop.soles) > x:
            return True
    return False


@pytest.mark.parametrize(("rise", "parameters"), [(0.1, ()), (-0.06, IMU)], ids=["up", "down from the IMU"])
def test_seen_stairs_are_climbed_in_spite_of_a_push(rise, parameters):
    loop = walk_on(Course().level(0.13).stairs(2, rise, 0.25), True, parameters)
    loop.plant.push((0.0, -150.0, 0.0), 0.05, delay=1.7)
    assert reaches(loop, 0.6, within=5.0)
    assert min(abs(sole.height - 2 * rise) for sole in loop.soles) < 0.002


def test_a_push_towards_the_stance_foot_is_caught_on_the_same_stair():
    loop = walk_on(Course().level(0.13).stairs(3, 0.06, 0.25), seen=True)
    loop.run(0.1)
    while loop.controller._pipeline.cycle.progress.nominal.pose.height < 0.09:
        assert loop.walks_on(0.004)
    progress = loop.controller._pipeline.cycle.progress
    loop.plant.push((0.0, -200.0 * progress.nominal.side.sign, 0.0), 0.05)
    assert loop.walks_on(0.1)
    assert loop.controller._pipeline.cycle.progress.adapted.pose.height == pytest.approx(0.06, abs=0.005)
    assert reaches(loop, 0.65, within=6.0)


def test_a_push_as_the_foot_nears_the_next_riser_is_survived():
    loop = walk_on(Course().level(0.35).stairs(3, 0.06, 0.25), seen=True)
    loop.run(0.1)
    while loop.controller._pipeline.cycle.progress.nominal.pose.height < 0.09:
        assert loop.walks_on(0.004)
    loop.run(0.172)
    loop.plant.push((0.0, -150.0, 0.0), 0.05)
    assert reaches(loop, 0.85, within=8.0)


def test_a_goal_on_an_edge_ends_beside_it():
    loop = walk_on(Course().level(0.2).step(0.06), seen=True)
    loop.controller.set_goal(0.22, 0.0, 0.0)
    loop.run(0.5)
    assert loop.comes_to_rest()
    assert loop.controller.reason == ""
    assert abs(loop.pose.position - 0.22) < 0.15


@pytest.mark.parametrize(("rise", "word", "ends"), [(-0.5, "drop", (0.4, 0.52)), (1.0, "wall", (0.1, 0.33))])
def test_a_fast_walk_ends_before_a_drop_and_with_its_hands_off_a_wall(rise, word, ends):
    loop = walk_on(Course().level(0.6).step(rise), seen=True)
    loop.controller.set_velocity(0.6, 0.0, 0.0)
    loop.run(0.5)
    assert loop.comes_to_rest()
    assert word in loop.controller.reason
    assert all(ends[0] < sole.position.real < ends[1] for sole in loop.soles)


def test_given_footsteps_are_met_and_a_run_with_them_and_a_map_replays_exactly(tmp_path, capsys):
    steps = GivenStep(Side.LEFT, 0.24, 0.1, 0.04, 0.1), GivenStep(Side.RIGHT, 0.3, -0.09, -0.02, 0.0)
    course = Course().level(0.1)
    for step in steps:
        course.block(step.x, step.y, step.z, step.yaw, 0.22, 0.14)
    ground = course.gap(1.0, 0.3).ground(seen=True)
    commands = TimedCommand(0.0, footsteps=steps), TimedCommand(0.2, (0.0, 0.0, 0.0))
    summary = record(
        Scenario("stones", 2.0, commands=commands, conditions=Conditions(ground=ground)), tmp_path
    )
    landed = [[step["landed"][key] for key in "xyz"] for step in summary.as_dict()["steps"]]
    assert landed == [pytest.approx(step[1:4], abs=0.005) for step in steps]
    assert command(capsys, "replay", tmp_path, "--tolerance", "1e-9")[0] == 0
    with BagReader(tmp_path / "bag") as bag:
        assert read_walk(bag, read_setup(bag)).ground.height_at(0.24 + 0.1j) == pytest.approx(0.04)


@pytest.mark.parametrize("is_on", [True, False])
def test_reflexes_take_a_foot_over_a_riser_that_it_hits(is_on):
    loop = walk_on(Course().level(0.25).step(0.06), parameters=(("step_adapter.reflexes", is_on),))
    assert reaches(loop, 0.45, within=3.2) == is_on


def test_a_foot_that_finds_no_floor_reaches_down_while_the_other_waits():
    loop, reached = walk_on(Course().level(0.14).step(-0.08)), []
    loop.run(1.0)
    while loop.plant.time < 2.0:
        assert loop.walks_on(0.004)
        cycle = loop.controller._pipeline.cycle
        if -0.07 < min(sole.height for sole in loop.soles) < -0.02 and not cycle.gait.steps_taken > 2:
            reached.append((cycle.gait.modes, [foot.in_contact for foot in cycle.reference.feet]))
    assert reached
    assert all(FootMode.SEEKING in modes and sum(contacts) == 1 for modes, contacts in reached)
    assert reaches(loop, 0.4, within=4.0)


@pytest.mark.parametrize("foot_sensors", [True, False])
def test_a_robot_whose_stance_foot_tips_off_an_edge_is_not_airborne(foot_sensors):
    loop = Loop(Conditions(ground=Course().level(0.2).step(-0.08).ground(), foot_sensors=foot_sensors))
    loop.controller.set_velocity(0.28, 0.0, 0.0)
    assert reaches(loop, 0.4, within=3.5)


@pytest.mark.parametrize("is_on", [True, False])
def test_feel_ground_learns_a_slope_from_the_soles(is_on):
    loop = walk_on(Course().level(0.1).ramp(2.0, 0.15), parameters=(("dcm_planner.feel_ground", is_on),))
    assert loop.walks_on(2.3)
    slope = loop.controller._pipeline.cycle.progress.nominal.slope
    assert slope == pytest.approx(math.tan(0.15) * is_on, abs=0.01)


@pytest.mark.gazebo
def test_stairs_are_climbed_and_descended_in_gazebo(tmp_path, capsys):
    (tmp_path / "walk.yaml").write_text(
        "duration: 5.5\ncommands: [{at: 0, velocity: [0.28, 0, 0]}]\nground: {seen: true, course: ["
        "level: {length: 0.2}, stairs: {steps: 2, rise: 0.06, tread: 0.25}, step: {rise: -0.06}]}"
    )
    options = "--plant", "gazebo", "--in-process", "--out", tmp_path / "out"
    assert command(capsys, "run", tmp_path / "walk.yaml", *options)[0] == 0
    steps = json.loads((tmp_path / "out/summary.json").read_text())["steps"]
    levels = [level for level, _ in groupby(round(step["landed"]["z"], 2) for step in steps)]
    assert levels[-3:] == [0.06, 0.12, 0.06]


@pytest.mark.parametrize("edge", [0.41, 0.425])
def test_a_sole_that_tips_over_an_unseen_edge_shows_the_other_foot_the_way_down(edge):
    assert reaches(walk_on(Course().level(edge).step(-0.08)), 0.9, within=6.0)
