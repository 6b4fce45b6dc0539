"""Joins the viewer to a run: its keys become the player's commands, and its mouse the plant's pushes."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from dcm_walking.core.data import RobotState, StepProgress
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import TimedCommand
from dcm_walking.scenarios.summary import AppliedPush
from dcm_walking.simulation.plant import SimulatedPlant
from dcm_walking.simulation.view.opengl import require_window

_OVERTIME = 60.0  # seconds for which a run goes on after the latest key or drag


class ViewerTeleop:
    def __init__(self, robot: Robot, plant: SimulatedPlant, player: ScenarioPlayer, period: float) -> None:
        require_window()
        from dcm_walking.simulation.view.viewer import Viewer  # importing it needs GLFW

        self.viewer = Viewer(robot, player.scenario.conditions.solid_ground, plant.scene)
        self._plant, self._player, self._period = plant, player, period
        self._seen_pushes = 0
        self._drag_start: float | None = None
        self._impulse = np.zeros(3)

    def follow(self, commands: Iterable[TimedCommand]) -> None:
        for command in commands:
            if command.steers:
                self.viewer.steer_from(command.velocity or (0.0, 0.0, 0.0))

    def cycle(self, state: RobotState | None, progress: StepProgress | None) -> AppliedPush | None:
        """Call before the plant advances. A drag is returned when it ends, as one push of its mean force."""
        viewer, player = self.viewer, self._player
        if not viewer.is_open:
            player.finish()
        for push in player.pushes[self._seen_pushes :]:
            viewer.mark_push(np.array(push.force), push.time + push.duration)
        velocity = viewer.steering()
        if velocity is not None:
            player.command(TimedCommand(0.0, velocity))
            self._go_on()
        dragged = self._drag()
        self._seen_pushes = len(player.pushes)
        if state is not None and viewer.is_open:
            viewer.show(state, progress, self._plant.scene_positions)
        return dragged

    def _drag(self) -> AppliedPush | None:
        now, force = self._plant.time, None if self._player.is_finished else self.viewer.drag()
        if force is not None:
            self._plant.push(force, self._period)
            self.viewer.mark_push(force, now)
            self._drag_start = now if self._drag_start is None else self._drag_start
            self._impulse += force * self._period
            self._go_on()
            return None
        start, impulse, self._drag_start, self._impulse = self._drag_start, self._impulse, None, np.zeros(3)
        if start is None or not impulse.any():
            return None
        push = AppliedPush(start, tuple((impulse / (now - start)).round(1).tolist()), round(now - start, 3))
        self._player.add_push(push)
        return push

    def _go_on(self) -> None:
        scenario = self._player.scenario
        duration = max(scenario.duration, self._player.time + _OVERTIME)
        self._player.scenario = dataclasses.replace(scenario, duration=duration)
