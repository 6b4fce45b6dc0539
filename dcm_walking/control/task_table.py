"""The whole-body tasks: the name of each, its rows, and the parameter that weighs it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

LEFT_SOLE, RIGHT_SOLE, TORSO = range(3)  # the frames of `Dynamics`
_LINEAR, _ANGULAR = (0, 1, 2), (3, 4, 5)


class TaskEntry(NamedTuple):
    name: str
    frame: int | None  # None for the CoM
    axes: tuple[int, ...]  # a row for each
    weight: str
    swing_weight: str = ""  # in its place, while that sole is in the air


TASK_TABLE = (
    TaskEntry("left sole's position", LEFT_SOLE, _LINEAR, "stance_weight", "swing_weight"),
    TaskEntry("left sole's orientation", LEFT_SOLE, _ANGULAR, "stance_turn_weight", "swing_turn_weight"),
    TaskEntry("right sole's position", RIGHT_SOLE, _LINEAR, "stance_weight", "swing_weight"),
    TaskEntry("right sole's orientation", RIGHT_SOLE, _ANGULAR, "stance_turn_weight", "swing_turn_weight"),
    TaskEntry("torso's orientation", TORSO, _ANGULAR, "torso_weight"),
    TaskEntry("CoM's horizontal motion", None, (0, 1), "com_weight"),
    TaskEntry("CoM's height", None, (2,), "height_weight"),
)
"""The posture is a task too, but needs no rows: it weighs each joint's acceleration directly."""

COM = -1  # stands for None among the frames of ROW_SOURCES
ROW_SOURCES = np.array(
    [(COM if task.frame is None else task.frame, axis) for task in TASK_TABLE for axis in task.axes], np.intp
).T.copy()
"""The frame of each row, and its axis."""


def row_weights(parameters: WholeBodyParameters, in_contact: Sequence[bool]) -> Array:
    swinging = [side for side, is_down in enumerate(in_contact) if not is_down]
    names = (
        task.swing_weight if task.frame in swinging else task.weight for task in TASK_TABLE for _ in task.axes
    )
    return np.array([getattr(parameters, name) for name in names])


def posture_weights(robot: Robot, parameters: WholeBodyParameters) -> Array:
    weights = np.full(len(robot.posture), parameters.arm_weight)
    weights[robot.waist_joints] = parameters.posture_weight
    weights[robot.leg_joints] = parameters.leg_weight
    return weights
