"""Commands and parameters as they took effect. With the sensors and the resets, they fix every torque."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, Side
from dcm_walking.messages.coding.paths import trajectory_message
from dcm_walking.messages.factory import Factory, Message, Stamp, Time
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.parameter_set import NODES, Parameters
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner
from dcm_walking.planning.footsteps.given_steps import GivenStep

_VELOCITY_FIELDS, _POSE_FIELDS = ["forward", "left", "turn"], ["x", "y", "yaw"]
# The codes and fields of rcl_interfaces/ParameterValue.
_PARAMETER_TYPES = {bool: 1, int: 2, float: 3, str: 4}
_VALUE_FIELDS = {1: "bool_value", 2: "integer_value", 3: "double_value", 4: "string_value"}


class VelocityCommand(NamedTuple):
    """For `FootstepPlanner.set_velocity`. One that `lapses` goes with its cycle's time as the stamp."""

    forward: float
    left: float
    turn: float
    lapses: bool = True


class PathCommand(NamedTuple):
    """For `FootstepPlanner.set_path`: x, y and yaw in the world. A goal is a path of one pose."""

    poses: Array | Sequence[Sequence[float]]


class FootstepsCommand(NamedTuple):
    """For `FootstepPlanner.set_footsteps`."""

    steps: Sequence[GivenStep]


AppliedCommand = Union[VelocityCommand, PathCommand, FootstepsCommand]


def give_command(planner: FootstepPlanner, command: AppliedCommand, time: float) -> bool:
    """Give a command just before the cycle at `time`. False if the planner ignores it.

    Footsteps that cannot be reached raise a `DcmWalkingError`.
    """
    if isinstance(command, FootstepsCommand):
        planner.set_footsteps(command.steps)
        return True
    if isinstance(command, PathCommand):
        return planner.set_path(command.poses)
    return planner.set_velocity(command.forward, command.left, command.turn, time if command.lapses else None)


def command_message(time: Time, command: AppliedCommand) -> bytes:
    rows: ArrayLike
    if isinstance(command, VelocityCommand):
        names, rows = [*_VELOCITY_FIELDS, "lapses"], [command]
    elif isinstance(command, FootstepsCommand):
        names, rows = list(GivenStep._fields), command.steps
    else:
        names, rows = _POSE_FIELDS, command.poses
    return trajectory_message(Stamp.of(time), names, np.asarray(rows, float))


def read_command(message: Message) -> AppliedCommand:
    rows = [tuple(point.positions.tolist()) for point in message.points]
    if list(message.joint_names) == _POSE_FIELDS:
        return PathCommand(rows)
    if tuple(message.joint_names) == GivenStep._fields:
        return FootstepsCommand([GivenStep(Side(int(side)), *pose) for side, *pose in rows])
    forward, left, turn, lapses = rows[0]
    return VelocityCommand(forward, left, turn, bool(lapses))


def values_of(node: str, parameters: Parameters) -> dict[str, Value]:
    """The shared constants and the node's own parameters, by the names that the node gives them."""
    values = parameters.as_dict()
    return {
        n.removeprefix(f"{node}."): v for n, v in values.items() if n.startswith(f"{node}.") or "." not in n
    }


def parameters_message(
    factory: Factory, time: Time, node: str, robot: str, parameters: Parameters
) -> Message:
    """All that `node` runs with from `time` on. `robot` is a shipped robot's name, or a file."""
    entries = [
        factory.make("rcl_interfaces/msg/Parameter", name=name, value=_value_message(factory, value))
        for name, value in {"robot": robot, **values_of(node, parameters)}.items()
    ]
    return factory.make(
        "rcl_interfaces/msg/ParameterEvent", stamp=factory.stamp(time), node=node, new_parameters=entries
    )


def read_parameters(message: Message) -> tuple[str, Mapping[str, Value]]:
    """The robot, and one node's values by their full names."""
    values = {p.name: getattr(p.value, _VALUE_FIELDS[p.value.type]) for p in message.new_parameters}
    robot = values.pop("robot")
    own = NODES[message.node].__dataclass_fields__  # type: ignore[attr-defined]
    return robot, {
        f"{message.node}.{name}" if name in own or "." in name else name: v for name, v in values.items()
    }


def _value_message(factory: Factory, value: Value) -> Message:
    code = _PARAMETER_TYPES[type(value)]
    return factory.make("rcl_interfaces/msg/ParameterValue", type=code, **{_VALUE_FIELDS[code]: value})
