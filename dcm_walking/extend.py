"""What a plug-in needs: a step adapter or a whole-body task of your own. See docs/plugins.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from dcm_walking.control.task import Body, Task, TaskRows
from dcm_walking.model.robot import Robot
from dcm_walking.parameters import declaration
from dcm_walking.planning.adaptation.step_problem import StepChoice, StepMethod, StepProblem

__all__ = ["Body", "Robot", "StepChoice", "StepMethod", "StepProblem", "Task", "TaskRows", "parameter"]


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
