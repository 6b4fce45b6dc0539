"""Whole-body control as one QP, with the joints' limits inside it."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.contact import CONE_ROWS
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.control.support import Support
from dcm_walking.control.tasks import Tasks, posture_weights
from dcm_walking.core.compiled import AnyMatrix, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_STANCE_WEIGHT = 1e4
# The table's rows: 6 for each foot, 3 for the torso, 3 for the CoM, then the equations of motion.
_TORSO, _COM, _BASE, _JOINTS = 12, 15, 18, 24


class LimitedQp:
    """Weighted least squares over the joint accelerations s̈ and the foot wrenches F.

    Each task error and each equation of motion is a row of one table, whose columns are the coefficients of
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
        prepare(_write_tasks, _write_motion, _write_cost, _write_torque_limits, _torques)
        self._robot, self._dynamics, self._parameters, self._solver = robot, dynamics, parameters, solver
        self._joints = n = len(robot.posture)
        self._support = Support(robot, parameters)
        self._posture_weights = posture_weights(robot, parameters)
        self._joint_limits = JointLimits(robot, parameters.limit_horizon)
        self._table = np.zeros((_JOINTS + n, 6 + n + 13))
        self._weights = np.zeros(_BASE)
        self._hessian, self._gradient = np.zeros((n + 12, n + 12)), np.zeros(n + 12)
        self._rows = np.zeros((n + 2 * CONE_ROWS, n + 12))  # torques, then cones
        self._lower = np.full(n + len(self._rows), -UNBOUNDED)  # on s̈, then on the rows
        self._upper = -self._lower

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        robot, dynamics, support, table = self._robot, self._dynamics, self._support, self._table
        problem = hessian, gradient, rows, lower, upper = (
            self._hessian, self._gradient, self._rows, self._lower, self._upper,
        )  # fmt: skip
        if support.update(reference.feet):
            self._switch_contacts(reference)
        _write_tasks(
            table, dynamics.jacobians, dynamics.bias_accelerations, tasks.frame_accelerations,
            *tasks.com_acceleration, support.in_contact, GRAVITY,
        )  # fmt: skip
        _write_motion(
            table, dynamics.data.M, dynamics.data.nle, state.velocity, robot.damping,
            self._parameters.damping_lead, support.in_contact, robot.weight,
        )  # fmt: skip
        _write_cost(
            hessian,
            gradient,
            table,
            self._weights,
            self._posture_weights,
            tasks.joint_acceleration,
            support.costs,
        )
        _write_torque_limits(rows, lower, upper, table, robot.torque_limits)
        self._joint_limits.bound(state, lower, upper)
        solution = self._solver.solve(*problem)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            lower[: self._joints], upper[: self._joints] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(*problem)
        return None if solution is None else _torques(table, solution)

    def _switch_contacts(self, reference: BodyReference) -> None:
        n, p, support = self._joints, self._parameters, self._support
        self._rows[n:, n:], self._upper[2 * n :] = support.cones, support.upper
        weights: list[float] = []
        for foot in reference.feet:
            if foot.in_contact:
                weights += [_STANCE_WEIGHT] * 3 + [p.stance_turn_weight] * 3
            else:
                weights += [p.swing_weight] * 3 + [p.swing_turn_weight] * 3
        self._weights[:] = [*weights, *[p.torso_weight] * 3, p.com_weight, p.com_weight, p.height_weight]


@kernel
def _write_tasks(
    table: Matrix, jacobians: Matrices, biases: Matrix, wanted: Matrix,
    com_x: float, com_y: float, com_z: float, in_contact: Vector, gravity: float,
) -> None:  # fmt: skip
    """A frame's error is J ν̇ + J̇ ν less its wanted acceleration. The CoM accelerates at g Σ F − g."""
    nv = jacobians.shape[2]
    table[:] = 0.0
    for row in range(_COM):
        frame, axis = (row // 6, row % 6) if row < _TORSO else (2, row - _TORSO + 3)
        for column in range(nv):
            table[row, column] = jacobians[frame, axis, column]
        table[row, -1] = biases[frame, axis] - wanted[frame, axis]
    for axis, acceleration in enumerate((com_x, com_y, com_z + gravity)):
        table[_COM + axis, -1] = -acceleration
        for force in (axis, 6 + axis):
            table[_COM + axis, nv + force] = gravity * in_contact[force]


@kernel
def _write_motion(
    table: Matrix, inertia: AnyMatrix, bias: Vector, velocity: Vector, damping: Vector,
    lead: float, in_contact: Vector, weight: float,
) -> None:  # fmt: skip
    """M ν̇ + h − weight Jᵀ F, and the damping at the speed `lead` seconds on: 0 on the base, τ on the joints.

    Gaussian elimination then takes the base acceleration out of every other row.
    """
    nv = len(velocity)
    for row in range(nv):
        for column in range(nv):
            table[_BASE + row, column] = inertia[row, column]
        for wrench in range(12):
            table[_BASE + row, nv + wrench] = -weight * in_contact[wrench] * table[wrench, row]
        table[_BASE + row, -1] = bias[row]
    for joint in range(nv - 6):
        table[_JOINTS + joint, 6 + joint] += damping[joint] * lead
        table[_JOINTS + joint, -1] += damping[joint] * velocity[6 + joint]
    for pivot in range(6):
        for row in range(len(table)):
            factor = table[row, pivot] / table[_BASE + pivot, pivot]
            if factor and row != _BASE + pivot:
                for column in range(table.shape[1]):
                    table[row, column] -= factor * table[_BASE + pivot, column]


@kernel
def _write_cost(
    hessian: Matrix, gradient: Vector, table: Matrix, weights: Vector,
    joint_weights: Vector, joint_acceleration: Vector, wrench_weights: Vector,
) -> None:  # fmt: skip
    """The tasks' errors, then s̈ less its wanted value, then F."""
    n, size = len(joint_weights), len(gradient)
    hessian[:] = gradient[:] = 0.0
    for task in range(_BASE):
        for i in range(size):
            weighted = weights[task] * table[task, 6 + i]
            gradient[i] += weighted * table[task, -1]
            for j in range(size):
                hessian[i, j] += weighted * table[task, 6 + j]
    for joint in range(n):
        hessian[joint, joint] += joint_weights[joint]
        gradient[joint] -= joint_weights[joint] * joint_acceleration[joint]
    for wrench in range(12):
        hessian[n + wrench, n + wrench] += wrench_weights[wrench]


@kernel
def _write_torque_limits(rows: Matrix, lower: Vector, upper: Vector, table: Matrix, limits: Vector) -> None:
    n = len(limits)
    for joint in range(n):
        for column in range(rows.shape[1]):
            rows[joint, column] = table[_JOINTS + joint, 6 + column]
        lower[n + joint] = -limits[joint] - table[_JOINTS + joint, -1]
        upper[n + joint] = limits[joint] - table[_JOINTS + joint, -1]


@kernel
def _torques(table: Matrix, solution: Vector) -> Array:
    torques = np.empty(len(table) - _JOINTS)
    for joint in range(len(torques)):
        torques[joint] = table[_JOINTS + joint, -1]
        for column in range(len(solution)):
            torques[joint] += table[_JOINTS + joint, 6 + column] * solution[column]
    return torques
