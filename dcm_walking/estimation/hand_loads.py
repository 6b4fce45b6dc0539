"""Weighs what the hands hold."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, HandLoad, Targets
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.arms import find_hands
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import exerted

_TIME = 0.12  # s in which an error of the estimate decays
_SPREAD, _FARTHEST = 0.15, 0.25  # of the leg's length: how far a load usually is from the hand, and at most
_LEAST_LEVER = 0.08  # of the leg's length: a load on a shorter one is weighed slowly
_NEGLIGIBLE, _HEAVIEST = 0.003, 0.25  # of the robot's mass


class HandLoads:
    """A mass m at d from a hand needs the torques g (m J_vᵀ ẑ + J_ωᵀ (m d × ẑ)), linear in m and m d.

    The loads are part of the dynamics, so the torques that those leave unexplained are the estimate's error.
    An arm that hangs straight tells nothing, and keeps its estimate. Arms without targets hardly move, so
    there the steady wrench does as well, and nothing is weighed.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        self._robot, self._dynamics, self._hands = robot, dynamics, find_hands(robot)
        self._spread = _SPREAD * robot.size.leg_length
        self._doubt = (GRAVITY * _LEAST_LEVER * robot.size.leg_length) ** 2 * np.eye(4)
        self.reset()

    def reset(self) -> None:
        self.estimate: tuple[HandLoad, ...] = ()
        self._masses = np.zeros((len(self._hands), 4))  # m, and m d over the spread, in the hand's axes

    def update(self, torques: Array, targets: Targets | None, elapsed: float) -> None:
        """`torques` act on the joints from outside. What a force that was asked for explains is taken out."""
        robot, dynamics, loads = self._robot, self._dynamics, []
        pressing = np.array(exerted(robot, dynamics.data, targets)).reshape(-1, len(torques))
        unasked = np.eye(len(torques))
        if len(pressing):
            unasked -= np.linalg.pinv(pressing, 1e-6).dot(pressing)
            torques[:] = unasked.dot(torques)
        for (_, joint, point, entries), mass in zip(self._hands, self._masses):
            jacobian = pin.getJointJacobian(robot.model, dynamics.data, joint, pin.LOCAL)[:, 6:]
            up = dynamics.data.oMi[joint].rotation[2]
            levers = pin.skew(up).dot(jacobian[3:])
            needs = np.vstack((up.dot(jacobian[:3]) + point.dot(levers), self._spread * levers))
            needs = GRAVITY * needs.dot(unasked)[:, entries]
            error = np.linalg.solve(needs.dot(needs.T) + self._doubt, needs.dot(torques[entries]))
            mass -= elapsed / (elapsed + _TIME) * error
            mass[0] = min(max(mass[0], 0.0), _HEAVIEST * robot.mass)
            mass[1:] *= min(_FARTHEST / _SPREAD * mass[0] / (np.linalg.norm(mass[1:]) + 1e-12), 1.0)
            if mass[0] > _NEGLIGIBLE * robot.mass:
                x, y, z = (point + self._spread / mass[0] * mass[1:]).tolist()
                loads.append(HandLoad(joint, mass.item(0), (x, y, z)))
        self.estimate = tuple(loads)
