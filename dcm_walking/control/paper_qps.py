"""Whole-body control as the paper has it: accelerations, then wrenches, then inverse dynamics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcm_walking.control.contact import CONE_ROWS, ContactPatch, force_cost, wrench_cone
from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_MOMENT_WEIGHT, _WRENCH_WEIGHT = 10.0, 1e-5  # against 1 for the force
_CONDITIONING = 1e3
_CONSTRAINTS = 3  # of the tasks: the two soles and the balance


class PaperQps:
    acceleration: Array | None = None  # the method gives torques only

    def __init__(
        self, robot: Robot, dynamics: Dynamics, parameters: WholeBodyParameters, solvers: tuple[QpSolver, ...]
    ) -> None:
        self._robot, self._dynamics, self._parameters = robot, dynamics, parameters
        self._acceleration_solver, self._wrench_solver = solvers
        self._costs = _WRENCH_WEIGHT * np.repeat((1.0, 4 / abs(robot.sole_half_size) ** 2), 3)

    def torques(
        self, state: RobotState, tasks: Sequence[tuple], contacts: Sequence[ContactPatch], friction: float
    ) -> Array | None:
        """τ = Bᵀ (M ν̇ + h − Σ Jᵀ f), plus what cancels the joints' damping."""
        acceleration = self._acceleration(tasks)
        if acceleration is None:
            return None
        forces = self._dynamics.inertia.dot(acceleration) + self._dynamics.bias
        jacobian = np.vstack([contact.jacobian for contact in contacts])
        wrenches = self._wrenches(contacts, friction, jacobian[:, :6].T, forces[:6])
        if wrenches is None:
            return None
        speed = state.velocity[6:] + self._parameters.damping_lead * acceleration[6:]
        return forces[6:] - wrenches.dot(jacobian[:, 6:]) + self._robot.damping * speed

    def _acceleration(self, tasks: Sequence[Any]) -> Array | None:
        """The ν̇ that serves the other tasks best, among those that the soles and the balance ask for."""
        jacobian, target, weights = map(np.concatenate, zip(*tasks))
        count = sum(len(task.target) for task in tasks[:_CONSTRAINTS])
        held = np.flatnonzero(weights[:count])
        weights[held] = _CONDITIONING  # their errors are zero at the optimum, so this does not move it
        hessian = (jacobian.T * weights).dot(jacobian) + 1e-6 * np.eye(jacobian.shape[1])
        gradient = -(weights * target).dot(jacobian)
        return self._acceleration_solver.solve(hessian, gradient, jacobian[held], target[held], target[held])

    def _wrenches(
        self, contacts: Sequence[ContactPatch], friction: float, grasp: Array, on_base: Array
    ) -> Array | None:
        """The wrenches in the cones that come nearest to the rate of centroidal momentum that ν̇ has."""
        weight, data, count = self._robot.weight, self._dynamics.data, len(contacts)
        to_centroid = data.oMi[1].copy()
        to_centroid.translation = to_centroid.translation - data.com[0]
        grasp, wanted = to_centroid.dualAction.dot(grasp), to_centroid.dualAction.dot(on_base)
        weighted = grasp.T * np.repeat((1.0, _MOMENT_WEIGHT), 3)
        hessian = weighted.dot(grasp) + np.diag(
            np.concatenate([force_cost(c.share) * self._costs for c in contacts])
        )
        cones = np.zeros((count, CONE_ROWS, count, 6))
        for index, contact in enumerate(contacts):
            cones[index, :, index] = wrench_cone(contact.half_size, friction)
        bounds = np.full(CONE_ROWS * count, -UNBOUNDED), np.zeros(CONE_ROWS * count)
        gradient = -weighted.dot(wanted) / weight
        solution = self._wrench_solver.solve(hessian, gradient, cones.reshape(-1, 6 * count), *bounds)
        return None if solution is None else weight * solution
