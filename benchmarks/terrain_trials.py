"""Walks over a course, on the embedded simulator or on Unitree's model, through the public controller."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import unitree_plant

from dcm_walking import WalkingController
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Side
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.simulation.factory import make_plant

SPEED = 0.28  # m/s
_SLOWEST = 0.08  # m/s: a walk that takes longer than this allows has failed
_BEYOND = 0.25  # m past the course, where a walk ends

load_robot = functools.cache(Robot.load)


class Setup(NamedTuple):
    robot: str = "icub"
    source: str = "odometry"
    plant: str | Path = "mujoco"  # or gazebo, or the path of Unitree's model
    parameters: Mapping[str, object] = {}


class Walk:
    """The robot stands at the start of `course`. `map_error` is added to each point of the cloud."""

    def __init__(self, setup: Setup, course: Course, map_error: tuple[float, float, float] | None) -> None:
        self.end = course.x + _BEYOND
        ground, robot = course.ground(), load_robot(setup.robot)
        self._unitree = self._plant = None
        if isinstance(setup.plant, Path):
            model = unitree_plant.load_model(setup.plant, ground)
            self._unitree = unitree_plant.UnitreeG1(model, setup.parameters)
            self.controller = self._unitree.controller
        else:
            parameters = robot.parameters({"state_estimator.source": setup.source, **setup.parameters})
            self.controller = WalkingController(Pipeline(robot, parameters))
            scenario = Scenario("course", 1.0, setup.robot, conditions=Conditions(ground=ground))
            self._plant = make_plant(robot, parameters, scenario, setup.plant)
        if map_error is not None:
            self.controller.set_terrain(ground.cloud(self.end / 2, self.end / 2 + 1.0) + map_error)
        self.time = 0.0

    @property
    def cycle(self):
        return self.controller._pipeline.cycle

    @property
    def x(self) -> float:
        """Of the rear foot, or on Unitree's model of the pelvis."""
        if self._unitree:
            return float(self._unitree.position[0])
        return min(self.sole(side).position.real for side in Side)

    @property
    def is_up(self) -> bool:
        is_down = not self._unitree.is_up if self._unitree else self._plant.has_fallen
        return not is_down and self.controller.status in ("standing", "walking")

    def sole(self, side: Side):
        return self._plant.sole_pose(side)

    def copy(self) -> Walk:
        robot = self.controller._pipeline.robot
        return copy.deepcopy(self, {id(robot): robot, id(robot.model): robot.model})

    def push(self, force: tuple[float, float, float]) -> None:
        (self._unitree or self._plant).push(force, 0.05)

    def tick(self) -> None:
        period = self.controller.period
        if self._unitree:
            self._unitree.tick()
        else:
            self._plant.advance(self.controller.step(self._plant.sense()), period)
        self.time += period

    def until(self, is_done) -> bool:
        """False if the robot falls, or runs out of time."""
        while self.is_up and self.time < 3.0 + self.end / _SLOWEST:
            self.tick()
            if is_done():
                return self.is_up
        return False

    def crosses(self, speed: float = SPEED) -> bool:
        """Whether it walks to the end, and has its balance there."""
        self.controller.set_velocity(speed, 0.0, 0.0)
        try:
            return self.until(
                lambda: self.x > self.end and abs(self.cycle.state.dcm - self.cycle.gait.dcm) < 0.04
            )
        finally:
            if self._plant:
                self._plant.close()
