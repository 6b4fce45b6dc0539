"""`dcm-walking init`: a robot file for a maker's model."""

from __future__ import annotations

import argparse
import os
import shlex
from pathlib import Path

from dcm_walking.analysis.check.finding import Level
from dcm_walking.analysis.check.model import check_limits, missing_meshes
from dcm_walking.core.errors import DcmWalkingError, FileError, shown
from dcm_walking.files.results_folder import writing
from dcm_walking.model.drafting.draft import draft_robot
from dcm_walking.model.drafting.text import estimates, robot_file
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot

_NEARBY = 2  # folders up from the robot file, within which the model is named by a relative path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a URDF, xacro or MJCF file: a path, or package://")
    add("--out", type=Path, metavar="FILE", help="the robot file to write (default: the model's name, .yaml)")
    add(
        "--xacro",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an argument of a xacro file; may be repeated",
    )


def main(arguments: argparse.Namespace) -> int:
    model = resolve_uri(arguments.model)
    out = (arguments.out or Path(f"{model.name.partition('.')[0]}.yaml")).expanduser()
    if os.path.lexists(out):
        raise FileError(f"{out} is there already: name another file with --out")
    draft = draft_robot(model, dict(map(_xacro_argument, arguments.xacro)))
    robot = Robot(draft.description, draft.urdf)
    address = arguments.model if arguments.model.startswith("package://") else _path_from(out, model)
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        with open(out, "x", encoding="utf-8") as file:
            file.write(robot_file(draft, address))
    print(
        f"Wrote {out}: {robot.mass:.1f} kg, legs of {robot.size.leg_length:.2f} m, "
        f"{len(robot.joint_names)} joints to control."
    )
    if estimates(draft):
        print(f"Estimated, and marked so in the file: {', '.join(estimates(draft))}.")
    for what in robot.left_out:
        print(f"Warning: left out of the model: {what}.")
    for finding in (*check_limits(robot), *missing_meshes(robot)):
        if finding.level is Level.NOTE:
            print(f"Note: {finding.text}.")
    print(f"Next: dcm-walking check {shlex.quote(str(out))}")
    return 0


def _xacro_argument(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise DcmWalkingError(f"--xacro takes NAME=VALUE, not {shown(text)}")
    return name.removesuffix(":"), value


def _path_from(out: Path, model: Path) -> str:
    """Relative if the two are near each other, so that they can move together."""
    whole = model.parent.resolve() / model.name
    relative = Path(os.path.relpath(whole, out.parent.resolve()))
    is_near = relative.parts.count("..") <= _NEARBY and whole.parts[:2] == out.resolve().parts[:2]
    return (relative if is_near else whole).as_posix()
