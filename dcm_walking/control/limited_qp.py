"""Whole-body control as one QP, with the joints' limits inside it."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.compensation import Compensation
from dcm_walking.control.contact import CONE_ROWS
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.control.rolling_soles import RollingSoles
from dcm_walking.control.support import Support
from dcm_walking.control.task_table import ROW_SOURCES, posture_weights, row_weights
from dcm_walking.control.tasks import Tasks
from dcm_walking.core.compiled import AnyMatrix, Indices, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_FRAMES, _AXES = ROW_SOURCES


class LimitedQp:
    """Weighted least squares over the joint accelerations s̈ and the foot wrenches F.

    The rows of `TASK_TABLE`, those of the plug-ins and the equations of motion make one matrix, `table`.
    Its columns are the coefficients of (base acceleration, s̈, F, 1). The six unactuated equations give the
    base acceleration, and substituting it leaves a QP with no equality:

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
        self._rolling = None if robot.has_ankle_roll else RollingSoles(robot, dynamics)
        self._posture_weights = posture_weights(robot, parameters)
        self._joint_limits = JointLimits(robot, parameters.limit_horizon)
        self._compensation = Compensation(robot, dynamics)
        self.acceleration: Array | None = None  # the ν̇ of the latest answer
        self._weights = np.zeros(len(_FRAMES))
        self._make_room(0)
        self._hessian, self._gradient = np.zeros((n + 12, n + 12)), np.zeros(n + 12)
        self._rows = np.zeros((n + 2 * CONE_ROWS, n + 12))  # torques, then cones
        self._lower = np.full(n + len(self._rows), -UNBOUNDED)  # on s̈, then on the rows
        self._upper = -self._lower

    def _make_room(self, plugin_rows: int) -> None:
        tasks, nv = len(_FRAMES) + plugin_rows, 6 + self._joints
        self._table = np.zeros((tasks + nv, nv + 13))
        self._weights = np.resize(self._weights, tasks)

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        robot, dynamics, support = self._robot, self._dynamics, self._support
        hessian, gradient, rows, lower, upper = (
            self._hessian,
            self._gradient,
            self._rows,
            self._lower,
            self._upper,
        )
        if support.update(reference.feet):
            self._switch_contacts(reference)
        frames = dynamics.jacobians, dynamics.bias_accelerations, tasks.frame_accelerations
        if self._rolling:
            frames = self._rolling.frames(frames[2], reference.feet, self._parameters.stance_damping)
        inertia, bias, com_acceleration = self._compensation.terms(state, tasks.com_acceleration)
        table = self._table_of(tasks, frames, com_acceleration)
        motion = inertia, bias, frames[0], state.velocity, robot.damping
        _write_motion(table, *motion, self._parameters.damping_lead, support.in_contact, robot.weight)
        posture = self._posture_weights, tasks.joint_acceleration
        _write_cost(hessian, gradient, table, self._weights, *posture, support.costs)
        _write_torque_limits(rows, lower, upper, table, robot.torque_limits)
        bends_knees = self._parameters.bent_knees or reference.vertical is not None
        self._joint_limits.bound(state, lower, upper, bends_knees)
        solution = self._solver.solve(hessian, gradient, rows, lower, upper)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            lower[: self._joints], upper[: self._joints] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(hessian, gradient, rows, lower, upper)
        if solution is None:
            return None
        torques, self.acceleration = _torques(table, solution)
        self._compensation.add_friction(torques, state, self.acceleration)
        return torques

    def _table_of(self, tasks: Tasks, frames: tuple[Array, Array, Array], com_acceleration: Array) -> Array:
        """With the tasks' rows filled in."""
        added, ours = tasks.plugin_rows, len(_FRAMES)
        if len(self._weights) != ours + (count := len(added.target) if added else 0):
            self._make_room(count)
        table, in_contact = self._table, self._support.in_contact
        _write_tasks(table, _FRAMES, _AXES, *frames, com_acceleration, in_contact, GRAVITY)
        if added:
            rows = table[ours : ours + count]
            rows[:, : 6 + self._joints], rows[:, -1], self._weights[ours:] = (
                added.jacobian,
                -added.target,
                added.weights,
            )
        return table

    def _switch_contacts(self, reference: BodyReference) -> None:
        n, p, support = self._joints, self._parameters, self._support
        self._rows[n:, n:], self._upper[2 * n :] = support.cones, support.upper
        self._weights[: len(_FRAMES)] = row_weights(p, reference.feet)


