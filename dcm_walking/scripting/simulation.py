"""The embedded simulator with the controller, for a script to step, push and reset."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.controller import Pipeline, WalkingController
from dcm_walking.core.errors import DcmWalkingError, shown
from dcm_walking.files.entry import Entry
from dcm_walking.files.values import check_number
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.parameters.overrides import Overrides, read_overrides, read_parameters
from dcm_walking.scenarios.player import ScenarioPlayer, checked_push
from dcm_walking.scenarios.scenario import MAX_DURATION, Scenario, read_conditions
from dcm_walking.scenarios.summary import AppliedPush
from dcm_walking.scripting.results import NotingController, Results
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.runner import Runner


class Simulation:
    """A robot that stands at the origin, with its `controller`.

    `parameters` is a mapping, or a parameter file as for `--params`. `conditions` is `"realistic"`, or a
    mapping as in a scenario file. `scene` is an MJCF file. With `out`, closing leaves the bag, the summary
    and the report in that folder.

    A copy, or one that was pickled, goes on exactly as the original would. It records nothing.
    """

    def __init__(
        self,
        robot: str | Path | None = None,
        parameters: Mapping[str, object] | str | Path | None = None,
        scene: str | Path | None = None,
        conditions: Mapping[str, object] | str | None = None,
        out: str | Path | None = None,
    ) -> None:
        plant, sensors = read_conditions(_argument("conditions", conditions), _argument("ground", None))
        overrides = _overrides(parameters).then(Overrides(robot=str(robot) if robot else None))
        scenario = Scenario("simulation", math.inf, parameters=sensors, conditions=plant)
        self._runner = runner = Runner(scenario.overridden(overrides), scene=scene)
        warn_of_idle_changes(runner.robot.parameters(), runner.parameters)
        self._controller = NotingController(runner.pipeline)
        self._out = Path(os.path.abspath(os.path.expanduser(out))) if out else None
        self._results = Results(self._out, runner, self._controller) if self._out else None
        self._is_closed = False

    @property
    def controller(self) -> WalkingController:
        """Command it and read it. Its `step` is the simulation's to call."""
        return self._controller

    @property
    def model(self) -> mujoco.MjModel:
        return self._plant.model

    @property
    def data(self) -> mujoco.MjData:
        return self._plant.data

    @property
    def time(self) -> float:
        """Simulated seconds since the start, or the latest reset."""
        return self._plant.time

    @property
    def has_fallen(self) -> bool:
        """Whether the robot has fallen since then, or the controller has faulted."""
        return self._runner.player.is_finished

    @property
    def _plant(self) -> Plant:
        assert isinstance(self._runner.plant, Plant)
        return self._runner.plant

    def step(self) -> None:
        """One cycle: the controller answers the sensors, and the robot moves for a `period`."""
        self._check_open()
        self._runner.control((self._results,) if self._results else ())
        self._runner.advance()

    def run(self, seconds: float) -> None:
        """The whole number of cycles that is nearest to this time. They go on after a fall."""
        for _ in range(round(check_number("seconds", seconds, 0.0, MAX_DURATION) / self.controller.period)):
            self.step()

    def push(self, force: ArrayLike, duration: float) -> None:
        """Push the pelvis from now on, with `force` in newtons along the world's axes, for some seconds."""
        self._check_open()
        parts = np.asarray(force, object)
        if parts.shape != (3,):
            raise DcmWalkingError(f"a force must be three numbers, not {shown(force)}")
        vector, seconds = checked_push(parts.tolist(), duration)
        self._plant.push(vector, seconds)
        if self._results:
            self._results.push(AppliedPush(self.time, vector, seconds))

    def reset(self) -> None:
        """Back to the start. `controller`, `model` and `data` stay the same objects.

        Changes to the parameters and to the model hold. The results so far are closed, and moved aside.
        """
        self._check_open()
        runner, results = self._runner, self._results
        if results:
            results.close()
        self._plant.reset()
        runner.start(Pipeline(runner.robot, runner.pipeline.parameters), ScenarioPlayer(runner.scenario))
        NotingController.__init__(self._controller, runner.pipeline)
        self._results = Results(self._out, runner, self._controller) if self._out else None

    def close(self) -> None:
        """Finish the results. What the simulation has come to can still be read."""
        results, self._results, self._is_closed = self._results, None, True
        if results:
            results.close()

    def _check_open(self) -> None:
        if self._is_closed:
            raise DcmWalkingError("this simulation is closed: make a new one, or go on with a copy")

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_out": None, "_results": None, "_is_closed": False}

    def __deepcopy__(self, memo: dict[int, Any]) -> Simulation:
        """With a model of its own, so that a branch can change it."""
        memo[id(self.model)], memo[id(self.data)] = copy.deepcopy(self.model), copy.copy(self.data)
        branch = object.__new__(type(self))
        vars(branch).update(copy.deepcopy(self.__getstate__(), memo))
        return branch

    def __copy__(self) -> Simulation:
        return copy.deepcopy(self)


def _argument(name: str, value: object) -> Entry:
    """So that it is checked as the same key of a scenario file is."""
    return Entry(dict(value) if isinstance(value, Mapping) else value, Path("Simulation"), name)


def _overrides(parameters: Mapping[str, object] | str | Path | None) -> Overrides:
    if isinstance(parameters, (str, os.PathLike)):
        return read_overrides([parameters])
    return Overrides(read_parameters(_argument("parameters", parameters)))
