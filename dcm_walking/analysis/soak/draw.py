"""Draws a random walk from a seed, as the content of a scenario file."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.files.entry import Entry
from dcm_walking.parameters.declaration import Value
from dcm_walking.scenarios.conditions import CONDITION_SETS
from dcm_walking.scenarios.scenario import Scenario, read_scenario

DURATION = 14.0  # s
GROUNDS = "level", "tiles", "stairs"
_STICK = 1.2, 0.6, 1.5  # m/s, m/s and rad/s
_HELD = 0.1, 4.0  # s
_ONWARDS = 0.85  # off the level, the share of the commands that point forwards
_WANDER = 0.2  # of the other two axes, in those commands
_PUSH, _PUSH_DURATION = 200.0, 0.05  # N, s
_STEPS, _TREAD, _FIRST_EDGE, _OBLIQUE = 4, (0.26, 0.32), (0.25, 0.7), math.radians(70)
_FAULTS, _TILT = 0.05, 0.035  # of a camera under `realistic`: a share, and rad
_FRICTION, _CONTACT_TIME = (0.4, 1.0), (0.005, 0.02)


class Subject(NamedTuple):
    """A robot, and what a walk is fitted to. `scale` multiplies lengths, and `strength` the pushes."""

    robot: str
    rises: tuple[float, float]  # m, of the stairs
    has_foot_sensors: bool = True  # under `realistic`. A robot without them follows `joint_command`
    scale: float = 1.0
    strength: float = 1.0


SUBJECTS = Subject("icub", (0.03, 0.06)), Subject("g1", (0.075, 0.15), has_foot_sensors=False)


class Walk(NamedTuple):
    name: str
    ground: str
    content: dict[str, Any]  # of its scenario file
    last_edge: float = math.inf  # m along the course, of a flight of stairs

    @property
    def scenario(self) -> Scenario:
        return read_scenario(Entry(self.content, Path(f"{self.name}.yaml")), self.name)


def draw_walk(
    seed: int,
    number: int,
    subjects: Sequence[Subject] = SUBJECTS,
    parameters: Mapping[str, Value] = {},
    duration: float = DURATION,
    camera: bool = False,
) -> Walk:
    """The grounds, the robots and the conditions take turns, so that each gets its share of few walks too.

    With `camera` the walks are the same, but all that the robot knows of the ground is from its own camera.
    """
    dice = random.Random(f"{seed} {number}")
    ground, subject = GROUNDS[min(number % 4, 2)], subjects[number // 4 % len(subjects)]
    is_realistic = number // (4 * len(subjects)) % 2 == 1
    conditions: dict[str, Any] = {
        "seed": dice.randrange(2**31),
        "friction": _between(dice, *_FRICTION),
        "contact_time": _between(dice, *_CONTACT_TIME),
    }
    sensors: dict[str, Value] = {}
    if is_realistic:
        conditions["like"] = "realistic"
        conditions.update({} if subject.has_foot_sensors else {"foot_sensors": False, "joint_loop": True})
        if ground == "stairs" and not camera:  # the map is in the world, so the robot must know where it is
            sensors = dict.fromkeys(CONDITION_SETS["realistic"].parameters, "odometry")
    content: dict[str, Any] = {"robot": subject.robot, "duration": duration, "conditions": conditions}
    content["parameters"] = {**sensors, **parameters}
    content["commands"] = _stick(dice, duration, is_onwards=ground != "level")
    name, last_edge = f"walk-{seed}-{number}", math.inf
    if ground == "level":
        content["pushes"] = _pushes(dice, duration, subject.strength)
    elif ground == "tiles":
        content["ground"] = _tiles(dice, subject.scale)
    else:
        content["ground"], last_edge = _stairs(dice, subject)
    if camera:
        conditions["camera"] = True
        if is_realistic:
            conditions.update(camera_faults=_FAULTS, camera_tilt=_between(dice, -_TILT, _TILT))
        content.get("ground", {}).update(seen=False)
    return Walk(name, ground, content, last_edge)


def _between(dice: random.Random, low: float, high: float) -> float:
    return round(dice.uniform(low, high), 4)


def _stick(dice: random.Random, duration: float, is_onwards: bool) -> list[dict[str, Any]]:
    commands, time = [], 0.5
    while time < duration:
        forward, left, turn = (
            end * (dice.choice((-1.0, 0.0, 1.0)) if dice.random() < 0.5 else dice.uniform(-1.0, 1.0))
            for end in _STICK
        )
        if is_onwards and dice.random() < _ONWARDS:
            forward, left, turn = abs(forward), _WANDER * left, _WANDER * turn
        commands.append({"at": round(time, 2), "velocity": [round(v, 3) for v in (forward, left, turn)]})
        time += dice.uniform(*_HELD)
    return commands


def _pushes(dice: random.Random, duration: float, strength: float) -> list[dict[str, Any]]:
    pushes = []
    for _ in range(round(2 * duration / DURATION)):
        angle, force = dice.uniform(0.0, math.tau), _PUSH * strength
        vector = [round(force * math.cos(angle), 1), round(force * math.sin(angle), 1), 0.0]
        at = _between(dice, 1.0, duration - 1.0)
        pushes.append({"at": at, "force": vector, "duration": _PUSH_DURATION})
    return pushes


def _tiles(dice: random.Random, scale: float) -> dict[str, Any]:
    tiles = {"rows": 18, "size": 0.35 * scale, "height": 0.03 * scale, "seed": dice.randrange(2**31)}
    course = [{"level": {"length": _between(dice, 0.25 * scale, 0.6 * scale)}}, {"tiles": tiles}]
    return {"width": round(dice.choice((12, 13)) * 0.35 * scale, 3), "course": course}


def _stairs(dice: random.Random, subject: Subject) -> tuple[dict[str, Any], float]:
    first, tread = (round(subject.scale * dice.uniform(*span), 4) for span in (_FIRST_EDGE, _TREAD))
    rise = dice.choice((-1, 1)) * _between(dice, *subject.rises)
    course = [{"level": {"length": first}}, {"stairs": {"steps": _STEPS, "rise": rise, "tread": tread}}]
    yaw = _between(dice, -_OBLIQUE, _OBLIQUE)
    ground = {"seen": True, "seen_every": 1.0, "width": 20.0, "yaw": yaw, "course": course}
    return ground, first + (_STEPS - 1) * tread
