"""Makes up for what the model lacks: the rotors' inertia, and steady outside forces."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.model.carried_load import CarriedLoad
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot


class Compensation:
    """(M + diag I) ν̇ + h − W = B τ + Σ Jᵀ F, where W is what acts from outside."""

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        prepare(_take_off)
        self._dynamics = dynamics
        self._load, self._no_rotors = CarriedLoad(robot, dynamics), np.zeros(robot.model.nv - 6)
        self._bias = np.zeros(robot.model.nv)

    def terms(self, state: RobotState) -> tuple[Array, Array, Array]:
        """M, I and h − W."""
        body, outside = self._dynamics, state.outside
        inertia, rotors = body.inertia, state.drives.rotor_inertia if state.drives else self._no_rotors
        if not outside:
            return inertia, rotors, body.bias
        (fx, fy, fz), carried = outside.force, outside.carried_mass
        at_base = np.array(outside.moment), body.com - state.configuration[:3]
        _take_off(self._bias, body.bias, np.array((fx, fy, max(fz, 0.0))), *at_base, body.jacobians[0])
        self._bias[6:] -= outside.torques
        if carried:
            inertia = inertia.copy()
            self._load.add_terms(inertia, self._bias, carried)
        return inertia, rotors, self._bias


@kernel
def _take_off(
    rest: Vector, bias: Vector, force: Vector, moment: Vector, lever: Vector, jacobian: Matrix
) -> None:
    """A frame's Jacobian begins with the base's rotation."""
    for row in range(len(rest)):
        rest[row] = bias[row]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        for axis in range(3):
            rest[axis] -= jacobian[i, axis] * force[i]
            rest[3 + axis] -= jacobian[i, axis] * (moment[i] + lever[j] * force[k] - lever[k] * force[j])
