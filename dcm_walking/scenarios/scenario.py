"""A scenario: which robot, for how long, what it is told and how it is pushed."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.core.data import Array
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.files.entry import Entry
from dcm_walking.files.text import find_file, shipped_files
from dcm_walking.files.values import check_switch, check_whole_number
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand, TargetCommand, give
from dcm_walking.parameters.declaration import Declaration, Value, declarations_of
from dcm_walking.parameters.overrides import Overrides, read_parameters, robot_named_in
from dcm_walking.planning.footsteps.footstep_planner import MAX_PATH_POSES
from dcm_walking.planning.footsteps.given_steps import GivenStep, read_footsteps
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions
from dcm_walking.scenarios.course import read_ground
from dcm_walking.scenarios.scaling import Scale

MAX_DURATION = 86_400.0  # seconds
MAX_EVENTS = 20_000  # commands, and pushes
_MAX_SPEED = 10.0  # m/s and rad/s
_MAX_DISTANCE = 1e6  # metres
_MAX_TARGET = 1e6  # in any unit
MAX_FORCE = 1e5  # newtons
_CRUISE = "footstep_planner.cruise_speed"
_SET_NAME = Declaration("ideal", "", choices=tuple(CONDITION_SETS))

Triple = tuple[float, ...]


class TimedCommand(NamedTuple):
    """One of a velocity (forward, left, turn), a goal (x, y, yaw), a path, steps, a cloud and a target."""

    at: float
    velocity: Triple | None = None
    goal: Triple | None = None
    path: tuple[Triple, ...] | None = None
    footsteps: tuple[GivenStep, ...] | None = None
    terrain: Array | None = None  # only the player makes these
    target: TargetCommand | None = None
    view: tuple[str | None, float | None] = (None, None)  # the link and the time of a camera's cloud

    @property
    def steers(self) -> bool:
        """Whether it says where to walk, in place of the command before."""
        return self.terrain is None and self.target is None

    def scaled(self, scale: Scale) -> TimedCommand:
        return self._replace(
            at=self.at * scale.time,
            velocity=self.velocity and scale.velocity(self.velocity),
            goal=self.goal and scale.pose(self.goal),
            path=self.path and tuple(map(scale.pose, self.path)),
        )


class Push(NamedTuple):
    """A force on the pelvis in world axes, from the time `at`, or else from a `phase` of a `step`."""

    force: Triple
    duration: float
    at: float | None = None
    step: int | None = None
    phase: float = 0.0

    def scaled(self, scale: Scale) -> Push:
        force = tuple(round(part * scale.force, 3) for part in self.force)
        return self._replace(force=force, at=self.at and self.at * scale.time)


@dataclass(frozen=True)
class Scenario:
    name: str
    duration: float
    robot: str = "icub"  # a shipped robot's name, or the path of a robot file
    commands: tuple[TimedCommand, ...] = ()
    pushes: tuple[Push, ...] = ()
    parameters: dict[str, Value] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    scale: bool = False  # its numbers follow a robot that is given in place of its own

    def overridden(self, overrides: Overrides) -> Scenario:
        robot = overrides.robot or self.robot
        scaled = self._scaled_to(Robot.load(robot)) if self.scale and robot != self.robot else self
        if targets := [command for command in self.commands if command.target]:
            _check_names(self.name, Robot.load(robot), targets)
        return dataclasses.replace(scaled, robot=robot, parameters={**scaled.parameters, **overrides.values})

    def _scaled_to(self, robot: Robot) -> Scenario:
        own = Robot.load(self.robot)
        has_fixed_places = bool(self.conditions.solid_ground.boxes) or any(c.footsteps for c in self.commands)
        scale, parameters = Scale.between(own, robot, has_fixed_places), dict(self.parameters)
        if any(c.goal or c.path for c in self.commands) and _CRUISE not in robot.description.parameters:
            speed = own.parameters(parameters).footstep_planner.cruise_speed
            parameters[_CRUISE] = round(speed * scale.speed, 3)
        return dataclasses.replace(
            self,
            duration=round(self.duration * scale.time, 2),
            commands=tuple(command.scaled(scale) for command in self.commands),
            pushes=tuple(push.scaled(scale) for push in self.pushes),
            parameters=parameters,
        )

    def under(self, name: str | None) -> Scenario:
        """With a named set of conditions in place of those that it names. The scenario's parameters win."""
        if not name:
            return self
        conditions, parameters = CONDITION_SETS[str(_SET_NAME.check("conditions", name))]
        return dataclasses.replace(
            self,
            conditions=dataclasses.replace(self.conditions, **conditions),
            parameters={**parameters, **self.parameters},
        )


def load_scenario(scenario: str | Path) -> Scenario:
    """Read a shipped scenario by name, or a scenario file."""
    path = find_file(scenario, "scenario", shipped_files("scenarios"))
    return read_scenario(Entry.read(path), path.stem)


