"""Writes docs/parameters.md from the declarations: `python docs/generate_parameters.py`."""

from __future__ import annotations

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # this checkout's, not an installed copy's

from dcm_walking.model.robot import Robot
from dcm_walking.parameters.declaration import Declaration, Value, declarations_of
from dcm_walking.parameters.parameter_set import NODES
from dcm_walking.scenarios.conditions import IDEAL

PAGE = Path(__file__).with_name("parameters.md")

_INTRODUCTION = """\
<!-- Generated from the declarations by `python docs/generate_parameters.py`. Do not edit. -->
# Parameters

`step_adapter.enabled` is the parameter `enabled` of the node `step_adapter`. Later wins: the default, the
[robot file](robots.md), the [scenario](scenarios.md), each `--params` file, each `--set`.

```sh
dcm-walking run --params paper --set step_adapter.enabled=false
ros2 param set /step_adapter enabled false
```

`--params` takes `paper`, which selects the paper's method and nothing more, or a ROS 2 parameter file such as
`ros2 param dump` writes:

```yaml
/**:
  ros__parameters:
    robot: talos
step_adapter:
  ros__parameters:
    enabled: false
```

A node's name may have a leading slash or a namespace. A key under `/**` goes to every node that has it, and
yields to the same key under a node's name. Files are [read as scenarios](scenarios.md#how-files-are-read).

The defaults below are the iCub's. One marked † follows the size of the robot, and those of a step
[suit its speed](method.md#a-gait-that-suits-the-speed). One marked ‡ is set at the
start, and the others may change while the robot walks.
[Upgrading](upgrading.md#retired-parameters) lists the retired ones.

## Shared by all nodes

Besides these, `robot` is a shipped robot's name or a robot file.
"""

_CONDITIONS = """\
## Conditions of the simulator

These are no parameters of the controller, which never sees them. They stand under `conditions` in a
[scenario](scenarios.md). A noise is the standard deviation of each sample, and a bias is that of each axis.
"""


def page() -> str:
    parameters = Robot.load("icub").parameters()
    parts = [_INTRODUCTION, _table(parameters)]
    for node in NODES:
        parts += [f"## {node}\n", _table(getattr(parameters, node))]
    return "\n".join((*parts, _CONDITIONS, _table(IDEAL)))


def _table(group: object) -> str:
    rows = [["name", "default", "range", "meaning"], ["---"] * 4]
    for name, declared in declarations_of(type(group)).items():
        default = f"{_text(getattr(group, name))} {declared.unit}".strip() + "†" * bool(
            declared.scaled or declared.times
        )
        if not declared.retired:
            rows.append(
                [f"`{name}`" + "‡" * (not declared.live), default, _range(declared), _meaning(declared)]
            )
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)


def _meaning(declared: Declaration) -> str:
    if not declared.needs:
        return declared.meaning
    return f"{declared.meaning} Needs `{declared.needs[0]}: {_text(declared.needs[1])}`."


def _range(declared: Declaration) -> str:
    if isinstance(declared.default, (bool, str)):
        return ", ".join(declared.choices)
    return f"{declared.low:.10g} to {declared.high:.10g}"


def _text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
