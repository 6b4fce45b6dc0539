"""What our own whole-body tasks have in common."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.task import Task
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters


class OwnTask(Task):
    """It fills the same arrays in every cycle."""

    parameters: WholeBodyParameters

    def __init__(self, robot: Robot, parameters: WholeBodyParameters, rows: int) -> None:
        super().__init__(robot, parameters)
        self._jacobian, self._target = np.zeros((rows, robot.model.nv)), np.zeros(rows)
