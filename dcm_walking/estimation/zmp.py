"""The zero moment point, as the foot sensors measure it."""

from __future__ import annotations

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import RobotState
from dcm_walking.model.robot import Robot

_LEAST_LOAD = 0.1  # of the weight: below it the ZMP is noise


class MeasuredZmp:
    def __init__(self, robot: Robot) -> None:
        self._model, self._data = robot.model, robot.model.createData()
        self._links = [robot.model.getFrameId(sole.link, pin.BODY) for sole in robot.description.soles]
        self._least_force = _LEAST_LOAD * robot.weight

    def at(self, state: RobotState, foot_wrenches: ArrayLike | None) -> complex | None:
        """p = (h f_x − τ_y, h f_y + τ_x) / f_z, in the plane at the height h of the lower sole.

        (f, τ) is the sum of the wrenches, about the world's origin. None if the feet carry next to nothing.
        """
        if foot_wrenches is None:
            return None
        pin.forwardKinematics(self._model, self._data, state.configuration)
        left, right = (
            pin.updateFramePlacement(self._model, self._data, link).act(pin.Force(wrench))
            for link, wrench in zip(self._links, np.array(foot_wrenches, dtype=float))
        )
        fx, fy, fz, tx, ty, _ = (left + right).vector.tolist()
        floor = min(foot.pose.height for foot in state.feet)
        return complex(floor * fx - ty, floor * fy + tx) / fz if fz > self._least_force else None
