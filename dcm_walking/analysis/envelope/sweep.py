"""The push envelope: the largest push survived, for each direction and moment of a step."""

from __future__ import annotations

import functools
import hashlib
import json
import logging
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.analysis.envelope.fingerprint import code_fingerprint
from dcm_walking.analysis.envelope.push_trial import PUSH_DURATION, SURVIVAL_TIME, PushTrials, check_speed
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.declaration import Value
from dcm_walking.scenarios.conditions import IDEAL, Conditions

FORMAT_VERSION = 1
_FIRST_RUNG = 16
_TOP_RUNG = 4096


@dataclass(frozen=True)
class Sweep:
    """All that decides an envelope. `shift` moves the grid by that share of a cell along both axes."""

    robot: str
    overrides: tuple[tuple[str, Value], ...]
    speed: float
    directions: int
    moments: int
    resolution: float  # N
    shift: float = 0.0
    conditions: Conditions = IDEAL
    plant: str = "mujoco"

    def grid(self) -> list[tuple[float, float]]:
        """Directions in degrees and phases. A standing robot has one moment."""
        phases = [(k + self.shift) / self.moments for k in range(self.moments)] if self.speed else [0.0]
        return [(360 * (k + self.shift) / self.directions, p) for k in range(self.directions) for p in phases]


class Cell(NamedTuple):
    direction: float
    phase: float
    force: float
    holes: list[float]  # pushes that felled the robot although a stronger one had not


def largest_survived(survives: Callable[[float, bool], bool], resolution: float) -> tuple[float, list[float]]:
    """A multiple of `resolution` that is survived, as are ¾ and ½ of it, while the next one is not.

    `survives(force, hurry)` may hurry during the bisection. The answer is confirmed without; if that
    finds a fall, the search goes on below it.
    """
    holes: list[float] = []
    low, high = 0, _FIRST_RUNG
    while high < _TOP_RUNG and survives(high * resolution, True):
        low, high = high, high + max(high // 2, 1)
    while True:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if survives(middle * resolution, True) else (low, middle)
        fatal = next((s for s in (1.0, 0.75, 0.5) if low and not survives(s * low * resolution, False)), None)
        if fatal is None:
            return low * resolution, holes
        if fatal < 1.0:
            holes.append(fatal * low * resolution)
        low, high = 0, max(int(fatal * low), 1)


@functools.lru_cache(maxsize=2)
def _trials(sweep: Sweep, code: str) -> PushTrials:
    robot = Robot.load(sweep.robot)
    parameters = robot.parameters(dict(sweep.overrides))
    if code and code != code_fingerprint(parameters.as_dict()):
        raise DcmWalkingError("a worker has other code than this command: install the same on every machine")
    return PushTrials(robot, parameters, sweep.speed, sweep.conditions, sweep.plant)


def measure_cell(sweep: Sweep, direction: float, phase: float, code: str = "") -> Cell:
    """Refuses if `code` is given and is not the fingerprint of this process's code."""
    log = logging.getLogger("dcm_walking")
    level = log.level
    log.setLevel(logging.ERROR)  # falls are the point here
    try:
        trials = _trials(sweep, code)
        found = largest_survived(
            lambda f, hurry: trials.survives(f, direction, phase, hurry), sweep.resolution
        )
    finally:
        log.setLevel(level)
    return Cell(direction, phase, *found)


@dataclass
class Envelope:
    """The cells measured so far, the `settings` that they belong to, and a fingerprint of the `code`."""

    settings: dict[str, Any]
    cells: list[Cell]
    code: str = ""

    @classmethod
    def begin(cls, sweep: Sweep) -> Envelope:
        robot = Robot.load(sweep.robot)
        parameters = robot.parameters(dict(sweep.overrides))
        check_speed(sweep.speed, parameters)
        settings = {key: value for key, value in asdict(sweep).items() if key != "overrides"}
        settings.update(
            robot=robot.description.name,
            model=hashlib.sha256((robot.description.as_yaml() + robot.urdf).encode()).hexdigest()[:16],
            mass=round(robot.mass, 4),
            push_duration=PUSH_DURATION,
            survival_time=SURVIVAL_TIME,
            parameters=parameters.as_dict(),
        )
        settings = json.loads(json.dumps(settings))  # as a file gives them back, with lists for tuples
        return cls(settings, [], code_fingerprint(settings["parameters"]))

    @classmethod
    def load(cls, path: Path) -> Envelope:
        try:
            content = json.loads(path.read_bytes())
            if content["format_version"] > FORMAT_VERSION:
                raise ValueError("it is from a later release")
            rows = ([*(float(c[key]) for key in Cell._fields[:3]), c["holes"]] for c in content["cells"])
            cells = [Cell._make(row) for row in rows]
            envelope = cls(content["settings"], cells, str(content.get("code", "")))
            envelope.speed_change(1.0)
        except (OSError, ValueError, LookupError, TypeError, ArithmeticError) as error:
            raise FileError(f"{path} is not an envelope: {error}") from None
        return envelope

    def save(self, path: Path) -> None:
        """Written whole or not at all, so that an interruption loses nothing."""
        forces = [cell.force for cell in self.cells]
        content = {
            "format_version": FORMAT_VERSION,
            "worst": min(forces),
            "median": statistics.median(forces),
            "cells": [
                {**c._asdict(), "speed_change": self.speed_change(c.force)} for c in sorted(self.cells)
            ],
            "settings": self.settings,
            "code": self.code,
        }
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
        draft.replace(path)

    def speed_change(self, force: float) -> float:
        """What a push does to the robot's velocity, in m/s: F Δt / m."""
        return float(force * self.settings["push_duration"] / self.settings["mass"])

    def complete(self, sweep: Sweep, executor: Executor) -> Iterator[Cell]:
        """Measure the missing cells, and yield each as it is added."""
        done = {cell[:2] for cell in self.cells}
        missing = [place for place in sweep.grid() if place not in done]
        futures = [executor.submit(measure_cell, sweep, *place, self.code) for place in missing]
        try:
            for future in as_completed(futures):
                self.cells.append(future.result())
                yield self.cells[-1]
        finally:
            for future in futures:
                future.cancel()
