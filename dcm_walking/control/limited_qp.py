"""Whole-body control as one QP, with the joints' limits inside it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from dcm_walking.control.contact import CONE_ROWS
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.control.support import Support
from dcm_walking.control.tasks import FEET, Tasks, posture_weights
from dcm_walking.core.control_parameters import WholeBodyParameters
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

_STANCE_WEIGHT = 1e4
_TASKS = 18  # the table's first columns: the feet, the torso, the CoM
_COM, _UNACTUATED = slice(_TASKS - 3, _TASKS), slice(_TASKS, _TASKS + 6)
_SUM_OF_FORCES = np.tile(np.eye(6, 3), (2, 1))


class LimitedQp:
    """Weighted least squares over the joint accelerations s̈ and the foot wrenches F.

    Each task error and each equation of motion is a column of one table, whose rows are the coefficients of
    (base acceleration, s̈, F, 1). The six unactuated equations give the base acceleration, and
    substituting it leaves a QP with no equality:

        minimise    Σ weight · (task error)²
        subject to  F in the contact cones,  |τ(s̈, F)| ≤ τ_max,  s̈ within what range and speed allow.

    When the soles cannot give the CoM what it asks, torso and arms accelerate to make up for it, and
    their own tasks unwind them afterwards.
    """

    def __init__(
        self, robot: Robot, dynamics: Dynamics, parameters: WholeBodyParameters, solver: QpSolver
    ) -> None:
        self._robot, self._dynamics, self._parameters, self._solver = robot, dynamics, parameters, solver
        self._joints = n = len(robot.posture)
        nv = n + 6
        self._support = Support(robot, parameters)
        self._posture_weights = posture_weights(robot, parameters)
        self._joint_limits = JointLimits(robot, parameters.limit_horizon)
        self._table = np.zeros((nv + 13, _TASKS + nv))
        self._weights = np.zeros((n + 13, _TASKS))
        self._wrench_scale = np.zeros((12, nv))
        self._diagonal = np.concatenate((self._posture_weights, np.zeros(12)))
        self._added_inertia = np.diag(np.concatenate((np.zeros(6), parameters.damping_lead * robot.damping)))
        self._damping = np.concatenate((np.zeros(6), robot.damping))
        self._rows = np.zeros((n + 2 * CONE_ROWS, n + 12))  # torques, then cones
        self._bounds = np.full((2, n + len(self._rows)), -UNBOUNDED)  # lower and upper: on s̈, then the rows
        self._torque_limits = np.array((-robot.torque_limits, robot.torque_limits))

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        n, support = self._joints, self._support
        if support.update(reference.feet):
            self._switch_contacts(reference)
        reduced = self._reduced_table(state, tasks)
        errors = reduced[:, :_TASKS] * self._weights

        normal = errors.dot(errors.T)
        self._diagonal[n:] = support.costs
        normal.ravel()[: -1 : n + 14] += self._diagonal
        hessian, gradient = normal[:-1, :-1], normal[-1, :-1]
        gradient[:n] -= self._posture_weights * tasks.joint_acceleration

        self._rows[:n] = reduced[:-1, -n:].T
        bias, bounds = reduced[-1, -n:], self._bounds
        bounds[:, :n] = self._joint_limits.accelerations(state)
        bounds[:, n : 2 * n] = self._torque_limits - bias
        lower, upper = bounds[0], bounds[1]
        solution = self._solver.solve(hessian, gradient, self._rows, lower, upper)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            lower[:n], upper[:n] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(hessian, gradient, self._rows, lower, upper)
        return None if solution is None else self._rows[:n].dot(solution) + bias

    def _switch_contacts(self, reference: BodyReference) -> None:
        n, p, support = self._joints, self._parameters, self._support
        self._rows[n:, n:], self._bounds[1, 2 * n :] = support.cones, support.upper
        self._wrench_scale[:] = -self._robot.weight * support.in_contact[:, None]
        # The CoM task is on the forces: ẍ = g Σ F − g.
        self._table[-13:-1, _COM] = GRAVITY * _SUM_OF_FORCES * support.in_contact[:, None]
        weights: list[float] = []
        for foot in reference.feet:
            if foot.in_contact:
                weights += [_STANCE_WEIGHT] * 3 + [p.stance_turn_weight] * 3
            else:
                weights += [p.swing_weight] * 3 + [p.swing_turn_weight] * 3
        weights += [p.torso_weight] * 3 + [p.com_weight, p.com_weight, p.height_weight]
        self._weights[:] = np.sqrt(weights)

    def _reduced_table(self, state: RobotState, tasks: Tasks) -> Array:
        """The table with the rows of (s̈, F, 1) alone."""
        table, data = self._table, self._dynamics.data
        table[:-13, : _COM.start] = tasks.jacobian.T
        table[:-13, _TASKS:] = data.M + self._added_inertia
        table[-13:-1, _TASKS:] = tasks.jacobian[FEET] * self._wrench_scale
        ax, ay, az = tasks.com_acceleration
        table[-1, :_TASKS] = *tasks.drift, -ax, -ay, -az - GRAVITY
        table[-1, _TASKS:] = data.nle + self._damping * state.velocity
        on_base, others = table[:6], table[6:]
        minus_base = lapack.dposv(on_base[:, _UNACTUATED], others[:, _UNACTUATED].T)[1]
        return others - minus_base.T.dot(on_base)
