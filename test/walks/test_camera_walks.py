"""The G1 walks by its own depth camera, in the embedded simulator."""

import functools
import json
import re

import numpy as np
import pytest
from recorded import command, record

from dcm_walking.core.data import Side
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.runner import Runner

pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")

ONWARDS = TimedCommand(0.1, (0.4, 0.0, 0.0))
g1 = functools.cache(lambda: Robot.load("g1"))


def scenario(course, given=ONWARDS, duration=25.0, **conditions):
    plant = Conditions(ground=course.ground(), **{"camera": True, **conditions})
    parameters = {"state_estimator.source": "imu", "footstep_planner.cruise_speed": 0.4}
    return Scenario("camera", duration, "g1", (given,), parameters=parameters, conditions=plant)


class Walk:
    def __init__(self, *arguments, **conditions):
        self.runner = Runner(scenario(*arguments, **conditions), g1())
        self.planner, self.has_bumped = self.runner.pipeline.footstep_planner, False

    @property
    def soles(self):
        return [self.runner.plant.sole_pose(side) for side in Side]

    def until(self, is_done):
        """False if the robot falls or runs out of time."""
        runner = self.runner
        while not runner.player.is_finished and not is_done():
            runner.control(())
            runner.advance()
            contacts = runner.plant.data.contact
            is_ground = (runner.plant.model.geom_bodyid[contacts.geom] == 0).any(axis=1)
            self.has_bumped |= (is_ground & (np.abs(contacts.frame[:, 2]) < 0.5)).any()
        return not runner.player.is_finished

    def comes_to_stand(self):
        is_over = self.until(lambda: self.planner.obstacle or self.planner.goal_status == "reached")
        end = self.runner.plant.time + 1.0
        return is_over and self.until(lambda: self.runner.plant.time > end) and not self.has_bumped


@pytest.mark.parametrize(
    ("course", "word"),
    [(Course().level(1.0).step(-0.4), "drop"), (Course().block(1.2, 0.0, 0.36, 0.4, 0.4, 1.5), "wall")],
    ids=["ledge", "bench"],
)
def test_the_robot_stands_before_a_ledge_and_before_a_bench(course, word):
    walk = Walk(course)
    assert walk.comes_to_stand() and word in walk.planner.obstacle
    assert all(0.5 < sole.position.real < 1.0 - 0.085 for sole in walk.soles)


def test_stairs_are_climbed_and_descended_by_a_faulty_camera_in_spite_of_an_empty_cloud():
    course = Course().level(0.6).stairs(3, 0.15, 0.28).level(0.3).stairs(3, -0.15, 0.28)
    walk = Walk(course, camera_faults=0.05, camera_tilt=0.02)
    assert walk.until(lambda: min(sole.height for sole in walk.soles) > 0.44)
    assert walk.until(lambda: min(sole.height for sole in walk.soles) < 0.35)
    walk.runner.player.command(TimedCommand(0.0, terrain=np.empty((0, 3))))
    assert walk.until(lambda: min(sole.position.real for sole in walk.soles) > course.x)


def test_a_map_that_is_cleared_on_stairs_lasts_to_their_foot():
    course = Course().level(0.25).stairs(3, -0.15, 0.28)
    walk = Walk(course, camera=False)
    walk.runner.player.command(TimedCommand(0.0, terrain=course.ground().cloud(1 + 0j, 1.5)))
    assert walk.until(lambda: min(sole.height for sole in walk.soles) < -0.05)
    walk.runner.player.command(TimedCommand(0.0, terrain=np.empty((0, 3))))
    assert walk.until(lambda: not walk.planner._ground.map)
    assert [sole.height for sole in walk.soles] == pytest.approx([-0.45] * 2, abs=0.05)


@pytest.mark.parametrize(
    "course",
    [
        Course().block(1.4, 0.0, 0.5, 0.0, 0.5, 0.7),
        Course().block(1.4, 6.4, 2.0, 0.0, 0.1, 10.0).block(1.4, -4.5, 2.0, 0.0, 0.1, 10.0),
    ],
    ids=["crate", "door"],
)
def test_a_goal_is_reached_around_a_crate_and_through_a_door_to_one_side(course):
    walk = Walk(course, TimedCommand(0.1, goal=(2.8, 0.0, 0.0)))
    assert walk.comes_to_stand() and walk.planner.goal_status == "reached"
    assert abs(sum(sole.position for sole in walk.soles) / 2 - 2.8) < 0.1


def test_a_goal_inside_a_crate_is_blocked_and_the_run_replays_and_reports_its_map(tmp_path, capsys):
    course, goal = Course().block(0.9, 0.0, 0.5, 0.0, 0.5, 0.7), TimedCommand(0.1, goal=(0.9, 0.0, 0.0))
    assert record(scenario(course, goal, 3.0), tmp_path).goal_status == "blocked"
    assert command(capsys, "replay", tmp_path, "--tolerance", "1e-9")[0] == 0
    assert command(capsys, "report", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(r"a wall of 0.\d+ m is in the way.* no way around", page)
    assert json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page)[1])["map"]["pixel"] == 0.02
