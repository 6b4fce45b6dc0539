"""Leaves the results of `dcm-walking run` for a simulation that a script commands."""

from __future__ import annotations

import atexit
from pathlib import Path
from typing import Any

from dcm_walking.bags.writer import BagWriter
from dcm_walking.controller import Pipeline, WalkingController
from dcm_walking.files.results_folder import make_room
from dcm_walking.scenarios.scenario import TimedCommand
from dcm_walking.scenarios.summary import AppliedPush
from dcm_walking.simulation.recording import RunRecorder
from dcm_walking.simulation.runner import Runner, Tick


class NotingController(WalkingController):
    """While `noted` is a list, each command that was taken goes into it, so that a bag can replay it."""

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__(pipeline)
        self.noted: list[tuple[str, tuple]] | None = None

    def reset(self) -> None:
        super().reset()
        if self.noted is not None:
            self.noted = [("reset", ())]

    def _command(self, name: str, *arguments: object) -> tuple:
        taken = super()._command(name, *arguments)
        if self.noted is not None:
            self.noted.append((name, taken))
        return taken

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "noted": None}


class Results:
    """An observer of the runner. If nobody closes it, the end of the program does."""

    def __init__(self, folder: Path, runner: Runner, controller: NotingController) -> None:
        make_room(folder)
        self._folder, self._runner, self._controller = folder, runner, controller
        self._recorder = RunRecorder(BagWriter(folder / "bag"), runner)
        controller.noted = []
        atexit.register(self.close)

    def __call__(self, tick: Tick) -> None:
        player, (noted, self._controller.noted) = self._runner.player, (self._controller.noted, [])
        for name, arguments in noted or ():
            if name == "reset":
                self._recorder.reset(tick.time)
            elif name == "set_velocity":
                player.command(TimedCommand(0.0, arguments))
            elif name == "set_path":
                player.command(TimedCommand(0.0, path=tuple(*arguments)))
            elif name == "set_footsteps":
                player.command(TimedCommand(0.0, footsteps=tuple(*arguments)))
            elif name == "set_target" and arguments[0]:
                player.command(TimedCommand(0.0, target=arguments[0]))
        self._recorder(tick._replace(commands=tick.commands + player.added_commands(tick.time)))

    def push(self, push: AppliedPush) -> None:
        self._recorder.push(push)
        if not self._runner.player.is_finished:
            self._runner.player.add_push(push)

    def close(self) -> None:
        from dcm_walking.analysis.report.page import report_run  # slow to import

        atexit.unregister(self.close)
        self._controller.noted = None
        self._runner.observe()
        summary = self._runner.player.summary()
        self._recorder.close(summary.outcome)
        summary.write(self._folder)
        report_run(self._folder)
