"""What the joints' torques reveal: the feet's loads, outside forces, and the drives themselves."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import AnyMatrix, Indices, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import DriveEstimate, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.estimation.drive_fit import DriveFit
from dcm_walking.estimation.outside_wrench import SteadyWrench
from dcm_walking.estimation.sent_commands import SentCommands
from dcm_walking.model.carried_load import CarriedLoad
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

_FILTER_TIME = 0.008  # s
_SLIDING = 0.1  # rad/s from which a joint feels all of its dry friction
_LEAST_LEVER = 0.01  # of the leg: a straight knee cannot feel its load
_CLEAR = 0.012  # of the leg: a swing foot that has risen this far is free
_SUPPORTED = 0.3  # of the weight: with less on its feet, the robot hangs or flies


class ForceObserver:
    """M ν̇ + h = B τ + Σ Jᵀ F + W, with ν̇ from two states in a row and τ from the commands that were sent.

    Each leg's rows give its foot's wrench F, and the base's rows then give the outside wrench W. The rows of
    the joints that bear no foot give the drives' traits.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, period: float) -> None:
        prepare(_needed, _unexplained, _feel, _outside, _bend)
        self._robot, self._dynamics, nv = robot, dynamics, robot.model.nv
        self.sent = SentCommands(robot, period)
        self._fit = DriveFit(robot, self.sent.delays)
        self.steady = SteadyWrench(robot, period)
        self._load = CarriedLoad(robot, dynamics)
        left, right = dynamics.moved_by[:2] > 0.0
        self._legs = np.flatnonzero(left & ~right), np.flatnonzero(right & ~left)
        self._is_free = np.ones(nv - 6)
        self._upper_body = np.flatnonzero(left == right)[6:]
        self._terms = np.zeros((4, nv))  # the velocity and the acceleration between the states, M ν̇ + h, h
        self._residual, self._wrenches, self._outside = np.zeros(nv), np.zeros((2, 6)), np.zeros(nv)
        self.reset()

    def reset(self) -> None:
        for part in (self.sent, self._fit, self.steady):
            part.reset()
        self.loads: list[float] | None = None  # along each sole's normal, over the weight
        self._before: RobotState | None = None
        self._lifted_from = [math.inf, math.inf]  # heights
        self._were_free: list[bool] = []

    def drives(self, parameters: StateEstimatorParameters) -> DriveEstimate | None:
        """None if nothing is known of them."""
        return self._fit.estimate if parameters.learn_drives or self._robot.description.drives else None

    def update(self, state: RobotState, parameters: StateEstimatorParameters) -> None:
        """The dynamics must be those of `state`."""
        robot, dynamics, fit, before = self._robot, self._dynamics, self._fit, self._before
        self._before, terms = state, self._terms
        if before is None or self.sent.is_empty:
            terms[3] = dynamics.data.nle
            return
        elapsed = state.time - before.time
        _needed(
            terms, dynamics.data.M, dynamics.data.nle, before.velocity, state.velocity, robot.damping, elapsed
        )
        carried = self.steady.carried_mass if parameters.outside_forces else 0.0
        if carried:
            self._load.add_force(terms[2], carried, terms[1])
        velocity, acceleration, needed, _ = terms[:, 6:]
        positions = state.configuration[7:] - elapsed / 2 * velocity
        applied = self.sent.applied(state.time - elapsed / 2, positions, velocity)
        if parameters.learn_drives:
            self._find_free_joints(state)
            fit.update(applied, needed, (velocity, acceleration), self._is_free, elapsed)
        share = 1.0 if self.loads is None else elapsed / (_FILTER_TIME + elapsed)
        _unexplained(self._residual, terms, applied[int(fit.has_loop), fit.index], *fit.estimate[1:], share)
        lever, frames = _LEAST_LEVER * robot.size.leg_length, (dynamics.jacobians, dynamics.placements)
        self.loads = [
            _feel(self._wrenches, self._residual, *frames, side, self._legs[side], lever) / robot.weight
            for side in (0, 1)
        ]
        if parameters.outside_forces:
            feet = self._wrenches, dynamics.jacobians
            _outside(self._outside, self._residual, *feet, dynamics.data.com[0], state.configuration)
            self._outside[2] -= carried * GRAVITY  # the load is estimated whole, and not as a correction
            _bend(self._outside, self._residual, self._upper_body, fit.estimate.friction)
            if sum(self.loads) < _SUPPORTED:
                self._outside[:] = 0.0
            self.steady.update(self._outside, self._load.offset if carried else 0j, elapsed)

    def _find_free_joints(self, state: RobotState) -> None:
        """A leg is free while it is meant to swing, and its foot is clear of where both feet stood."""
        heights = state.feet[0].pose.height, state.feet[1].pose.height
        clear = _CLEAR * self._robot.size.leg_length
        for side, in_contact in enumerate(self.sent.in_contact):
            if in_contact:
                self._lifted_from[side] = max(heights)
        are_free = [height > ground + clear for height, ground in zip(heights, self._lifted_from)]
        if are_free != self._were_free:
            self._were_free = are_free
            for leg, is_free in zip(self._legs, are_free):
                self._is_free[leg - 6] = is_free


