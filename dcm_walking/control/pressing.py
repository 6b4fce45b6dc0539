"""The forces that the links exert."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dcm_walking.control.reach import TOUCH
from dcm_walking.control.task import Body
from dcm_walking.core.data import Array
from dcm_walking.core.geometry import clamp
from dcm_walking.core.notices import Notices
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import exerted

_MOST_FORCE, _TO_PRESS = 0.2, 0.7  # shares of the weight, and of a joint's torque limit
_HARDER = 1.3  # times the force that is felt, since friction hides some of it
_TRIM = 2.0  # newtons more, for each that is lacking
_LEANING = 0.25  # half lengths of a sole in each time constant: a force grows no faster than the robot leans
_TIME = 0.1  # s in which a force builds up


class Pressing:
    """`forces` is Σ Jᵀ f. A link presses only a little harder than it is resisted, so it lands gently."""

    def __init__(self, robot: Robot, notices: Notices) -> None:
        self._robot, self._notices, self.forces = robot, notices, np.zeros(robot.model.nv)

    def update(self, body: Body, elapsed: float) -> None:
        robot, targets, wanted = self._robot, body.state.targets, 0.0 * self.forces
        links = [target for target in targets.links if any(target.force)] if targets else []
        pressed = itertools.chain(body.state.pressed, itertools.repeat(1.0))  # unfelt, it is taken on trust
        for target, forces, felt in zip(links, exerted(robot, body.dynamics.data, targets), pressed):
            size = math.hypot(*target.force) / robot.weight
            safe = 1.0 / max(
                np.abs(forces[6:] / robot.torque_limits).max() / _TO_PRESS, size / _MOST_FORCE, 1.0
            )
            most = min(_HARDER * max(felt, 0.0) + TOUCH / size, _HARDER * safe)
            wanted += clamp(safe + _TRIM * (safe - felt), 0.0, most) * forces
            if safe < 0.9:
                name = f"The force of {robot.link_names[target.link]}"
                self._notices.say(name, f"{name} is past a limit: it presses as hard as is safe")
        leaning = (self._lean(wanted, body) - self._lean(self.forces, body)) if links else 0.0
        pace = _LEANING * robot.sole_half_size.real / robot.time_constant
        self.forces += (wanted - self.forces) * elapsed / (elapsed + max(_TIME, leaning / pace))

    def _lean(self, forces: Array, body: Body) -> float:
        """How far the CoM must move to balance these. The base's rows are a wrench in its axes."""
        force, moment = forces[:6].reshape(2, 3).dot(body.dynamics.jacobians[0, :2, :3].T).tolist()
        height = self._robot.standing_configuration.item(2)
        return math.hypot(height * force[0] + moment[1], height * force[1] - moment[0]) / self._robot.weight
