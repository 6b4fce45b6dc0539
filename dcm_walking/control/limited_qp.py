"""Whole-body control as one QP, with the joints' limits inside it."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from dcm_walking.control.compensation import Compensation
from dcm_walking.control.contact import CONE_ROWS
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.control.rolling_soles import RollingSoles
from dcm_walking.control.support import Support
from dcm_walking.control.task_table import ROW_SOURCES, TORSO, posture_weights, row_weights, stiffen
from dcm_walking.control.tasks import Tasks
from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, lean_kernel, prepare
from dcm_walking.core.data import Array, BodyReference, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.qp import UNBOUNDED, Qp, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_TASK_ROWS = ROW_SOURCES.shape[1]


class _Constants(NamedTuple):
    row_sources: tuple[Indices, Indices]
    posture_weights: Vector
    torque_limits: Vector
    damping: Vector
    damping_lead: float
    weight: float
    gravity: float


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
        prepare(_write_tasks, _write_motion, _write_qp, _read_answer)
        self._robot, self._dynamics, self._parameters, self._solver = robot, dynamics, parameters, solver
        self._joints = n = len(robot.posture)
        self._support = Support(robot, parameters)
        self._rolling = None if robot.has_ankle_roll else RollingSoles(robot, dynamics)
        self._constants = _Constants(
            (ROW_SOURCES[0], ROW_SOURCES[1]),
            posture_weights(robot, parameters),
            robot.torque_limits,
            robot.damping,
            parameters.damping_lead,
            robot.weight,
            GRAVITY,
        )
        self._joint_limits = JointLimits(robot, parameters.limit_horizon)
        self._compensation = Compensation(robot, dynamics)
        self.acceleration: Array | None = None  # the ν̇ of the latest answer
        self._weights = np.zeros(_TASK_ROWS)
        self._row_weights = {down: row_weights(parameters, down) for down in product((False, True), repeat=2)}
        self._make_room(0)
        rows = np.zeros((n + 2 * CONE_ROWS, n + 12))  # torques, then cones
        upper = np.full(n + len(rows), UNBOUNDED)  # on s̈, then on the rows
        self._qp = Qp(np.zeros((n + 12, n + 12)), np.zeros(n + 12), rows, -upper, upper)

    def _make_room(self, plugin_rows: int) -> None:
        """The tasks' rows are filled up to a multiple of three, with rows of zeros."""
        tasks, nv = (_TASK_ROWS + plugin_rows + 2) // 3 * 3, 6 + self._joints
        self._plugin_rows = plugin_rows
        self._table = np.zeros((tasks + nv, nv + 13))
        self._weights = np.resize(self._weights, tasks)

    def torques(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> Array | None:
        qp, n = self._qp, self._joints
        if self._support.update(reference.feet):
            self._switch_contacts(reference)
        self._write_table(state, reference, tasks)
        uprightness = self._dynamics.frames.placements.item(TORSO, 2, 2)
        stiffen(self._weights, self._parameters, uprightness, tasks.wanted.com.item(2))
        _write_qp(qp, self._table, self._weights, tasks.wanted.joints, self._support.costs, self._constants)
        bends_knees = self._parameters.bent_knees or reference.vertical is not None
        self._joint_limits.bound(state, qp.lower, qp.upper, bends_knees)
        solution = self._solver.solve(*qp)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            qp.lower[:n], qp.upper[:n] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(*qp)
        if solution is None:
            return None
        torques, self.acceleration = np.empty(n), np.empty(6 + n)
        _read_answer(torques, self.acceleration, self._table, solution)
        self._compensation.add_friction(torques, state, self.acceleration)
        return torques

    def _write_table(self, state: RobotState, reference: BodyReference, tasks: Tasks) -> None:
        dynamics, added, in_contact = self._dynamics, tasks.plugin_rows, self._support.in_contact
        if self._plugin_rows != (count := len(added.target) if added else 0):
            self._make_room(count)
        frames = dynamics.jacobians, dynamics.bias_accelerations, tasks.wanted.frames
        if self._rolling:
            frames = self._rolling.frames(frames[2], reference.feet, self._parameters.stance_damping)
        inertia, rotors, bias, com_acceleration = self._compensation.terms(state, tasks.wanted.com)
        _write_tasks(self._table, frames, com_acceleration, in_contact, self._constants)
        if added:
            rows = self._table[_TASK_ROWS : _TASK_ROWS + count]
            rows[:, : 6 + self._joints], rows[:, -1] = added.jacobian, -added.target
            self._weights[_TASK_ROWS : _TASK_ROWS + count] = added.weights
        _write_motion(
            self._table, (inertia, rotors, bias), frames[0], state.velocity, in_contact, self._constants
        )

    def _switch_contacts(self, reference: BodyReference) -> None:
        n, support, (left, right) = self._joints, self._support, reference.feet
        self._qp.rows[n:, n:], self._qp.upper[2 * n :] = support.cones, support.upper
        self._weights[:_TASK_ROWS] = self._row_weights[left.in_contact, right.in_contact]


@lean_kernel
def _write_tasks(
    table: Matrix,
    motions: tuple[Matrices, Matrix, Matrix],
    com_acceleration: Vector,
    in_contact: Vector,
    constants: _Constants,
) -> None:
    """A frame's error is J ν̇ + J̇ ν less its wanted acceleration. The CoM accelerates at g Σ F − g."""
    (jacobians, biases, wanted), (frames, axes), gravity = motions, constants.row_sources, constants.gravity
    nv = jacobians.shape[2]
    for row in range(len(table) - nv):
        for column in range(table.shape[1]):
            table[row, column] = 0.0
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


@lean_kernel
def _write_motion(
    table: Matrix,
    terms: tuple[Matrix, Vector, Vector],
    jacobians: Matrices,
    velocity: Vector,
    in_contact: Vector,
    constants: _Constants,
) -> None:
    """M ν̇ + h − weight Jᵀ F, and the damping at the speed a lead on: 0 on the base, and τ on the joints.

    These are the last rows. Gaussian elimination then takes the base acceleration out of every other row.
    """
    (inertia, rotors, bias), nv = terms, len(velocity)
    motion = table[-nv:]
    for row in range(nv):
        for column in range(nv):
            motion[row, column] = inertia[row, column]
        motion[row, -1] = bias[row]
    for wrench in range(12):
        scale, jacobian = -constants.weight * in_contact[wrench], jacobians[wrench // 6, wrench % 6]
        for row in range(nv):
            motion[row, nv + wrench] = scale * jacobian[row]
    for joint, damping in enumerate(constants.damping):
        motion[6 + joint, 6 + joint] += rotors[joint]
        motion[6 + joint, 6 + joint] += damping * constants.damping_lead
        motion[6 + joint, -1] += damping * velocity[6 + joint]
    for pivot in range(6):
        base = motion[pivot]
        for row in range(len(table)):
            line = table[row]
            factor = line[pivot] / base[pivot]
            if factor and row != len(table) - nv + pivot:
                for column in range(len(line)):
                    line[column] -= factor * base[column]


@lean_kernel
def _write_qp(
    qp: Qp,
    table: Matrix,
    weights: Vector,
    joint_acceleration: Vector,
    wrench_weights: Vector,
    constants: _Constants,
) -> None:
    """The cost has the tasks' errors, then s̈ less its wanted value, then F. The first rows limit τ."""
    hessian, gradient, rows, lower, upper = qp
    n, size = len(joint_acceleration), len(gradient)
    for i in range(size):
        line, gradient[i] = hessian[i], 0.0
        for j in range(size):
            line[j] = 0.0
        for task in range(0, len(weights), 3):  # three at a time, which is twice as quick
            a, b, c = table[task, 6:], table[task + 1, 6:], table[task + 2, 6:]
            wa, wb, wc = weights[task] * a[i], weights[task + 1] * b[i], weights[task + 2] * c[i]
            gradient[i] = gradient[i] + wa * a[size] + wb * b[size] + wc * c[size]
            for j in range(size):
                line[j] = line[j] + wa * a[j] + wb * b[j] + wc * c[j]
    for wrench in range(12):
        hessian[n + wrench, n + wrench] += wrench_weights[wrench]
    for joint in range(n):
        weight, limit, torque = (
            constants.posture_weights[joint],
            constants.torque_limits[joint],
            table[joint - n, 6:],
        )
        hessian[joint, joint] += weight
        gradient[joint] -= weight * joint_acceleration[joint]
        for column in range(size):
            rows[joint, column] = torque[column]
        lower[n + joint], upper[n + joint] = -limit - torque[size], limit - torque[size]


@lean_kernel
def _read_answer(torques: Vector, acceleration: Vector, table: Matrix, solution: Vector) -> None:
    """τ from the joints' rows, and ν̇ with the help of the base's."""
    motion = table[-len(acceleration) :]
    for row in range(len(acceleration)):
        force, coefficients = motion[row, -1], motion[row, 6:]
        for column in range(len(solution)):
            force += coefficients[column] * solution[column]
        if row < 6:
            acceleration[row] = -force / motion[row, row]
        else:
            torques[row - 6], acceleration[row] = force, solution[row - 6]
