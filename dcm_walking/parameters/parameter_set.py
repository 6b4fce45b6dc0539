"""The whole set of parameters: one group for each node, and the constants that they share."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from dcm_walking.core.errors import ParameterError, shown, suggest
from dcm_walking.parameters.control import DcmControllerParameters, WholeBodyParameters
from dcm_walking.parameters.declaration import Declaration, RobotSize, Value, declarations_of, parameter
from dcm_walking.parameters.estimation import StateEstimatorParameters
from dcm_walking.parameters.gait import suited_gait
from dcm_walking.parameters.planning import (
    DcmPlannerParameters,
    FootstepPlannerParameters,
    StepAdapterParameters,
)
from dcm_walking.parameters.plugins import PLUGIN_KINDS, known_plugin, names_in, plugin_declarations


@dataclass(frozen=True)
class Parameters:
    """A parameter's full name is its path in here, such as `step_adapter.enabled` or `period`."""

    period: float = parameter(
        0.004, "Time between cycles, a multiple of half a millisecond.", "s", 0.001, 0.01, live=False
    )
    node_timeout: float = parameter(
        1.0,
        "Wall time for which a node may hold up a cycle before it counts as dead.",
        "s",
        0.2,
        600.0,
        live=False,
    )
    longest_gap: float = parameter(
        0.05,
        "The plant's time for which measurements or efforts may lack. Any longer is a fault.",
        "s",
        0.02,
        0.2,
        live=False,
    )
    usable_sole: bool = parameter(
        True,
        "Count only on the part of a sole where the ankle can hold the robot's weight.",
        live=False,
    )
    momentum_share: float = parameter(
        1.0, "Share of the angular momentum about the CoM that is part of the DCM.", "", 0.0, 1.0, live=False
    )
    state_estimator: StateEstimatorParameters = StateEstimatorParameters()
    footstep_planner: FootstepPlannerParameters = FootstepPlannerParameters()
    dcm_planner: DcmPlannerParameters = DcmPlannerParameters()
    step_adapter: StepAdapterParameters = StepAdapterParameters()
    dcm_controller: DcmControllerParameters = DcmControllerParameters()
    whole_body_controller: WholeBodyParameters = WholeBodyParameters()

    @classmethod
    def defaults_for(cls, size: RobotSize, follow_speed: bool = True) -> Parameters:
        values = {name: declared.default_for(size) for name, declared in DECLARATIONS.items()}
        quickest = float(values["footstep_planner.min_step_duration"])
        for key, value in suited_gait(size, quickest).items():
            name = f"footstep_planner.{key}"
            declared = DECLARATIONS[name]
            if follow_speed or declared.needs:  # what is idle must not seem to have been set
                values[name] = declared.rounded(value)
        return cls().updated(values)

    def as_dict(self) -> dict[str, Value]:
        """With the parameters of the chosen plug-ins, and any others that were set."""
        values = {name: attrgetter(name)(self) for name in DECLARATIONS}
        for block in PLUGIN_KINDS:
            for plugin in self.plugin_names(block):
                declared = plugin_declarations(block, plugin)
                values.update({f"{block}.{plugin}.{key}": d.default for key, d in declared.items()})
            values.update({f"{block}.{key}": value for key, value in getattr(self, block).plugin_values})
        return values

    def plugin_names(self, block: str) -> list[str]:
        return names_in(getattr(getattr(self, block), PLUGIN_KINDS[block].chosen_by))

    def updated(self, values: Mapping[str, object], running: bool = False) -> Parameters:
        """A copy with `values` checked and set. If `running`, only live parameters may change."""
        changes: dict[str, Any] = {}
        checked = {name: check_parameter(name, given) for name, given in values.items()}
        for name, value in with_method_switches(checked).items():
            if running and not declaration_of(name).live and value != attrgetter(name)(self):
                raise ParameterError(f"{name} cannot change while the controller runs: set it at the start")
            node, _, key = name.partition(".")
            group = changes.get(node, getattr(self, node))
            if name not in DECLARATIONS:
                own = tuple(sorted({**dict(group.plugin_values), key: value}.items()))
                changes[node] = dataclasses.replace(group, plugin_values=own)
            else:
                changes[node] = dataclasses.replace(group, **{key: value}) if key else value
        return dataclasses.replace(self, **changes)


NODES: dict[str, type] = {f.name: type(f.default) for f in dataclasses.fields(Parameters) if not f.metadata}

DECLARATIONS: dict[str, Declaration] = {
    **declarations_of(Parameters),
    **{f"{node}.{key}": d for node, group in NODES.items() for key, d in declarations_of(group).items()},
}


_METHOD_SWITCHES = {
    "step_adapter.method": "step_adapter.reachability",
    "whole_body_controller.method": "whole_body_controller.joint_limits",
}


def with_method_switches(values: Mapping[str, Value]) -> dict[str, Value]:
    """Sets both a method and the switch that stands for it, and the successor of a retired parameter.

    If the two disagree, as in a dump of which one line was edited, the one that is not the default wins.
    """
    both = dict(values)
    for name, value in values.items():
        if (declared := DECLARATIONS.get(name)) and declared.successor and value != declared.default:
            both[declared.successor] = value
    for method, switch in _METHOD_SWITCHES.items():
        if method in both or switch in both:
            default = DECLARATIONS[method].default
            if both.get(method, default) == default:
                both[method] = default if both.get(switch, True) else "paper"
            both[switch] = both[method] != "paper"
    return both


def is_plugin_parameter(name: str) -> bool:
    """Whether the name has the form BLOCK.PLUGIN.KEY, with a plug-in that is installed."""
    block, *path = str(name).split(".")
    return block in PLUGIN_KINDS and len(path) == 2 and bool(PLUGIN_KINDS[block].offers_named(path[0]))


@functools.cache
def declaration_of(name: str) -> Declaration:
    if name in DECLARATIONS:
        return DECLARATIONS[name]
    known = DECLARATIONS
    block, *path = str(name).split(".")
    if block in PLUGIN_KINDS and len(path) == 2 and f"{block}.{path[0]}" not in DECLARATIONS:
        known = {f"{block}.{path[0]}.{key}": d for key, d in plugin_declarations(block, path[0]).items()}
    if name not in known:
        raise ParameterError(f"unknown parameter {shown(name)}: {suggest(name, known or DECLARATIONS)}")
    return known[name]


def check_parameter(name: str, value: object) -> Value:
    """Return `value` in the type of the parameter `name`, or say what is wrong with either."""
    if name == "whole_body_controller.tasks" and (value is None or isinstance(value, (list, tuple))):
        value = ",".join(map(str, value or ()))
    checked = declaration_of(name).check(name, value)
    if name == "whole_body_controller.tasks":
        return ",".join(known_plugin("whole_body_controller", task) for task in names_in(str(checked)))
    block, _, key = name.partition(".")
    if block in PLUGIN_KINDS and key == PLUGIN_KINDS[block].chosen_by:
        return known_plugin(block, str(checked))
    if name == "period" and abs(2 * float(checked) - round(2 * float(checked), 3)) > 1e-9:
        raise ParameterError(f"period must be a multiple of half a millisecond, not {value!r} s")
    return checked
