"""Parameter values from ROS 2 parameter files, from `--set`, and from scenario and robot files."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dcm_walking.core.errors import FileError, ParameterError, PluginError, listed, shown, suggest
from dcm_walking.files.entry import Entry
from dcm_walking.files.text import find_file, read_text, shipped_files
from dcm_walking.files.yaml_reader import plain_value
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.parameter_set import (
    DECLARATIONS,
    NODES,
    check_parameter,
    is_plugin_parameter,
    with_method_switches,
)

_SECTION = "ros__parameters"
_WILDCARDS = ("**", "*")
# Every node has these, so `ros2 param dump` writes them. They are not the controller's.
OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
# How long a failure goes unnoticed. That suits a plant, and is no part of a tuning.
_PATIENCE = ("node_timeout", "longest_gap")
_MISSPELT = 0.88  # difflib's ratio: arm_controller has 0.86 with dcm_controller, and step_adaptor 0.92

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Overrides:
    """Checked values by full name, and the robot (a name or a file) if one was chosen."""

    values: dict[str, Value] = field(default_factory=dict)
    robot: str | None = None

    def then(self, later: Overrides) -> Overrides:
        return Overrides({**self.values, **later.values}, later.robot or self.robot)


def read_overrides(files: Iterable[str | Path] = (), assignments: Iterable[str] = ()) -> Overrides:
    """The `--params` files in their order, then each `--set KEY=VALUE`. Later wins."""
    overrides = Overrides()
    for layer in (*map(_read_parameter_file, files), *map(_read_assignment, assignments)):
        overrides = overrides.then(Overrides(with_method_switches(layer.values), layer.robot))
    return overrides


def read_parameters(section: Entry) -> dict[str, Value]:
    """The `parameters` of a scenario or robot file, whose keys are full names or nested by node."""
    entries = section.flattened().items()
    return with_method_switches(
        {name: _checked(name, entry) for name, entry in entries if entry.is_given or name not in NODES}
    )


def tuning_of(node: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """Of a running node's parameters, those that are worth taking to another plant."""
    idle = [name.removeprefix(f"{node}.") for name, d in DECLARATIONS.items() if d.retired]
    left_out = {*OF_ROS, *_PATIENCE, "sensors", "sensor_wait", *idle}
    return {key: value for key, value in values.items() if key.partition(".")[0] not in left_out}


def robot_named_in(entry: Entry) -> str:
    """A robot's name, or the path of its file, which is looked for beside the file that names it first."""
    name = entry.text()
    beside = entry.file.parent / name
    try:
        path = find_file(beside if beside.is_file() else name, "robot", shipped_files("robots"))
    except (FileError, OSError) as error:
        raise entry.error(str(error)) from None
    return path.stem if path in shipped_files("robots").values() else str(path.resolve())


def _checked(name: str, entry: Entry) -> Value:
    try:
        return check_parameter(name, entry.value)
    except (ParameterError, PluginError) as error:
        raise FileError(f"{entry.file}: {error}") from None


def _read_assignment(assignment: str) -> Overrides:
    name, equals, text = (part.strip() for part in assignment.partition("="))
    name = name.removesuffix(":")  # ROS writes KEY:=VALUE
    if not (name and equals and text):
        raise ParameterError(
            f"--set takes KEY=VALUE, such as step_adapter.enabled=false, not {shown(assignment)}"
        )
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    if name == "robot":
        return Overrides(robot=text[1:-1] if is_quoted else text)
    return Overrides({name: check_parameter(name, text[1:-1] if is_quoted else plain_value(text))})


def _read_parameter_file(name: str | Path) -> Overrides:
    shipped = {key: path for key, path in shipped_files("").items() if _is_for_our_nodes(path)}
    file = Entry.read(find_file(name, "parameter", shipped))
    overrides = Overrides()
    sections = [(_node_of_flat(file), file)] if _is_flat(file) else _our_sections(file)
    # What a file says of one node wins over what it says of all.
    for node, section in sorted(sections, key=lambda found: found[0] not in _WILDCARDS):
        overrides = overrides.then(_read_section(node, section))
    for key in _PATIENCE:
        usual = float(DECLARATIONS[key].default)
        if (value := float(overrides.values.get(key, usual))) > usual:
            _log.warning(
                f"{file.file} raises {key} from {usual:g} s to {value:g} s, so a failure is noticed "
                "later. If it was saved from a simulation, take that line out before you drive a robot"
            )
    return overrides


