"""A scenario on a simulator, with the controller in the same process."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from dcm_walking.controller import Cycle, Pipeline
from dcm_walking.core.data import Effort, Measurement, Side, Status, StepProgress
from dcm_walking.core.errors import DcmWalkingError, PlantError
from dcm_walking.messages import applied
from dcm_walking.messages.sensors import as_received
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.scenarios.summary import AppliedPush, Summary
from dcm_walking.simulation.factory import make_plant

_log = logging.getLogger(__name__)


class Tick(NamedTuple):
    """One cycle of a run. While the observers have it, the plant is still at `time`.

    A period whose measurement is lost has no cycle: its commands and pushes come with the next one.
    """

    time: float
    commands: list[TimedCommand]  # given just before this cycle
    measurement: Measurement
    cycle: Cycle
    compute_time: float  # seconds of wall time that the controller took
    pushes: list[AppliedPush]  # that begin before the next cycle


Observer = Callable[[Tick], None]


def as_applied(command: TimedCommand) -> applied.AppliedCommand:
    """What the footstep planner is given for a command that `steers`."""
    if command.velocity is not None:
        forward, left, turn = command.velocity
        return applied.VelocityCommand(forward, left, turn, lapses=False)
    if command.footsteps is not None:
        return applied.FootstepsCommand(command.footsteps)
    return applied.PathCommand([command.goal] if command.goal else command.path or ())


class Runner:
    """Pass `robot` if the scenario's is loaded already. The other arguments are as for `make_plant`."""

    def __init__(
        self,
        scenario: Scenario,
        robot: Robot | None = None,
        plant: str = "mujoco",
        view: bool = False,
        scene: str | Path | None = None,
    ) -> None:
        self.scenario = scenario
        self.robot = robot or Robot.load(scenario.robot)
        self.parameters = self.robot.parameters(scenario.parameters)
        self.start(Pipeline(self.robot, self.parameters), ScenarioPlayer(scenario))
        self.plant = make_plant(self.robot, self.parameters, scenario, plant, view, scene)
        self.plant_failure = ""  # how the simulator ended the run, if it did

    def start(self, pipeline: Pipeline, player: ScenarioPlayer) -> None:
        self.pipeline, self.player, self._obstacle = pipeline, player, ""
        self._progress: StepProgress | None = None
        self._effort = Effort(np.zeros(len(self.robot.joint_names)), Status.STANDING)
        self._pushes: list[AppliedPush] = []  # since the latest tick

    def run(self, observers: Iterable[Observer] = ()) -> Summary:
        """Run to the end. If an observer raises, `player.summary()` still has the run so far."""
        observers = tuple(observers)
        try:
            self.control(observers)
            while not self.player.is_finished:
                self.advance()
                self.control(observers)
        except PlantError as error:
            self.plant_failure = str(error)
            self.player.fail()
        finally:
            self.plant.close()
        return self.player.summary()

    def control(self, observers: Iterable[Observer]) -> None:
        """The first half of a period: the controller answers the plant as it is."""
        time, tick = self.plant.time, self._cycle()
        if tick is not None:
            self._progress, self._effort = tick.cycle.progress, tick.cycle.effort
            self.player.note_effort(self.robot.weight, self._effort, tick.measurement)
        self.observe()
        for push in () if self.player.is_finished else self.player.pushes_due(time + self.parameters.period):
            self.plant.push(push.force, push.duration, push.time - time)
            self._pushes.append(push)
        if tick is not None:
            tick, self._pushes = tick._replace(pushes=self._pushes), []
            for observer in observers:
                observer(tick)

    def advance(self) -> None:
        self.plant.advance(self._effort.torques, self.parameters.period, self._effort.joint_command)

    def observe(self) -> None:
        """Bring the summary up to now. It ends with a fall, though a script may go on."""
        plant, player = self.plant, self.player
        if not player.is_finished:
            soles = plant.sole_pose(Side.LEFT), plant.sole_pose(Side.RIGHT)
            player.observe(plant.time, self._progress, self._effort.status, soles, plant.has_fallen)
            player.goal_status = self.pipeline.footstep_planner.goal_status

    def _cycle(self) -> Tick | None:
        measurement = self.plant.sense()
        if measurement is None:
            return None
        commands = self.player.commands_due(self.plant.time, self.plant.camera)
        for command in commands:
            self._give(command)
        received = as_received(measurement)
        began = perf_counter()
        cycle = self.pipeline.step(received)
        if (obstacle := self.pipeline.footstep_planner.obstacle) != self._obstacle and obstacle:
            _log.warning("%s", obstacle)
        self._obstacle = obstacle
        return Tick(self.plant.time, commands, measurement, cycle, perf_counter() - began, [])

    def _give(self, command: TimedCommand) -> None:
        planner = self.pipeline.footstep_planner
        if command.terrain is not None:
            planner.set_terrain(self.pipeline.map_cloud(command.terrain, *command.view))
        elif command.target is not None:
            self.pipeline.state_estimator.set_target(command.target)
        else:
            try:
                applied.give_command(planner, as_applied(command), self.plant.time)
            except DcmWalkingError as error:  # as on the graph, the run goes on
                _log.warning("%s", error)
