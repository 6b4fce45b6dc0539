"""A robot file: what a URDF cannot tell."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dcm_walking.core.resources import share_directory


@dataclass(frozen=True)
class Sole:
    link: str
    offset: tuple[float, float, float]  # the centre of the underside, in the link's frame
    size: tuple[float, float]  # length, width


@dataclass(frozen=True)
class RobotDescription:
    name: str
    urdf: Path
    torso: str
    soles: tuple[Sole, Sole]
    posture: dict[str, float]  # the controlled joints, in the order of the efforts
    limits: dict[str, dict[str, float]]
    imu: str | None  # None: the root link
    parameters: dict[str, Any]


def resolve_uri(uri: str) -> Path:
    return Path(sys.prefix, "share", uri.removeprefix("package://"))


def load_description(robot: str | Path) -> RobotDescription:
    """Read a shipped robot by name, or a robot file."""
    path = Path(robot) if Path(robot).is_file() else share_directory() / "config" / "robots" / f"{robot}.yaml"
    content = yaml.safe_load(path.read_text())
    left, right = (Sole(**content["soles"][side]) for side in ("left", "right"))
    return RobotDescription(
        path.stem,
        resolve_uri(content["urdf"]),
        content["torso"],
        (left, right),
        content["joints"],
        content.get("limits", {}),
        content.get("imu"),
        content.get("parameters", {}),
    )
