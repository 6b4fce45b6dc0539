"""Whether a robot is ready to walk, from its file to a few steps in the simulator."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.analysis.check.model import check_model
from dcm_walking.analysis.check.posture import check_posture
from dcm_walking.core.errors import RobotError
from dcm_walking.model.description import load_description, model_named
from dcm_walking.model.drafting.draft import draft_robot
from dcm_walking.model.robot import Robot


def check_robot(name_or_file: str | Path, plant: str = "mujoco") -> Iterator[Finding]:
    """The findings as they come. A file that cannot be read raises instead."""
    model = model_named(name_or_file)
    description = draft_robot(model).description if model else load_description(name_or_file)
    try:
        robot = Robot(description)
    except RobotError as error:
        for problem in error.args:
            yield Finding(Level.PROBLEM, description.file.name, problem.removeprefix(f"{description.file}: "))
        return
    findings = [*check_model(robot), *check_posture(robot)]
    yield from findings
    if all(finding.level is not Level.PROBLEM for finding in findings):
        from dcm_walking.analysis.check.walk import check_walk  # the checks above need no simulator

        yield from check_walk(robot, plant)