@kernel
def _write_tasks(
    table: Matrix,
    frames: Indices,
    axes: Indices,
    jacobians: Matrices,
    biases: Matrix,
    wanted: Matrix,
    com_acceleration: Vector,
    in_contact: Vector,
    gravity: float,
) -> None:
    """A frame's error is J ν̇ + J̇ ν less its wanted acceleration. The CoM accelerates at g Σ F − g."""
    nv = jacobians.shape[2]
    table[:] = 0.0
    for row in range(len(frames)):
        frame, axis = frames[row], axes[row]
        if frame < 0:  # the CoM
            table[row, -1] = -(com_acceleration[axis] + (gravity if axis == 2 else 0.0))
            for force in (axis, 6 + axis):
                table[row, nv + force] = gravity * in_contact[force]
        else:
            for column in range(nv):
                table[row, column] = jacobians[frame, axis, column]
            table[row, -1] = biases[frame, axis] - wanted[frame, axis]


@kernel
def _write_motion(
    table: Matrix,
    inertia: AnyMatrix,
    bias: Vector,
    jacobians: Matrices,
    velocity: Vector,
    damping: Vector,
    lead: float,
    in_contact: Vector,
    weight: float,
) -> None:
    """M ν̇ + h − weight Jᵀ F, and the damping at the speed `lead` seconds on: 0 on the base, τ on the joints.

    These are the last rows. Gaussian elimination then takes the base acceleration out of every other row.
    """
    nv = len(velocity)
    base = len(table) - nv
    for row in range(nv):
        for column in range(nv):
            table[base + row, column] = inertia[row, column]
        for wrench in range(12):
            table[base + row, nv + wrench] = (
                -weight * in_contact[wrench] * jacobians[wrench // 6, wrench % 6, row]
            )
        table[base + row, -1] = bias[row]
    for joint in range(6, nv):
        table[base + joint, joint] += damping[joint - 6] * lead
        table[base + joint, -1] += damping[joint - 6] * velocity[joint]
    for pivot in range(6):
        for row in range(len(table)):
            factor = table[row, pivot] / table[base + pivot, pivot]
            if factor and row != base + pivot:
                for column in range(table.shape[1]):
                    table[row, column] -= factor * table[base + pivot, column]


@kernel
def _write_cost(
    hessian: Matrix,
    gradient: Vector,
    table: Matrix,
    weights: Vector,
    joint_weights: Vector,
    joint_acceleration: Vector,
    wrench_weights: Vector,
) -> None:
    """The tasks' errors, then s̈ less its wanted value, then F."""
    n, size = len(joint_weights), len(gradient)
    hessian[:] = gradient[:] = 0.0
    for task in range(len(weights)):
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
    torques = table[-n:]
    for joint in range(n):
        for column in range(rows.shape[1]):
            rows[joint, column] = torques[joint, 6 + column]
        lower[n + joint] = -limits[joint] - torques[joint, -1]
        upper[n + joint] = limits[joint] - torques[joint, -1]


@kernel
def _torques(table: Matrix, solution: Vector) -> tuple[Array, Array]:
    """τ from the joints' rows, and ν̇ with the help of the base's."""
    nv = len(solution) - 6
    rows, forces, acceleration = table[-nv:], np.empty(nv), np.empty(nv)
    for row in range(nv):
        forces[row] = rows[row, -1]
        for column in range(len(solution)):
            forces[row] += rows[row, 6 + column] * solution[column]
        acceleration[row] = -forces[row] / rows[row, row] if row < 6 else solution[row - 6]
    return forces[6:], acceleration
