"""Weighs what the hands hold."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import AnyMatrix, Matrix, Vector, kernel, prepare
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
        prepare(_take_out, _weigh)
        self._robot, self._dynamics, self._hands = robot, dynamics, find_hands(robot)
        self._in_arms = [np.isin(range(len(robot.posture)), hand.entries).astype(float) for hand in self._hands]
        self.reset()

    def reset(self) -> None:
        self.estimate: tuple[HandLoad, ...] = ()
        self._masses = np.zeros((len(self._hands), 4))  # m, and m d over the spread, in the hand's axes

    def update(self, torques: Array, targets: Targets | None, elapsed: float) -> None:
        """`torques` act on the joints from outside. What a force that was asked for explains is taken out."""
        robot, data, loads = self._robot, self._dynamics.data, []
        pressing = np.array(exerted(robot, data, targets)).reshape(-1, len(torques))
        _take_out(torques, pressing)
        sizes = robot.size.leg_length, robot.mass, elapsed / (elapsed + _TIME)
        for (_, joint, point, _), in_arm, masses in zip(self._hands, self._in_arms, self._masses):
            jacobian, axes = (
                pin.getJointJacobian(robot.model, data, joint, pin.LOCAL),
                data.oMi[joint].rotation,
            )
            mass, x, y, z = _weigh(masses, torques * in_arm, pressing, jacobian, axes, point, in_arm, *sizes)
            if mass > _NEGLIGIBLE * robot.mass:
                loads.append(HandLoad(joint, mass, (x, y, z)))
        self.estimate = tuple(loads)


@kernel
def _take_out(torques: Vector, pressing: Matrix) -> None:
    """Their part along each row."""
    for row in pressing:
        along, square = 0.0, 1e-12
        for joint in range(len(row)):
            along, square = along + row[joint] * torques[joint], square + row[joint] ** 2
        for joint in range(len(row)):
            torques[joint] -= along / square * row[joint]


@kernel
def _weigh(
    masses: Vector,
    torques: Vector,
    pressing: Matrix,
    jacobian: AnyMatrix,
    axes: AnyMatrix,
    point: Vector,
    in_arm: Vector,
    leg: float,
    robot_mass: float,
    share: float,
) -> tuple[float, float, float, float]:
    """Each of the four explains what those before it have left. Returns the mass, and where it is."""
    needs, spread = np.zeros((4, len(torques))), _SPREAD * leg
    for joint in range(len(torques)):
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            lever = axes[2, j] * jacobian[3 + k, 6 + joint] - axes[2, k] * jacobian[3 + j, 6 + joint]
            needs[0, joint] += in_arm[joint] * (axes[2, i] * jacobian[i, 6 + joint] + point[i] * lever)
            needs[1 + i, joint] = in_arm[joint] * spread * lever
    for index in range(4):
        _take_out(needs[index], pressing)
        along, square = 0.0, (_LEAST_LEVER * leg) ** 2
        for joint in range(len(torques)):
            along, square = along + needs[index, joint] * torques[joint], square + needs[index, joint] ** 2
        for joint in range(len(torques)):
            torques[joint] -= along / square * needs[index, joint]
        masses[index] -= share * along / square / GRAVITY
    mass = masses[0] = min(max(masses[0], 1e-9), _HEAVIEST * robot_mass)
    kept = min(
        _FARTHEST / _SPREAD * mass / math.sqrt(masses[1] ** 2 + masses[2] ** 2 + masses[3] ** 2 + 1e-30), 1.0
    )
    for index in range(1, 4):
        masses[index] *= kept
    scale = spread / mass
    return mass, point[0] + scale * masses[1], point[1] + scale * masses[2], point[2] + scale * masses[3]
