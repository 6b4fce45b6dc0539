"""A robot file: what a URDF cannot tell."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from dcm_walking.files.entry import Entry
from dcm_walking.files.text import find_file, shipped_files
from dcm_walking.files.yaml_reader import parse_yaml
from dcm_walking.model.couplings import Coupling
from dcm_walking.model.locations import resolve_uri
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.overrides import read_parameters

SIDES = ("left", "right")
MAX_JOINTS = 200
_MAX_POSITION = 1000.0  # rad or m
_LIMIT_RANGES = {
    "effort": (1e-3, 1e6),
    "velocity": (1e-3, 1e6),
    "lower": (-_MAX_POSITION, _MAX_POSITION),
    "upper": (-_MAX_POSITION, _MAX_POSITION),
}
_MIMIC_KEYS = ("joint", "multiplier", "offset")
_DRIVE_RANGES = {
    "rotor_inertia": (0.0, 100.0, "kg m²"),
    "friction": (0.0, 1e3, "Nm"),
    "delay": (0.0, 0.08, "s"),
}


@dataclass(frozen=True)
class Sole:
    link: str
    offset: tuple[float, ...]  # the centre of the underside, in the link's frame
    size: tuple[float, ...]  # length, width
    rpy: tuple[float, ...] = (0.0, 0.0, 0.0)  # turns the link's axes so that x is to the toes and z is up


@dataclass(frozen=True)
class RobotDescription:
    file: Path
    urdf: str  # as the file gives it
    xacro_arguments: dict[str, str]
    torso: str
    soles: tuple[Sole, Sole]
    posture: dict[str, float]  # the controlled joints, in the order of the efforts
    fixed: dict[str, float] = field(default_factory=dict)  # where other joints are held, if not at zero
    limits: dict[str, dict[str, float]] = field(default_factory=dict)  # by a pattern of joint names
    imu: str | None = None  # None: the root link
    parameters: dict[str, Value] = field(default_factory=dict)
    drives: dict[str, dict[str, float]] = field(default_factory=dict)  # by a pattern of joint names
    mimic: dict[str, Coupling] = field(default_factory=dict)  # by follower

    @property
    def name(self) -> str:
        return self.file.stem

    def as_yaml(self) -> str:
        """A robot file that says the same."""
        soles = {
            side: {"link": s.link, "offset": list(s.offset), "size": list(s.size), "rpy": list(s.rpy)}
            for side, s in zip(SIDES, self.soles)
        }
        content: dict[str, Any] = {"urdf": self.urdf, "soles": soles, "joints": self.posture}
        for key in ("xacro_arguments", "torso", "imu", "fixed", "limits", "parameters"):
            content[key] = getattr(self, key)
        if self.drives:
            content["drives"] = self.drives
        if self.mimic:
            content["mimic"] = {name: dict(zip(_MIMIC_KEYS, values)) for name, values in self.mimic.items()}
        return str(yaml.safe_dump(content, sort_keys=False, default_flow_style=None))


def load_description(robot: str | Path) -> RobotDescription:
    """Read a shipped robot by name, or a robot file."""
    return _description(Entry.read(find_file(robot, "robot", shipped_files("robots"))))


def model_named(robot: str | Path) -> Path | None:
    """The URDF, xacro or MJCF file that stands in place of a robot file, if one does."""
    if str(robot).startswith(("package://", "file://")):
        return resolve_uri(str(robot))
    path = find_file(robot, "robot", shipped_files("robots"))
    return path if path.suffix.lower() in (".urdf", ".xacro", ".xml", ".mjcf") else None


def parse_description(text: str, name: str) -> RobotDescription:
    path = Path(f"{name}.yaml")
    return _description(Entry(parse_yaml(text, path), path))


def _description(content: Entry) -> RobotDescription:
    keys = content.fields(
        ("urdf", "torso", "soles", "joints"),
        ("imu", "fixed", "limits", "drives", "mimic", "parameters", "xacro_arguments"),
    )
    left, right = map(_sole, keys["soles"].fields(SIDES).values())
    posture, fixed = _positions(keys["joints"]), _positions(keys["fixed"])
    if not 0 < len(posture) <= MAX_JOINTS:
        raise keys["joints"].error(f"must name from 1 to {MAX_JOINTS} joints, not {len(posture)}")
    for name in fixed.keys() & posture.keys():
        raise keys["fixed"].error(f"'{name}' is also under 'joints': keep one")
    return RobotDescription(
        file=content.file,
        urdf=keys["urdf"].text(),
        xacro_arguments={name: _argument(entry) for name, entry in keys["xacro_arguments"].mapping().items()},
        torso=keys["torso"].text(),
        soles=(left, right),
        posture=posture,
        fixed=fixed,
        limits={
            pattern: _ranged(entry, _LIMIT_RANGES) for pattern, entry in keys["limits"].mapping().items()
        },
        imu=keys["imu"].text() if keys["imu"].is_given else None,
        parameters=read_parameters(keys["parameters"]),
        drives={
            pattern: _ranged(entry, _DRIVE_RANGES) for pattern, entry in keys["drives"].mapping().items()
        },
        mimic={name: _coupling(entry) for name, entry in keys["mimic"].mapping().items()},
    )


def _sole(entry: Entry) -> Sole:
    keys = entry.fields(("link", "size"), ("offset", "rpy"))
    return Sole(
        keys["link"].text(),
        _or_zeros(keys["offset"]).numbers(("x", "y", "z"), -1.0, 1.0, "m"),
        keys["size"].numbers(("length", "width"), 0.005, 1.0, "m"),
        _or_zeros(keys["rpy"]).numbers(("roll", "pitch", "yaw"), -math.tau, math.tau, "rad"),
    )


def _or_zeros(entry: Entry) -> Entry:
    return entry._replace(value=[0.0] * 3) if entry.value in (None, []) else entry


def _positions(entry: Entry) -> dict[str, float]:
    return {name: item.number(-math.tau, math.tau, "rad") for name, item in entry.mapping().items()}


def _ranged(entry: Entry, ranges: Mapping[str, Any]) -> dict[str, float]:
    keys = entry.fields(optional=ranges)
    return {name: keys[name].number(*ranges[name]) for name in entry.mapping()}


def _coupling(entry: Entry) -> Coupling:
    keys = entry.fields(_MIMIC_KEYS[:1], _MIMIC_KEYS[1:])
    factors = {key: keys[key].number(-1e3, 1e3) for key in _MIMIC_KEYS[1:] if keys[key].is_given}
    return Coupling(keys["joint"].text(), **factors)


def _argument(entry: Entry) -> str:
    return str(entry.value).lower() if isinstance(entry.value, (int, float)) else entry.text()