def _is_flat(file: Entry) -> bool:
    """As rqt saves one node's parameters: with no node's name, and no `ros__parameters`."""
    paths = [key.replace("/", ".").split(".") for key in file.flattened()]
    has_value = any(not isinstance(child.value, dict) and child.is_given for child in file.mapping().values())
    return has_value and not any({_SECTION, *NODES}.intersection(path) for path in paths)


def _node_of_flat(file: Entry) -> str:
    """The node that has most of its keys. Among equals, the one in the file's name."""
    keys = [k for k in file.flattened() if k.partition(".")[0] not in (*OF_ROS, "robot", *DECLARATIONS)]
    if not keys:
        return _WILDCARDS[0]
    known = {
        n: [k for k in keys if f"{n}.{k}" in DECLARATIONS or is_plugin_parameter(f"{n}.{k}")] for n in NODES
    }
    likely = [node for node in NODES if len(known[node]) == max(map(len, known.values()))]
    node, *others = [node for node in likely if node in file.file.stem] or likely
    cure = f"put the parameters under a node's name and then '{_SECTION}'"
    if others and not known[node]:
        names = {name.rpartition(".")[2] for name in DECLARATIONS}
        raise file.error(f"no node has the parameter {shown(keys[0])}: {suggest(keys[0], names)}")
    if strays := [(k, n) for n in NODES for k in known[n] if k not in known[node]]:
        key, owner = strays[0]
        mixed = f"'{known[node][0]}' of {node} but '{key}' of {owner}"
        raise file.error(f"names no node, and has {mixed}: {cure}")
    if others:
        cure = f"name the file after one, or {cure}"
        raise file.error(f"names no node, and its keys fit {listed(likely)}: {cure}")
    return node


def _our_sections(file: Entry) -> list[tuple[str, Entry]]:
    """Those of other nodes are passed over, unless one may be ours misspelt, or there are no others."""
    sections = list(_sections(file))
    ours = [(node, section) for node, section in sections if node in (*NODES, *_WILDCARDS)]
    foreign = [node for node, _ in sections if node not in (*NODES, *_WILDCARDS)]
    for node in foreign:
        if not ours or difflib.get_close_matches(node.lower(), NODES, cutoff=_MISSPELT):
            raise file.error(f"unknown node '{node}': {suggest(node, NODES)}")
    if foreign:
        _log.warning("%s: passed over %s: the controller has no such node", file.file, listed(foreign))
    return ours


def _is_for_our_nodes(path: Path) -> bool:
    return any(f"{node}:" in read_text(path) for node in NODES)


def _sections(entry: Entry, node: str = "") -> Iterator[tuple[str, Entry]]:
    """Each `ros__parameters`, with the name of its node less any namespace."""
    for key, child in entry.mapping().items():
        name = key.rstrip("/").rpartition("/")[2]
        if key == _SECTION and node:
            yield node, child
        elif key == _SECTION:
            raise entry.error(f"'{_SECTION}' must stand under a node's name, or under '/**'")
        elif node in NODES:
            raise entry.error(f"unknown key {shown(key)}: did you mean '{_SECTION}'? Parameters go under it")
        elif isinstance(child.value, dict) or (name in (*NODES, *_WILDCARDS) and not child.is_given):
            yield from _sections(child, name)
        else:
            raise child.error(f"a parameter must stand under a node's name and then '{_SECTION}'")


def _read_section(node: str, section: Entry) -> Overrides:
    values: dict[str, Value] = {}
    robot = None
    for key, entry in section.flattened().items():
        if key == "robot":
            robot = robot_named_in(entry)
        elif key.partition(".")[0] not in OF_ROS:
            values.update({name: _checked(name, entry) for name in _full_names(node, key)})
    return Overrides(values, robot)


def _full_names(node: str, key: str) -> list[str]:
    if node in _WILDCARDS:
        of_plugins = [name for block in NODES if is_plugin_parameter(name := f"{block}.{key}")]
        return [name for name in DECLARATIONS if name.partition(".")[2] == key] or of_plugins or [key]
    return [key if key in DECLARATIONS and "." not in key else f"{node}.{key}"]
