"""Whole-body control as one QP, with the joints' limits inside it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from dcm_walking.control.support import Support
from dcm_walking.control.tasks import FEET, Tasks, posture_weights
from dcm_walking.core.control_parameters import WholeBodyParameters
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

_STANCE_WEIGHT = 1e4
_WRENCH_WEIGHT = 1.0
_TASKS = 18  # rows: the feet, the torso, the CoM
_RANGE_MARGIN = 0.01  # rad
_SPEED_SHARE = 0.95
_SPEED_HORIZON = 0.02  # s
_MAX_BRAKING = 150.0  # rad/s²: a limit never asks for more than a motor is likely to have


class LimitedQp:
    """Weighted least squares over the joint accelerations s̈ and the foot wrenches F.

    Tasks and dynamics are rows of one table over (base acceleration, s̈, F, 1). The six unactuated rows
    of the dynamics give the base acceleration, and substituting it leaves a QP with no equality:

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
        self._support = Support(robot, parameters)
        self._posture_weights = posture_weights(robot, parameters)
        self._table = np.zeros((_TASKS + n + 6, 6 + n + 13))  # tasks, then dynamics
        self._weights = np.zeros((_TASKS, 1))
        self._wrench_scale = np.zeros(12)
        self._diagonal = np.concatenate((self._posture_weights, np.zeros(12)))
        self._lead = np.diag(parameters.damping_lead * robot.damping)
        cones = len(self._support.upper)
        self._rows = np.zeros((n + cones, n + 12))  # torques, then cones
        self._lower = np.full(2 * n + cones, -UNBOUNDED)  # s̈, then those rows
        self._upper = np.zeros(2 * n + cones)
        self._range = np.array([robot.lower_limits + _RANGE_MARGIN, robot.upper_limits - _RANGE_MARGIN])
        self._speeds = _SPEED_SHARE * np.array([-robot.speed_limits, robot.speed_limits])

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        n, limits = self._joints, self._robot.torque_limits
        if self._support.update(reference.feet):
            self._switch_contacts(reference)
        reduced = self._reduced_table(state, tasks)
        errors, torques = reduced[:_TASKS] * self._weights, reduced[_TASKS + 6 :]

        normal = errors.T.dot(errors)
        self._diagonal[n:] = _WRENCH_WEIGHT * self._support.costs(reference.feet)
        normal.ravel()[: -1 : n + 14] += self._diagonal
        hessian, gradient = normal[:-1, :-1], normal[-1, :-1]
        gradient[:n] -= self._posture_weights * tasks.joint_acceleration

        self._rows[:n] = torques[:, :-1]
        bias = torques[:, -1]
        self._lower[n : 2 * n], self._upper[n : 2 * n] = -limits - bias, limits - bias
        self._lower[:n], self._upper[:n] = self._acceleration_bounds(state)
        solution = self._solver.solve(hessian, gradient, self._rows, self._lower, self._upper)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            self._lower[:n], self._upper[:n] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(hessian, gradient, self._rows, self._lower, self._upper)
        return None if solution is None else self._rows[:n].dot(solution) + bias

    def _switch_contacts(self, reference: BodyReference) -> None:
        n, p, support = self._joints, self._parameters, self._support
        self._rows[n:, n:] = support.cones
        self._upper[2 * n :] = support.upper
        self._wrench_scale = -self._robot.weight * support.in_contact
        # The CoM task is on the forces: ẍ = g Σ F − g.
        self._table[15:_TASKS, 6 + n : -1] = GRAVITY * np.tile(np.eye(3, 6), 2) * support.in_contact
        weights: list[float] = []
        for foot in reference.feet:
            if foot.in_contact:
                weights += [_STANCE_WEIGHT] * 3 + [p.stance_turn_weight] * 3
            else:
                weights += [p.swing_weight] * 3 + [p.swing_turn_weight] * 3
        weights += [p.torso_weight] * 3 + [p.com_weight, p.com_weight, p.height_weight]
        self._weights[:, 0] = np.sqrt(weights)

    def _reduced_table(self, state: RobotState, tasks: Tasks) -> Array:
        """The table over (s̈, F, 1)."""
        table, data, nv = self._table, self._dynamics.data, self._joints + 6
        table[:15, :nv] = tasks.jacobian
        table[:15, -1] = -tasks.target
        ax, ay, az = tasks.com_acceleration
        table[15:_TASKS, -1] = -ax, -ay, -az - GRAVITY
        dynamics = table[_TASKS:]
        dynamics[:, :nv] = data.M
        dynamics[6:, 6:nv] += self._lead
        dynamics[:, nv:-1] = tasks.jacobian[FEET].T * self._wrench_scale
        dynamics[:, -1] = data.nle
        dynamics[6:, -1] += self._robot.damping * state.velocity[6:]
        base = lapack.dposv(dynamics[:6, :6], dynamics[:6, 6:])[1]
        return table[:, 6:] - table[:, :6].dot(base)

    def _acceleration_bounds(self, state: RobotState) -> Array:
        """Keep each joint below its speed limit, and below the speed that meets its stop in the horizon."""
        horizon = self._parameters.limit_horizon
        allowed = (self._range - state.configuration[7:]) / horizon
        allowed = np.minimum(np.maximum(allowed, self._speeds[0]), self._speeds[1])
        bounds = (allowed - state.velocity[6:]) / _SPEED_HORIZON
        np.minimum(bounds[0], _MAX_BRAKING, out=bounds[0])
        np.maximum(bounds[1], -_MAX_BRAKING, out=bounds[1])
        return bounds
