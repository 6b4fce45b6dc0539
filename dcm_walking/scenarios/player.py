"""Plays a scenario on any plant: says which commands and pushes are due, and logs what came of them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple, Protocol

from dcm_walking.core.data import Array, Effort, GoalStatus, Measurement, Phase, Status, StepProgress
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.files.values import check_number
from dcm_walking.scenarios.economy import EconomyMeter
from dcm_walking.scenarios.scenario import MAX_DURATION, MAX_FORCE, Scenario, TimedCommand
from dcm_walking.scenarios.summary import AppliedPush, LoggedStep, Summary, distance_walked

_SETTLING = 0.1  # seconds after touchdown at which a foot's place is taken, unless a foot lifts sooner
_SIGHT, _LOOK_EVERY = 2.5, 1.0  # metres
_FRAME_PERIOD, _LATENCY = 0.2, 0.04  # seconds, of a camera
_ROUNDING = 1e-9  # seconds


def checked_push(force: Sequence[float], duration: float) -> tuple[tuple[float, float, float], float]:
    x, y, z = (check_number("a push's force", value, -MAX_FORCE, MAX_FORCE, "N") for value in force)
    return (x, y, z), check_number("a push's duration", duration, 0.001, MAX_DURATION, "s")


class Camera(Protocol):
    link: str

    def __call__(self) -> Array:
        """What it sees now, as N × 3 points in the frame of `link`."""


class _Swing(NamedTuple):
    number: int
    first: StepProgress  # at lift-off
    latest: StepProgress


class ScenarioPlayer:
    """Each cycle: `commands_due`, the controller's step, `observe`, `pushes_due`; until `is_finished`.

    All times are the plant's, in seconds. The scenario's own clock starts at the plant's time `start`.
    """

    def __init__(self, scenario: Scenario, start: float = 0.0) -> None:
        self.scenario = scenario
        self.time = self._start = start
        self.steps: list[LoggedStep] = []
        self.pushes: list[AppliedPush] = []
        self.goal_status = GoalStatus.NONE  # the controller's: whoever runs the cycles keeps it current
        self.meter = EconomyMeter()
        self._first_soles: list[PlanarPose] = []  # before the first step
        self._commands = deque(sorted(scenario.commands, key=lambda command: command.at))
        self._extra_commands: list[TimedCommand] = []
        self._extra_pushes = self._looks = self._pictures = 0
        self._picture: TimedCommand | None = None  # on its way
        self._viewpoint, self._looked = complex("inf"), start
        self._speeds = [(0.0, 0.0)]
        timed = (AppliedPush(p.at, p.force, p.duration) for p in scenario.pushes if p.at is not None)
        self._timed_pushes = sorted(timed)  # a heap
        self._step_pushes = [push for push in scenario.pushes if push.at is None]
        self._outcome = "stood"
        self._is_cut_short = self._has_plant_failed = False
        self._soles = (PlanarPose(0j, 0.0), PlanarPose(0j, 0.0))
        self._swing: _Swing | None = None
        self._touchdown: float | None = None  # of that swing

    @property
    def is_finished(self) -> bool:
        is_over = self.time - self._start >= self.scenario.duration - _ROUNDING
        return is_over or self._is_cut_short or self._outcome != "stood"

    def command(self, command: TimedCommand) -> None:
        """Add a command from outside the scenario, such as a key press. It is due at once."""
        self._extra_commands.append(command._replace(at=self.time - self._start))

    def push(self, force: Sequence[float], duration: float) -> None:
        """Add a push from outside the scenario. It is due at once."""
        heappush(self._timed_pushes, AppliedPush(self.time - self._start, *checked_push(force, duration)))
        self._extra_pushes += 1

    def add_push(self, push: AppliedPush) -> None:
        """Log a push from outside the scenario, such as a drag of the mouse."""
        self.pushes.append(push._replace(time=push.time - self._start))
        self._extra_pushes += 1

    def finish(self) -> None:
        """End the run early."""
        self._is_cut_short = True

    def fail(self) -> None:
        """End the run with a fault, because the plant has failed."""
        if self._outcome != "fault":
            self._outcome, self._has_plant_failed = "fault", True

    def commands_due(self, time: float, camera: Camera | None = None) -> list[TimedCommand]:
        """The commands to give before the cycle at `time`, each once. A velocity holds until the next.

        A plant that has no `camera` where the conditions ask for one has its ground seen from above.
        """
        conditions = self.scenario.conditions
        due = self._look(time) if conditions.ground.seen or (conditions.camera and not camera) else []
        due += self._film(time, camera) if camera else ()
        while self._commands and self._commands[0].at <= time - self._start + _ROUNDING:
            due.append(self._commands.popleft())
        return self.added_commands(time, due)

    def added_commands(self, time: float, own: Sequence[TimedCommand] = ()) -> list[TimedCommand]:
        """Those from outside the scenario, after its `own`."""
        due, self._extra_commands = [*own, *self._extra_commands], []
        for command in due:
            speed = math.hypot(*command.velocity[:2]) if command.velocity else 0.0
            if command.steers and speed != self._speeds[-1][1]:
                self._speeds.append((time - self._start, speed))
        return due

    def pushes_due(self, until: float) -> list[AppliedPush]:
        """The pushes that begin before `until`, each once. None begins before the latest observation."""
        due = []
        while self._timed_pushes and self._timed_pushes[0].time < until - self._start - _ROUNDING:
            push = heappop(self._timed_pushes)
            self.pushes.append(push._replace(time=max(push.time, self.time - self._start)))
            due.append(push._replace(time=self.pushes[-1].time + self._start))
        return due

    def observe(
        self,
        time: float,
        progress: StepProgress | None,
        status: Status,
        soles: tuple[PlanarPose, PlanarPose],
        has_fallen: bool = False,
    ) -> None:
        """Note a cycle. `soles` (the true poses of their centres) and `has_fallen` are the plant's."""
        self.time, self._soles = time, soles
        if status is Status.FAULT:
            self._outcome = "fault"
        elif (has_fallen or status is Status.FALLEN) and self._outcome == "stood":
            self._outcome = "fell"
        if progress is not None and progress.nominal.number:
            self._follow_step(progress)

    def note_effort(self, weight: float, effort: Effort, measurement: Measurement) -> None:
        """Before `observe`, in a cycle that has a measurement. The run's last torques never act."""
        if not self.is_finished and measurement.time - self._start < self.scenario.duration - _ROUNDING:
            self.meter.add(weight, effort.torques, measurement.joint_velocities, measurement.foot_wrenches)

    def summary(self) -> Summary:
        """The run so far. A step whose foot is still in the air is left out."""
        distance = distance_walked([sole.position for sole in self._first_soles], self.steps)
        return Summary(
            scenario=self.scenario.name,
            robot=self.scenario.robot,
            outcome=self._outcome,
            duration=self.time - self._start,
            final_position=self._soles[0].towards(self._soles[1], 0.5),
            steps=tuple(self.steps),
            pushes=tuple(self.pushes),
            pushes_not_given=len(self.scenario.pushes) + self._extra_pushes - len(self.pushes),
            commanded_speeds=tuple(self._speeds),
            goal_status=self.goal_status,
            distance=distance,
            economy=self.meter.read(self.time - self._start, distance),
            has_plant_failed=self._has_plant_failed,
        )

    def _look(self, time: float) -> list[TimedCommand]:
        """A cloud of the ground around the robot: at the start, after each metre, and every `seen_every`."""
        here, conditions = self._soles[0].position, self.scenario.conditions
        is_due = 0.0 < conditions.ground.seen_every <= time - self._looked + _ROUNDING
        if abs(here - self._viewpoint) < _LOOK_EVERY and not is_due:
            return []
        self._viewpoint, self._looked, self._looks = here, time, self._looks + 1
        cloud = conditions.ground.cloud(here, _SIGHT, conditions.seed + self._looks)
        return [TimedCommand(time - self._start, terrain=cloud.astype("f4"))]

    def _film(self, time: float, camera: Camera) -> list[TimedCommand]:
        """A picture comes a little after it was taken."""
        if time - self._start >= self._pictures * _FRAME_PERIOD - _ROUNDING:
            self._pictures = math.floor((time - self._start + _ROUNDING) / _FRAME_PERIOD) + 1
            at = time - self._start + _LATENCY
            stamp = time or None  # as on the graph, where a stamp of zero is none
            self._picture = TimedCommand(at, terrain=camera(), view=(camera.link, stamp))
        if self._picture is None or self._picture.at > time - self._start + _ROUNDING:
            return []
        picture, self._picture = self._picture, None
        return [picture]

    def _follow_step(self, progress: StepProgress) -> None:
        swing = self._swing
        if swing is None or progress.nominal.number != swing.first.nominal.number:
            if swing is not None and self._touchdown is None:  # no double support was seen
                self._log(swing)
            swing = self._begin_step(progress, swing.number + 1 if swing else 1)
        if self._touchdown is None:
            self._swing = swing = _Swing(swing.number, swing.first, progress)
            if progress.phase is not Phase.SINGLE_SUPPORT:
                self._log(swing)
        elif self.time <= self._touchdown + _SETTLING:
            self.steps[-1] = self.steps[-1]._replace(landed=self._soles[swing.first.nominal.side])

    def _begin_step(self, progress: StepProgress, number: int) -> _Swing:
        self._touchdown, self._first_soles = None, self._first_soles or list(self._soles)
        for push in self._step_pushes:
            if push.step == number:
                at = progress.lift_off - self._start + push.phase * progress.nominal.duration
                heappush(self._timed_pushes, AppliedPush(round(at, 3), push.force, push.duration))
        return _Swing(number, progress, progress)

    def _log(self, swing: _Swing) -> None:
        """Its foot has just come down."""
        self._touchdown, nominal = self.time, swing.first.nominal
        times = swing.first.lift_off - self._start, self.time - self._start
        landed = self._soles[nominal.side]
        self.steps.append(LoggedStep(swing.number, *times, nominal, swing.latest.adapted, landed))
