"""Whole-body control as one QP over a list of tasks and a list of contacts, within the joints' limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dcm_walking.control.compensation import Compensation
from dcm_walking.control.contact import CONE_ROWS, ContactPatch
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.qp import UNBOUNDED, Qp, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters


class LimitedQp:
    """Weighted least squares over the joint accelerations s̈ and the contacts' wrenches F, over the weight.

    The matrix `motion` has the equations of motion, as the coefficients of (base acceleration, s̈, F, 1).
    Its six unactuated rows give the base acceleration, and substituting it leaves a QP with no equality:

        minimise    Σ weight · (task error)² + Σ cost · F²
        subject to  F in the contact cones,  |τ(s̈, F)| ≤ τ_max,  s̈ within what range and speed allow.
    """

    def __init__(
        self, robot: Robot, dynamics: Dynamics, parameters: WholeBodyParameters, solver: QpSolver
    ) -> None:
        prepare(_add_contact, _add_motion, _add_task, _read_answer)
        self._robot, self._parameters, self._solver = robot, parameters, solver
        self._joint_limits = JointLimits(robot, parameters)
        self._compensation = Compensation(robot, dynamics)
        self._moment_cost = 4 / abs(robot.sole_half_size) ** 2  # as much as the forces at a sole's edges
        self._room: dict[int, tuple[Matrix, Qp]] = {}  # by the number of contacts
        self.acceleration: Array | None = None  # the ν̇ of the latest answer

    def torques(
        self, state: RobotState, tasks: Sequence[tuple], contacts: Sequence[ContactPatch], friction: float
    ) -> Array | None:
        robot, n = self._robot, len(self._robot.posture)
        motion, qp = self._room.get(len(contacts)) or self._make_room(len(contacts))
        hessian, gradient, rows, lower, upper = qp
        for index, contact in enumerate(contacts):
            limits = (
                contact.jacobian,
                contact.cone(friction, self._parameters.twist),
                contact.cost,
                self._moment_cost,
            )
            _add_contact(motion, hessian, rows, index, *limits, robot.weight)
        drives = robot.damping, self._parameters.damping_lead, robot.torque_limits
        _add_motion(
            motion, gradient, rows, lower, upper, *self._compensation.terms(state), state.velocity, *drives
        )
        for task in tasks:
            _add_task(hessian, gradient, motion, *task)
        self._joint_limits.bound(state, lower, upper)
        solution = self._solver.solve(*qp)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            lower[:n], upper[:n] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(*qp)
        if solution is None:
            return None
        torques, self.acceleration = np.empty(n), np.empty(6 + n)
        _read_answer(torques, self.acceleration, motion, solution)
        self._compensation.add_friction(torques, state, self.acceleration)
        return torques

    def _make_room(self, contacts: int) -> tuple[Matrix, Qp]:
        """The bounds are on s̈, then on the torques, then on the cones."""
        n = len(self._robot.posture)
        size, cones = n + 6 * contacts, CONE_ROWS * contacts
        bounds = np.full(2 * n + cones, -UNBOUNDED), np.zeros(2 * n + cones)
        qp = Qp(np.zeros((size, size)), np.zeros(size), np.zeros((n + cones, size)), *bounds)
        return self._room.setdefault(contacts, (np.zeros((6 + n, 6 + size + 1)), qp))


@kernel
def _add_contact(
    motion: Matrix,
    hessian: Matrix,
    rows: Matrix,
    index: int,
    jacobian: Matrix,
    cone: Matrix,
    cost: float,
    moment_cost: float,
    weight: float,
) -> None:
    """Its part −weight Jᵀ F of the motion, its cone and its cost. The first contact begins a new Hessian."""
    n = len(motion) - 6
    if not index:
        hessian[:] = 0.0
    for axis in range(6):
        column = n + 6 * index + axis
        hessian[column, column] = cost if axis < 3 else cost * moment_cost
        for row in range(len(motion)):
            motion[row, 6 + column] = -weight * jacobian[axis, row]
        for row in range(len(cone)):
            rows[n + index * len(cone) + row, column] = cone[row, axis]


@kernel
def _add_motion(
    motion: Matrix,
    gradient: Vector,
    rows: Matrix,
    lower: Vector,
    upper: Vector,
    inertia: Matrix,
    rotors: Vector,
    bias: Vector,
    velocity: Vector,
    damping: Vector,
    damping_lead: float,
    torque_limits: Vector,
) -> None:
    """M ν̇ + h − weight Jᵀ F, and the damping at the speed a lead on: 0 on the base, and τ on the joints.

    Gaussian elimination then leaves the base acceleration in the first six rows only, with a factor of 1.
    """
    nv, n = len(velocity), len(rotors)
    for row in range(nv):
        for column in range(nv):
            motion[row, column] = inertia[row, column]
        motion[row, -1] = bias[row]
    for joint in range(n):
        motion[6 + joint, 6 + joint] += rotors[joint] + damping[joint] * damping_lead
        motion[6 + joint, -1] += damping[joint] * velocity[6 + joint]
    for pivot in range(6):
        base, scale = motion[pivot], 1.0 / motion[pivot, pivot]
        for column in range(len(base)):
            base[column] *= scale
        for row in range(nv):
            line, factor = motion[row], motion[row, pivot]
            for column in range(len(line) if factor and row != pivot else 0):
                line[column] -= factor * base[column]
    gradient[:] = 0.0
    for joint in range(n):
        torque = motion[6 + joint, 6:]
        for column in range(len(gradient)):
            rows[joint, column] = torque[column]
        lower[n + joint], upper[n + joint] = (
            -torque_limits[joint] - torque[-1],
            torque_limits[joint] - torque[-1],
        )


@kernel
def _add_task(
    hessian: Matrix, gradient: Vector, motion: Matrix, jacobian: Matrix, target: Vector, weights: Vector
) -> None:
    """Each row's error is `line` · (s̈, F, 1), once the base acceleration is substituted."""
    size, n = len(gradient), len(motion) - 6
    line = np.empty(size + 1)
    for row in range(len(target)):
        for column in range(size):
            line[column] = jacobian[row, 6 + column] if column < n else 0.0
        line[size] = -target[row]
        for base in range(6):
            factor, substitute = jacobian[row, base], motion[base, 6:]
            for column in range(size + 1 if factor else 0):
                line[column] -= factor * substitute[column]
        for i in range(size):
            factor = weights[row] * line[i]
            if factor:
                gradient[i] += factor * line[size]
                for j in range(size):
                    hessian[i, j] += factor * line[j]


@kernel
def _read_answer(torques: Vector, acceleration: Vector, motion: Matrix, solution: Vector) -> None:
    """τ from the joints' rows, and ν̇ with the help of the base's."""
    for row in range(len(motion)):
        force, coefficients = motion[row, -1], motion[row, 6:]
        for column in range(len(solution)):
            force += coefficients[column] * solution[column]
        if row < 6:
            acceleration[row] = -force
        else:
            torques[row - 6], acceleration[row] = force, solution[row - 6]
