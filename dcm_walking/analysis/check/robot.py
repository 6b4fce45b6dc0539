"""Whether a robot is ready to walk. The simulation decides, and what is only calculated is a note."""

from __future__ import annotations

import copy
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path

from dcm_walking.analysis.check.advice import advise
from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.analysis.check.model import check_model
from dcm_walking.analysis.check.posture import check_posture
from dcm_walking.analysis.check.soles import check_soles
from dcm_walking.analysis.check.walk import check_contacts, try_walk
from dcm_walking.core.errors import RobotError
from dcm_walking.model.description import RobotDescription, load_description, model_named
from dcm_walking.model.drafting.draft import draft_robot
from dcm_walking.model.robot import Robot
from dcm_walking.model.urdf_file import read_urdf


def check_robot(name_or_file: str | Path, plant: str = "mujoco") -> Iterator[Finding]:
    """The findings as they come. A file that cannot be read raises instead."""
    description, urdf = _read(name_or_file)
    has_false_soles = False
    try:
        robot = Robot(description, copy.deepcopy(urdf))
    except RobotError as error:
        problems = _by_key(description, error)
    else:
        yield from check_model(robot)
        soles = check_soles(robot)
        has_false_soles = soles.level is Level.PROBLEM  # the simulator would have them too
        if has_false_soles:
            problems = [soles]
        else:
            yield from (soles, *check_posture(robot), *check_contacts(robot))
            trial = try_walk(robot, plant)
            if trial.level is Level.OK:
                yield trial
                return
            if try_walk(robot, plant, 0.5).level is Level.OK:
                trial = trial._replace(text=f"{trial.text}. It walks at half the speed of the scenario")
            problems = [trial]
    *others, last = problems
    yield from others
    advice = advise(description, urdf, has_false_soles, lambda robot: _is_ready(robot, plant))
    yield last._replace(text=f"{last.text}. {advice}") if advice else last


def _read(name_or_file: str | Path) -> tuple[RobotDescription, ET.Element]:
    model = model_named(name_or_file)
    if model:
        return draft_robot(model)[:2]
    description = load_description(name_or_file)
    return description, read_urdf(description)


def _is_ready(robot: Robot, plant: str) -> bool:
    return check_soles(robot).level is not Level.PROBLEM and try_walk(robot, plant).level is Level.OK


def _by_key(description: RobotDescription, error: RobotError) -> list[Finding]:
    """One finding for all the problems under the same key of the file."""
    groups: dict[str, list[str]] = {}
    for problem in error.args:
        text = problem.removeprefix(f"{description.file}: ")
        groups.setdefault(re.split(r"[.:']", text)[0], []).append(text)
    return [Finding(Level.PROBLEM, description.file.name, "; ".join(texts)) for texts in groups.values()]
