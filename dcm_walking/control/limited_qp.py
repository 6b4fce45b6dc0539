"""Whole-body control as one QP over a list of tasks and a list of contacts, within the joints' limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dcm_walking.control.compensation import Compensation
from dcm_walking.control.contact import CONE_ROWS, ContactPatch, force_cost, wrench_cone
from dcm_walking.control.joint_limits import JointLimits
from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.qp import UNBOUNDED, QpSolver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_FRICTION_SHARE = 0.85  # more would shake a joint whose friction is overestimated
_FRICTION_LEAD = 0.02  # s
_SLIDING = 0.15  # rad/s from which all of that share is given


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
        self._drives = np.array((robot.damping, parameters.damping_lead * robot.damping, robot.torque_limits))
        self._no_friction = np.zeros(len(robot.posture))
        self._room: dict[int, tuple[Array, ...]] = {}  # by the number of contacts
        self.acceleration: Array | None = None  # the ν̇ of the latest answer

    def torques(
        self, state: RobotState, tasks: Sequence[tuple], contacts: Sequence[ContactPatch], friction: float
    ) -> Array | None:
        robot, p, n = self._robot, self._parameters, len(self._no_friction)
        room = self._room.get(len(contacts)) or self._make_room(len(contacts))
        motion, hessian, gradient, rows, lower, upper = room
        for index, (jacobian, half_size, share) in enumerate(contacts):
            cone, cost = wrench_cone(half_size, friction, p.twist), force_cost(share)
            _add_contact(motion, hessian, rows, index, jacobian, cone, cost, self._moment_cost, robot.weight)
        inertia, rotors, bias = self._compensation.terms(state)
        _add_motion(motion, gradient, rows, lower, upper, inertia, rotors, bias, state.velocity, self._drives)
        for jacobian, target, weights in tasks:
            _add_task(hessian, gradient, motion, jacobian, target, weights)
        self._joint_limits.bound(state, lower, upper)
        solution = self._solver.solve(hessian, gradient, rows, lower, upper)
        if solution is None:  # no motor can stop a joint in time: leave that to its end stop
            lower[:n], upper[:n] = -UNBOUNDED, UNBOUNDED
            solution = self._solver.solve(hessian, gradient, rows, lower, upper)
        if solution is None:
            return None
        torques, self.acceleration = np.empty(n), np.empty(6 + n)
        dry = state.drives.friction if state.drives else self._no_friction
        _read_answer(torques, self.acceleration, motion, rows, solution, dry, state.velocity)
        return torques

    def _make_room(self, contacts: int) -> tuple[Array, ...]:
        """`motion`, and the QP. Its bounds are on s̈, then on the torques, then on the cones."""
        n = len(self._robot.posture)
        size, cones = n + 6 * contacts, CONE_ROWS * contacts
        bounds = np.full(2 * n + cones, -UNBOUNDED), np.zeros(2 * n + cones)
        qp = np.zeros((size, size)), np.zeros(size), np.zeros((n + cones, size)), *bounds
        return self._room.setdefault(contacts, (np.zeros((6 + n, 6 + size + 1)), *qp))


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
    drives: Matrix,
) -> None:
    """M ν̇ + h − weight Jᵀ F, and the damping at the speed a lead on: 0 on the base, and τ on the joints.

    The first six rows are solved for the base acceleration, which leaves the torques' `rows` without it.
    """
    nv, n, damping, led_damping, torque_limits = len(velocity), len(rotors), drives[0], drives[1], drives[2]
    for row in range(nv):
        for column in range(nv):
            motion[row, column] = inertia[row, column]
        motion[row, -1] = bias[row]
    for joint in range(n):
        motion[6 + joint, 6 + joint] += rotors[joint] + led_damping[joint]
        motion[6 + joint, -1] += damping[joint] * velocity[6 + joint]
    for pivot in range(6):
        scale = 1.0 / motion[pivot, pivot]
        for column in range(motion.shape[1]):
            motion[pivot, column] *= scale
        for row in range(6):
            factor = motion[row, pivot]
            for column in range(motion.shape[1] if factor and row != pivot else 0):
                motion[row, column] -= factor * motion[pivot, column]
    gradient[:] = 0.0
    for joint in range(n):
        factors = _on_base(motion, 6 + joint)
        for column in range(len(gradient)):
            rows[joint, column] = motion[6 + joint, 6 + column] - _substituted(factors, motion, column)
        motion[6 + joint, -1] = offset = motion[6 + joint, -1] - _substituted(factors, motion, len(gradient))
        lower[n + joint], upper[n + joint] = -torque_limits[joint] - offset, torque_limits[joint] - offset


@kernel
def _add_task(
    hessian: Matrix, gradient: Vector, motion: Matrix, jacobian: Matrix, target: Vector, weights: Vector
) -> None:
    """Each row's error is a line · (s̈, F, 1), once the base acceleration is substituted.

    The rows go into the Hessian three at a time, since such short loops cost mostly their start.
    """
    size, n = len(gradient), len(motion) - 6
    lines = np.zeros((3, size + 2))  # the last entry is the weight
    for first in range(0, len(target), 3):
        for k in range(3):
            row = min(first + k, len(target) - 1)
            factors = _on_base(jacobian, row)
            is_of_joints = factors == (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            for column in range(size + 1):
                lines[k, column] = 0.0 if is_of_joints else -_substituted(factors, motion, column)
            for column in range(n):
                lines[k, column] += jacobian[row, 6 + column]
            lines[k, size] -= target[row]
            lines[k, -1] = weights[row] if row == first + k else 0.0
        for i in range(size):
            a, b, c = lines[0, -1] * lines[0, i], lines[1, -1] * lines[1, i], lines[2, -1] * lines[2, i]
            if a or b or c:
                gradient[i] += a * lines[0, size] + b * lines[1, size] + c * lines[2, size]
                for j in range(size):
                    hessian[i, j] += a * lines[0, j] + b * lines[1, j] + c * lines[2, j]


@kernel
def _on_base(rows: Matrix, row: int) -> tuple[float, ...]:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4], rows[row, 5]


@kernel
def _substituted(factors: tuple[float, ...], motion: Matrix, column: int) -> float:
    """What a row with these `factors` on the base acceleration loses in a column of (s̈, F, 1)."""
    (a, b, c, d, e, f), at = factors, 6 + column
    linear = a * motion[0, at] + b * motion[1, at] + c * motion[2, at]
    return linear + d * motion[3, at] + e * motion[4, at] + f * motion[5, at]


@kernel
def _read_answer(
    torques: Vector,
    acceleration: Vector,
    motion: Matrix,
    rows: Matrix,
    solution: Vector,
    friction: Vector,
    velocity: Vector,
) -> None:
    """ν̇ and τ. Dry friction is made up for by where a joint is about to move, so that it breaks loose."""
    for row in range(6):
        force = motion[row, -1]
        for column in range(len(solution)):
            force += motion[row, 6 + column] * solution[column]
        acceleration[row] = -force
    for joint in range(len(torques)):
        speed, torque = velocity[6 + joint] + _FRICTION_LEAD * solution[joint], motion[6 + joint, -1]
        for column in range(len(solution)):
            torque += rows[joint, column] * solution[column]
        torques[joint] = torque + _FRICTION_SHARE * friction[joint] * min(max(speed / _SLIDING, -1.0), 1.0)
        acceleration[6 + joint] = solution[joint]