@kernel
def _needed(
    terms: Matrix, inertia: AnyMatrix, bias: Vector, before: Vector, after: Vector,
    damping: Vector, elapsed: float,
) -> None:  # fmt: skip
    nv = len(after)
    for row in range(nv):
        terms[0, row], terms[1, row] = (before[row] + after[row]) / 2, (after[row] - before[row]) / elapsed
    for row in range(nv):
        force = (terms[3, row] + bias[row]) / 2 + (damping[row - 6] * terms[0, row] if row >= 6 else 0.0)
        for column in range(nv):
            force += inertia[row, column] * terms[1, column]
        terms[2, row], terms[3, row] = force, bias[row]


@kernel
def _unexplained(
    residual: Vector, terms: Matrix, torques: Vector, rotor_inertia: Vector, friction: Vector, share: float
) -> None:
    """Filters Σ Jᵀ F + W."""
    for row in range(len(residual)):
        force, joint = terms[2, row], row - 6
        if joint >= 0:
            sliding = min(max(terms[0, row] / _SLIDING, -1.0), 1.0)
            force += rotor_inertia[joint] * terms[1, row] + friction[joint] * sliding - torques[joint]
        residual[row] += share * (force - residual[row])


@kernel
def _feel(
    wrenches: Matrix, residual: Vector, jacobians: Matrices, placements: Matrices,
    side: int, leg: Indices, lever: float,
) -> float:  # fmt: skip
    """Solves Jᵀ F = residual on one leg by damped least squares. Returns the sole's normal force."""
    jacobian, system = jacobians[side], np.zeros((6, 7))
    for i in range(6):
        system[i, i] = lever**2 if i < 3 else 1e-4
        for column in leg:
            system[i, 6] += jacobian[i, column] * residual[column]
            for j in range(6):
                system[i, j] += jacobian[i, column] * jacobian[j, column]
    for pivot in range(6):
        for i in range(6):
            factor = system[i, pivot] / system[pivot, pivot] if i != pivot else 0.0
            for j in range(7):
                system[i, j] -= factor * system[pivot, j]
    load = 0.0
    for i in range(6):
        wrenches[side, i] = system[i, 6] / system[i, i]
        load += wrenches[side, i] * placements[side, i, 2] if i < 3 else 0.0
    return load


@kernel
def _outside(
    outside: Vector, residual: Vector, wrenches: Matrix, jacobians: Matrices,
    com: Vector, configuration: Vector,
) -> None:  # fmt: skip
    """W about the CoM, in world axes.

    A foot's Jacobian begins with the base's rotation, which turns the base's rows into world axes.
    """
    outside[:] = 0.0
    for row in range(6):
        force = residual[row]
        for index in range(12):
            force -= jacobians[index // 6, index % 6, row] * wrenches[index // 6, index % 6]
        for axis in range(3):
            outside[axis + row // 3 * 3] += jacobians[0, axis, row % 3] * force
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        outside[3 + i] += (configuration[j] - com[j]) * outside[k] - (configuration[k] - com[k]) * outside[j]


@kernel
def _bend(outside: Vector, residual: Vector, rows: Indices, friction: Vector) -> None:
    """The outside torques on some joints. What their dry friction can hold does not count."""
    for row in rows:
        outside[row] = residual[row] - min(max(residual[row], -friction[row - 6]), friction[row - 6])
