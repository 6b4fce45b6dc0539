"""What a plug-in needs: your own step adapter, balance controller or task. See docs/plugins.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from dcm_walking.control.balance_problem import BalanceChoice, BalanceMethod, BalanceProblem
from dcm_walking.control.task import Body, Task, TaskRows
from dcm_walking.model.robot import Robot
from dcm_walking.parameters import declaration
from dcm_walking.parameters.parameter_set import declaration_of
from dcm_walking.parameters.plugins import build_plugins, register_plugin
from dcm_walking.planning.adaptation.step_problem import StepChoice, StepMethod, StepProblem

__all__ = [
    "BalanceChoice",
    "BalanceMethod",
    "BalanceProblem",
    "Body",
    "Robot",
    "StepChoice",
    "StepMethod",
    "StepProblem",
    "Task",
    "TaskRows",
    "parameter",
    "register",
    "step_adapter",
]


def parameter(
    default: bool | int | float | str,
    meaning: str,
    unit: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    choices: Sequence[str] = (),
) -> Any:
    """Declare a field of a plug-in's `Parameters`. Files, `--set` and rqt check a value against this."""
    return declaration.parameter(default, meaning, unit, low, high, choices=tuple(choices))


def register(block: str, name: str, plugin: type) -> None:
    """Give a class a name in this process alone, as a package's entry point does everywhere.

    `block` is `step_adapter`, `dcm_controller` or `whole_body_controller`. A name may be given again.
    """
    register_plugin(block, name, plugin)
    declaration_of.cache_clear()


def step_adapter(robot: Robot, name: str = "search") -> StepMethod:
    """Another step adapter for yours to build on, with the robot's default parameters."""
    chosen = robot.parameters({"step_adapter.method": name}).step_adapter
    method: StepMethod = build_plugins("step_adapter", robot, chosen)[0][1]
    return method
