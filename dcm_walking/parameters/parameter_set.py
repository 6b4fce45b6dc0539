"""The whole set of parameters: one group for each node, and the constants that they share."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from dcm_walking.core.errors import ParameterError, shown, suggest
from dcm_walking.parameters.control import DcmControllerParameters, WholeBodyParameters
from dcm_walking.parameters.declaration import Declaration, RobotSize, Value, declarations_of, parameter
from dcm_walking.parameters.estimation import StateEstimatorParameters
from dcm_walking.parameters.planning import (
    DcmPlannerParameters,
    FootstepPlannerParameters,
    StepAdapterParameters,
)


@dataclass(frozen=True)
class Parameters:
    """A parameter's full name is its path in here, such as `step_adapter.enabled` or `period`."""

    period: float = parameter(
        0.004, "Time between cycles, a whole number of milliseconds.", "s", 0.001, 0.01, live=False
    )
    node_timeout: float = parameter(
        1.0,
        "Wall time for which a node may hold up a cycle before it counts as dead.",
        "s",
        0.2,
        600.0,
        live=False,
    )
    state_estimator: StateEstimatorParameters = StateEstimatorParameters()
    footstep_planner: FootstepPlannerParameters = FootstepPlannerParameters()
    dcm_planner: DcmPlannerParameters = DcmPlannerParameters()
    step_adapter: StepAdapterParameters = StepAdapterParameters()
    dcm_controller: DcmControllerParameters = DcmControllerParameters()
    whole_body_controller: WholeBodyParameters = WholeBodyParameters()

    @classmethod
    def defaults_for(cls, size: RobotSize) -> Parameters:
        return cls().updated({name: declared.default_for(size) for name, declared in DECLARATIONS.items()})

    def as_dict(self) -> dict[str, Value]:
        return {name: attrgetter(name)(self) for name in DECLARATIONS}

    def updated(self, values: Mapping[str, object], running: bool = False) -> Parameters:
        """A copy with `values` checked and set. If `running`, only live parameters may change."""
        changes: dict[str, Any] = {}
        for name, given in values.items():
            value = check_parameter(name, given)
            if running and not DECLARATIONS[name].live and value != attrgetter(name)(self):
                raise ParameterError(f"{name} cannot change while the controller runs: set it at the start")
            node, _, key = name.partition(".")
            group = changes.get(node, getattr(self, node))
            changes[node] = dataclasses.replace(group, **{key: value}) if key else value
        return dataclasses.replace(self, **changes)


NODES: dict[str, type] = {f.name: type(f.default) for f in dataclasses.fields(Parameters) if not f.metadata}

DECLARATIONS: dict[str, Declaration] = {
    **declarations_of(Parameters),
    **{f"{node}.{key}": d for node, group in NODES.items() for key, d in declarations_of(group).items()},
}


def check_parameter(name: str, value: object) -> Value:
    """Return `value` in the type of the parameter `name`, or say what is wrong with either."""
    if name not in DECLARATIONS:
        raise ParameterError(f"unknown parameter {shown(name)}: {suggest(name, DECLARATIONS)}")
    checked = DECLARATIONS[name].check(name, value)
    if name == "period" and abs(float(checked) - round(float(checked), 3)) > 1e-9:
        raise ParameterError(f"period must be a whole number of milliseconds, not {value!r} s")
    return checked
