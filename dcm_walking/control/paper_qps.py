"""Whole-body control as the paper has it: accelerations, then wrenches, then inverse dynamics."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.support import Support
from dcm_walking.control.task_table import TORSO, posture_weights
from dcm_walking.control.tasks import Tasks
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_FORCE_WEIGHT, _MOMENT_WEIGHT, _WRENCH_WEIGHT = 1.0, 10.0, 1e-5
_CONDITIONING = 1e3


class PaperQps:
    acceleration: Array | None = None  # the method gives torques only

    def __init__(
        self, robot: Robot, dynamics: Dynamics, parameters: WholeBodyParameters, solvers: tuple[QpSolver, ...]
    ) -> None:
        self._robot, self._dynamics, self._parameters = robot, dynamics, parameters
        self._acceleration_solver, self._wrench_solver = solvers
        self._support = Support(robot, parameters)
        self._posture_weights = np.concatenate((np.full(6, 1e-6), posture_weights(robot, parameters)))

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        """τ = Bᵀ (M ν̇ + h − Σ Jᵀ f), plus what cancels the joints' damping."""
        robot, data = self._robot, self._dynamics.data
        acceleration = self._acceleration(tasks)
        if acceleration is None:
            return None
        forces = data.M.dot(acceleration) + data.nle
        wrenches = self._wrenches(reference, forces[:6])
        if wrenches is None:
            return None
        speed = state.velocity[6:] + self._parameters.damping_lead * acceleration[6:]
        return forces[6:] - wrenches.dot(self._feet_jacobian()[:, 6:]) + robot.damping * speed

    def _feet_jacobian(self) -> Array:
        return self._dynamics.jacobians[:2].reshape(12, -1)

    def _acceleration(self, tasks: Tasks) -> Array | None:
        """The ν̇ that serves torso and posture best, among those that the feet and the CoM ask for."""
        data, weight = self._dynamics.data, self._parameters.torso_weight
        torso = self._dynamics.jacobians[TORSO, 3:]
        wanted = tasks.wanted.frames - self._dynamics.bias_accelerations
        hessian = weight * torso.T.dot(torso) + np.diag(self._posture_weights)
        gradient = -weight * wanted[TORSO, 3:].dot(torso)
        gradient[6:] -= self._posture_weights[6:] * tasks.wanted.joints
        if tasks.plugin_rows:
            jacobian, target, weights = tasks.plugin_rows
            hessian += (jacobian.T * weights).dot(jacobian)
            gradient -= (weights * target).dot(jacobian)
        # J̇ ν of the CoM: the force that the base would need for ν̇ = 0, less the weight's part.
        com_bias = data.oMi[1].rotation.dot(data.nle[:3] - data.g[:3]) / self._robot.mass
        rows = np.vstack((self._feet_jacobian(), data.Jcom))
        target = np.concatenate((wanted[:2].ravel(), tasks.wanted.com - com_bias))
        # Zero wherever the constraints hold, so it moves no optimum. It makes them well conditioned.
        hessian += _CONDITIONING * rows.T.dot(rows)
        gradient -= _CONDITIONING * target.dot(rows)
        return self._acceleration_solver.solve(hessian, gradient, rows, target, target)

    def _wrenches(self, reference: BodyReference, on_base: Array) -> Array | None:
        """The wrenches in the cones that come nearest to the rate of centroidal momentum that ν̇ has."""
        support, weight, data = self._support, self._robot.weight, self._dynamics.data
        support.update(reference.feet)
        to_centroid = data.oMi[1].copy()
        to_centroid.translation = to_centroid.translation - data.com[0]
        to_centroid = to_centroid.dualAction
        grasp = to_centroid.dot(self._feet_jacobian()[:, :6].T) * support.in_contact
        weighted = grasp.T * np.repeat((_FORCE_WEIGHT, _MOMENT_WEIGHT), 3)
        hessian = weighted.dot(grasp) + np.diag(_WRENCH_WEIGHT * support.costs)
        gradient = -weighted.dot(to_centroid.dot(on_base)) / weight
        lower = np.full(len(support.upper), -UNBOUNDED)
        solution = self._wrench_solver.solve(hessian, gradient, support.cones, lower, support.upper)
        return None if solution is None else weight * solution * support.in_contact
