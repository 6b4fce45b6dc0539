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
_OF_TORSO = np.flatnonzero(ROW_SOURCES[0] == TORSO).tolist()
_TORSO_ROWS, _HEIGHT_ROW = slice(_OF_TORSO[0], _OF_TORSO[-1] + 1), ROW_SOURCES.shape[1] - 1
_TOO_HIGH = 1.5  # m/s², downwards: `rise_factor` sets in from here, and is whole at twice this


def row_weights(parameters: WholeBodyParameters, in_contact: Sequence[bool]) -> Array:
    swinging = [side for side, is_down in enumerate(in_contact) if not is_down]
    weights = [
        getattr(parameters, task.swing_weight) * (parameters.swing_height_factor if axis == 2 else 1.0)
        if task.frame in swinging
        else getattr(parameters, task.weight)
        for task in TASK_TABLE
        for axis in task.axes
    ]
    return np.array(weights)


def stiffen(weights: Array, parameters: WholeBodyParameters, uprightness: float, rising: float) -> None:
    """Sets the weights that follow the state: cos θ of the torso's tilt, and the CoM's wanted z̈.

    A leg that is too short gains a little from any turn of the pelvis, and a sole brakes harder if it pushes
    harder. With fixed weights the robot would end on its face, or in the air. The torso's weight is
    w (1 + (θ / easy_tilt)⁴), with θ² taken as 2 − 2 cos θ.
    """
    p = parameters
    if p.easy_tilt:
        weights[_TORSO_ROWS] = p.torso_weight * (1.0 + ((2.0 - 2.0 * uprightness) / p.easy_tilt**2) ** 2)
    excess = min(-rising / _TOO_HIGH - 1.0, 1.0) if rising < -_TOO_HIGH else 0.0
    weights[_HEIGHT_ROW] = p.height_weight * (1.0 + (p.rise_factor - 1.0) * excess)


def posture_weights(robot: Robot, parameters: WholeBodyParameters) -> Array:
    weights = np.full(len(robot.posture), parameters.arm_weight)
    weights[robot.waist_joints] = parameters.posture_weight
    weights[robot.leg_joints] = parameters.leg_weight
    return weights