def read_scenario(entry: Entry, name: str) -> Scenario:
    optional = "robot", "commands", "pushes", "parameters", "conditions", "ground", "scale"
    keys = entry.fields(("duration",), optional)
    conditions, sensors = read_conditions(keys["conditions"], keys["ground"])
    return Scenario(
        name=name,
        duration=keys["duration"].number(0.001, MAX_DURATION, "s"),
        robot=robot_named_in(keys["robot"]) if keys["robot"].is_given else Scenario.robot,
        commands=_with_whole_bodies(list(map(_command, keys["commands"].items(MAX_EVENTS)))),
        pushes=tuple(map(_push, keys["pushes"].items(MAX_EVENTS))),
        parameters={**sensors, **read_parameters(keys["parameters"])},
        conditions=conditions,
        scale=keys["scale"].is_given and keys["scale"].checked(check_switch),
    )


def _command(entry: Entry) -> TimedCommand:
    kinds = "velocity", "goal", "path", "footsteps", "joint_targets", "link_target", "body"
    keys = entry.fields(("at",), kinds)
    at = keys["at"].number(0.0, MAX_DURATION, "s")
    if len(entry.value) != 2:
        raise entry.error(f"needs exactly one of {', '.join(map(repr, kinds))}")
    (kind,) = entry.value.keys() - {"at"}
    given = keys[kind]
    if kind == "velocity":
        return TimedCommand(at, given.numbers(("forward", "left", "turn"), -_MAX_SPEED, _MAX_SPEED))
    if kind == "goal":
        return TimedCommand(at, goal=_pose(given))
    if kind == "path":
        return TimedCommand(at, path=tuple(map(_pose, given.items(MAX_PATH_POSES))))
    if kind == "footsteps":
        steps = [step.value for step in given.items()]
        try:
            return TimedCommand(at, footsteps=read_footsteps(steps))
        except DcmWalkingError as error:
            raise given.error(str(error)) from None
    return TimedCommand(at, target=_target(kind, given))


def _target(key: str, entry: Entry) -> TargetCommand:
    """As for `set_body`, what a `body` leaves out stays as it is. That is `...` here."""
    if key == "joint_targets":
        return JointsCommand({name: _optional(value) for name, value in entry.mapping().items()} or None)
    if key == "body":
        keys, given = entry.fields(optional=BodyCommand._fields), entry.mapping()
        values: list[Any] = [_optional(keys[name]) if name in given or not given else ... for name in keys]
        return BodyCommand(*values)
    keys = entry.fields(("link",), LinkCommand._fields[1:])
    position, orientation, force = (
        keys[name].numbers(tuple(axes), -_MAX_TARGET, _MAX_TARGET) if keys[name].is_given else None
        for name, axes in (("position", "xyz"), ("orientation", "xyzw"), ("force", "xyz"))
    )
    frame = keys["frame"].text() if keys["frame"].is_given else "world"
    return LinkCommand(keys["link"].text(), position, orientation, frame, force)


def _optional(entry: Entry) -> float | None:
    return entry.number(-_MAX_TARGET, _MAX_TARGET) if entry.is_given else None


def _with_whole_bodies(commands: list[TimedCommand]) -> tuple[TimedCommand, ...]:
    body = BodyCommand()
    for index, command in sorted(enumerate(commands), key=lambda pair: pair[1].at):
        if isinstance(command.target, BodyCommand):
            body = command.target.after(body)
            commands[index] = command._replace(target=body)
    return tuple(commands)


def _check_names(scenario: str, robot: Robot, commands: list[TimedCommand]) -> None:
    for command in commands:
        try:
            give(robot, None, command.target or BodyCommand())
        except DcmWalkingError as error:
            raise FileError(f"{scenario}: the command at {command.at:g} s: {error}") from None


def _pose(entry: Entry) -> Triple:
    return entry.numbers(("x", "y", "yaw"), -_MAX_DISTANCE, _MAX_DISTANCE)


def _push(entry: Entry) -> Push:
    keys = entry.fields(("force", "duration"), ("at", "step", "phase"))
    force = keys["force"].numbers(("x", "y", "z"), -MAX_FORCE, MAX_FORCE, "N")
    duration = keys["duration"].number(0.001, MAX_DURATION, "s")
    timing = [name for name in ("at", "step", "phase") if keys[name].is_given]
    if timing == ["at"]:
        return Push(force, duration, at=keys["at"].number(0.0, MAX_DURATION, "s"))
    if timing not in (["step"], ["step", "phase"]):
        raise entry.error("needs either 'at', or 'step' and 'phase'")
    phase = keys["phase"].number(0.0, 1.0) if keys["phase"].is_given else 0.0
    return Push(force, duration, step=keys["step"].checked(check_whole_number, 1, 1_000_000), phase=phase)


def read_conditions(entry: Entry, ground: Entry) -> tuple[Conditions, dict[str, Value]]:
    """A set's name, or single conditions, which may start from the set that `like` names."""
    if isinstance(entry.value, str):
        entry = entry._replace(value={"like": entry.checked(_SET_NAME.check)})
    declared = {**declarations_of(Conditions), "like": _SET_NAME}
    keys = entry.fields(optional=declared)
    values: dict[str, Any] = {name: keys[name].checked(declared[name].check) for name in entry.mapping()}
    if ground.mapping() and values.get("floor_height"):
        raise ground.error("cannot go with conditions.floor_height: give that part of the floor as a `step`")
    named = CONDITION_SETS[values.pop("like", "ideal")]
    return Conditions(**{**named.conditions, **values}, ground=read_ground(ground)), named.parameters
