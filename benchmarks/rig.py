"""A controller and the embedded simulator in a loop that can be copied, for the long benchmarks."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Measurement
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.mujoco.plant import Plant

Tamper = Callable[[Measurement], Measurement]


class Rig:
    def __init__(
        self, robot: Robot, conditions: Conditions = IDEAL, overrides: Mapping[str, object] | None = None
    ) -> None:
        parameters = robot.parameters(overrides)
        self.pipeline = Pipeline(robot, parameters)
        self.plant = Plant(robot, conditions, parameters.state_estimator.source == "imu")
        self.period = parameters.period
        self.tick()

    @property
    def is_up(self) -> bool:
        return not (self.plant.has_fallen or self.pipeline.reason)

    @property
    def position(self) -> np.ndarray:
        """The pelvis's true one."""
        return self.plant.measure().base_position

    def push(self, force: Sequence[float], duration: float) -> None:
        self.plant.push(force, duration)

    def copy(self) -> Rig:
        robot = self.pipeline.robot
        return copy.deepcopy(self, {id(robot): robot, id(robot.model): robot.model})

    def tick(self, tamper: Tamper | None = None) -> float:
        """One period. Returns the seconds that the controller took."""
        measurement, cost = self.plant.sense(), 0.0
        if measurement is not None:
            measurement = tamper(measurement) if tamper else measurement
            began = time.perf_counter()
            self.cycle = self.pipeline.step(measurement)
            cost = time.perf_counter() - began
        self.plant.advance(self.cycle.effort.torques, self.period, self.cycle.effort.joint_command)
        return cost

    def run(self, duration: float, tamper: Tamper | None = None) -> bool:
        """False as soon as the robot is down."""
        for _ in range(round(duration / self.period)):
            if not self.is_up:
                break
            self.tick(tamper)
        return self.is_up
