"""A scenario on the embedded simulator, with the controller in the same process."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import NamedTuple

from dcm_walking.controller import Cycle, Pipeline
from dcm_walking.core.data import Measurement, Side
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.director import Director
from dcm_walking.simulation.plant import Plant
from dcm_walking.simulation.scenario import Command, Scenario
from dcm_walking.simulation.summary import AppliedPush, Summary


class Tick(NamedTuple):
    """One cycle of a run. While the observers have it, the plant is still at `time`."""

    time: float
    commands: list[Command]  # given just before this cycle
    measurement: Measurement
    cycle: Cycle
    compute_time: float  # seconds of wall time that the controller took
    pushes: list[AppliedPush]  # that begin before the next cycle


Observer = Callable[[Tick], None]


class Runner:
    """Pass `robot` if the scenario's is loaded already."""

    def __init__(self, scenario: Scenario, robot: Robot | None = None) -> None:
        self.scenario = scenario
        self.robot = robot or Robot.load(scenario.robot)
        self.parameters = self.robot.parameters(scenario.parameters)
        self.pipeline = Pipeline(self.robot, self.parameters)
        self.plant = Plant(self.robot)
        self.director = Director(scenario)

    def run(self, observers: Iterable[Observer] = ()) -> Summary:
        """Run to the end. If an observer raises, `director.summary()` still has the run so far."""
        observers = tuple(observers)
        while True:
            tick = self._cycle()
            for observer in observers:
                observer(tick)
            if self.director.is_finished:
                return self.director.summary()
            self.plant.advance(tick.cycle.effort.torques, self.parameters.period)

    def _cycle(self) -> Tick:
        plant, director, time = self.plant, self.director, self.plant.time
        commands = director.commands_due(time)
        for command in commands:
            self._give(command)
        measurement = plant.measure()
        began = perf_counter()
        cycle = self.pipeline.step(measurement)
        compute_time = perf_counter() - began
        soles = plant.sole_pose(Side.LEFT), plant.sole_pose(Side.RIGHT)
        director.observe(time, cycle.progress, cycle.effort.status, soles, plant.has_fallen)
        pushes = [] if director.is_finished else director.pushes_due(time + self.parameters.period)
        for push in pushes:
            plant.push(push.force, push.duration, push.time - time)
        return Tick(time, commands, measurement, cycle, compute_time, pushes)

    def _give(self, command: Command) -> None:
        planner = self.pipeline.footstep_planner
        if command.velocity is not None:
            forward, left, turn = command.velocity
            planner.set_velocity(forward, left, turn)
        else:
            planner.set_path([command.goal] if command.goal else command.path or ())
