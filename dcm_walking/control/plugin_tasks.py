"""Runs the tasks that `whole_body_controller.tasks` names, and checks what they give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcm_walking.control.task import Body, TaskRows
from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.errors import PluginError
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters
from dcm_walking.parameters.plugins import build_plugins, failure_of

_LARGEST = 1e9  # beyond this, a number would drown the other tasks in rounding errors


class StackedRows(NamedTuple):
    """`TaskRows` of all the tasks, with a weight for each row."""

    jacobian: Array
    target: Array
    weights: Array


class PluginTasks:
    def __init__(self, robot: Robot, parameters: WholeBodyParameters) -> None:
        self._tasks = build_plugins("whole_body_controller", robot, parameters)
        self._body = Body(robot) if self._tasks else None

    def rows(self, state: RobotState) -> StackedRows | None:
        if self._body is None:
            return None
        self._body.move_to(state)
        stack = []
        for title, task in self._tasks:
            try:
                rows = task.update(self._body)
            except Exception as error:
                raise failure_of(title, error) from error
            if rows is not None:
                stack.append(_checked(title, rows, len(state.velocity)))
        return StackedRows(*map(np.concatenate, zip(*stack))) if stack else None


def _checked(title: str, rows: TaskRows, columns: int) -> StackedRows:
    try:
        jacobian, target, weight = (np.asarray(part, float) for part in TaskRows(*rows))
        jacobian, target = np.atleast_2d(jacobian), target.ravel()
        checked = StackedRows(jacobian, target, np.broadcast_to(weight, target.shape))
        if jacobian.shape != (len(target), columns):
            raise ValueError(f"its Jacobian is {jacobian.shape}, and its target has {len(target)} numbers")
    except (TypeError, ValueError) as error:
        raise PluginError(f"{title} must give TaskRows of {columns} columns, or None: {error}") from None
    for name, part in zip(TaskRows._fields, checked):
        if not (np.abs(part) < _LARGEST).all():
            raise PluginError(f"{title} gave a {name} that is NaN, infinite or above {_LARGEST:g}")
    if (checked.weights < 0.0).any():
        raise PluginError(f"{title} gave a negative weight")
    return checked
