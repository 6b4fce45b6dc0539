"""What passes between a node's process and whoever starts it. This needs no rclpy."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Mapping

from dcm_walking.core.errors import ParameterError, shown, suggest
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.overrides import OF_ROS, Overrides
from dcm_walking.parameters.parameter_set import DECLARATIONS, NODES, check_parameter, is_plugin_parameter

PARENT_VARIABLE = "DCM_WALKING_PARENT"  # a node ends when the process with this id is no longer its parent
COMPLAINT_VARIABLE = "DCM_WALKING_COMPLAINT"  # a file for bad input, so that six nodes make one line
CORE_VARIABLE = "DCM_WALKING_CORE"  # the one processor core that a node keeps to, once it is built

_OF_EVERY_NODE = ("robot", "frame_prefix")
_SHORT_NAMES = {name.rpartition(".")[2] for name in DECLARATIONS}

_log = logging.getLogger(__name__)


def node_parameters(node: str, robot: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """Of `values`, by full name, the shared ones and those of `node`, by the names that it gives them."""
    own = {
        n.removeprefix(f"{node}."): v for n, v in values.items() if n.startswith(f"{node}.") or "." not in n
    }
    return {"robot": robot, **own}


def ros_arguments(values: Mapping[str, Value]) -> list[str]:
    """A command line that sets `values`. Every node understands full names, so one line serves all."""
    pairs = (("-p", f"{name}:={json.dumps(value, ensure_ascii=False)}") for name, value in values.items())
    return ["--ros-args", *(word for pair in pairs for word in pair)]


def read_given(node: str, given: Mapping[str, object], extra: Iterable[str] = ()) -> Overrides:
    """What ROS gave `node` at its start. Its own short names win over full ones.

    A file's `/**` reaches every node, so a name that no node has is only a warning.
    """
    values = {name: check_parameter(name, value) for name, value in given.items() if _is_parameter(name)}
    for name, value in given.items():
        if _is_parameter(f"{node}.{name}"):
            values[f"{node}.{name}"] = check_parameter(f"{node}.{name}", value)
        elif any(is_plugin_parameter(f"{block}.{name}") for block in NODES):
            continue
        elif (
            name not in (*values, *_SHORT_NAMES, *_OF_EVERY_NODE, *extra)
            and name.partition(".")[0] not in OF_ROS
        ):
            _log.warning("Ignored the unknown parameter '%s': %s", name, suggest(name, _SHORT_NAMES))
    return Overrides(values, str(given["robot"]) if given.get("robot") else None)


def checked_prefix(prefix: object) -> str:
    """What goes before the name of each tf frame: nothing, or a name and a slash."""
    if not isinstance(prefix, str) or any(character.isspace() for character in prefix):
        raise ParameterError(f"frame_prefix must be a name such as robot1/, not {shown(prefix)}")
    return prefix.strip("/") and prefix.strip("/") + "/"


def describe_end(name: str, status: int) -> str:
    return (
        f"{name} was killed by signal {-status}" if status < 0 else f"{name} ended with exit status {status}"
    )


def _is_parameter(name: str) -> bool:
    return name in DECLARATIONS or is_plugin_parameter(name)
