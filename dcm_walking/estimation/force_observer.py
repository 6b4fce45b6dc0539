"""What the joints' torques reveal: the feet's loads, outside forces, and the drives themselves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, kernel, lean_kernel, prepare
from dcm_walking.core.data import DriveEstimate, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.estimation.drive_fit import DriveFit
from dcm_walking.estimation.midway import Midway, find_midway
from dcm_walking.estimation.outside_wrench import SteadyWrench
from dcm_walking.estimation.sent_commands import SentCommands
from dcm_walking.model.carried_load import CarriedLoad
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.kinematics import Frames
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

_FILTER_TIME = 0.008  # s
_SLIDING = 0.1  # rad/s from which a joint feels all of its dry friction
_LEAST_LEVER = 0.01  # of the leg: a straight knee cannot feel its load
_CLEAR = 0.012  # of the leg: a swing foot that has risen this far is free
_TIPPED = 0.01  # rad from which all of the load is on a sole's lower edge
_SUPPORTED = 0.3  # of the weight: with less on its feet, the robot hangs or flies


class _Forces(NamedTuple):
    residual: Vector  # Σ Jᵀ F + W
    wrenches: Matrix  # F of each foot
    outside: Vector  # W about the CoM in world axes, and then the torques on the joints, filtered
    sample: Vector  # the latest W
    system: Matrix  # room for the equations of one leg


class _Limbs(NamedTuple):
    """The entries of ν that belong to each."""

    legs: tuple[Indices, Indices]
    upper_body: Indices
    least_lever: float
    edge: float  # from a sole's centre, if the leg has no ankle roll, and otherwise 0
    weight: float
    clearance: float


class ForceObserver:
    """M ν̇ + h = B τ + Σ Jᵀ F + W, with ν̇ from two states in a row and τ from the commands that were sent.

    Each leg's rows give its foot's wrench F, and the base's rows then give the outside wrench W. The rows of
    the joints that bear no foot give the drives' traits.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, period: float) -> None:
        prepare(find_midway, _find_free_joints, _feel, _find_outside, _filter_outside)
        self._robot, self._dynamics, nv = robot, dynamics, robot.model.nv
        self.sent = SentCommands(robot, period)
        self._fit = DriveFit(robot, self.sent.delays)
        self.steady = SteadyWrench(robot, period)
        self._load = CarriedLoad(robot, dynamics)
        left, right = dynamics.moved_by[:2] > 0.0
        legs = np.flatnonzero(left & ~right), np.flatnonzero(right & ~left)
        upper_body = np.flatnonzero(left == right)[6:]
        edge = 0.0 if robot.has_ankle_roll else robot.sole_half_size.imag
        self._limbs = _Limbs(
            legs,
            upper_body,
            _LEAST_LEVER * robot.size.leg_length,
            edge,
            robot.weight,
            _CLEAR * robot.size.leg_length,
        )
        self._is_free = np.ones(nv - 6)
        self._midway = Midway.zeros(nv)
        self._forces = _Forces(np.zeros(nv), np.zeros((2, 6)), np.zeros(nv), np.zeros(6), np.zeros((6, 7)))
        self.reset()

    def reset(self) -> None:
        for part in (self.sent, self._fit, self.steady):
            part.reset()
        self._forces.outside[:] = 0.0
        self.loads: list[float] | None = None  # along each sole's normal, over the weight
        self._before: RobotState | None = None
        self._free_above = np.full(2, math.inf)  # the height of each sole

    def drives(self, parameters: StateEstimatorParameters) -> DriveEstimate | None:
        """None if nothing is known of them."""
        return self._fit.estimate if parameters.learn_drives or self._robot.description.drives else None

    def update(self, state: RobotState, parameters: StateEstimatorParameters) -> None:
        """The dynamics must be those of `state`."""
        dynamics, fit, midway, forces = self._dynamics, self._fit, self._midway, self._forces
        before, self._before = self._before, state
        if before is None or self.sent.is_empty:
            midway.bias[:] = dynamics.terms.bias
            return
        elapsed, configuration = state.time - before.time, state.configuration
        find_midway(
            midway,
            dynamics.terms,
            before.velocity,
            state.velocity,
            configuration,
            self._robot.damping,
            elapsed,
        )
        carried = self.steady.carried_mass if parameters.outside_forces else 0.0
        if carried:
            self._load.add_force(midway.needed, carried, midway.acceleration)
        applied = self.sent.applied(state.time - elapsed / 2, midway)
        _find_free_joints(
            self._is_free, self._free_above, self._limbs, dynamics.placements, self.sent.in_contact
        )
        if parameters.learn_drives:
            fit.update(applied, midway, self._is_free, elapsed)
        left, right = _feel(forces, self._limbs, dynamics.frames, midway, applied[fit.model], fit.estimate)
        # The wrenches are filtered, not the torques: a leg moves on, and old torques would turn its force.
        share, (was_left, was_right) = elapsed / (_FILTER_TIME + elapsed), self.loads or (left, right)
        self.loads = [was_left + share * (left - was_left), was_right + share * (right - was_right)]
        if not parameters.outside_forces or sum(self.loads) < _SUPPORTED:
            return
        _find_outside(forces, self._limbs, dynamics.frames, dynamics.terms.com, configuration, self._is_free)
        _filter_outside(forces, self._limbs, fit.estimate.friction, carried * GRAVITY, share)
        self.steady.update(forces.outside, self._load.offset if carried else 0j, elapsed)


@lean_kernel
def _find_free_joints(
    is_free: Vector, free_above: Vector, limbs: _Limbs, placements: Matrices, in_contact: tuple[bool, bool]
) -> None:
    """A leg is free while it is meant to swing, and its foot is clear of where both feet stood."""
    for side in range(2):
        if in_contact[side]:
            free_above[side] = max(placements[0, 2, 3], placements[1, 2, 3]) + limbs.clearance
        for row in limbs.legs[side]:
            is_free[row - 6] = placements[side, 2, 3] > free_above[side]


@lean_kernel
def _feel(
    forces: _Forces,
    limbs: _Limbs,
    frames: Frames,
    midway: Midway,
    torques: Vector,
    drives: DriveEstimate,
) -> tuple[float, float]:
    """Finds the residual, and the feet's wrenches in it. Returns their loads."""
    for row in range(len(forces.residual)):
        force, joint = midway.needed[row], row - 6
        if joint >= 0:
            friction = drives.friction[joint] * min(max(midway.velocity[row] / _SLIDING, -1.0), 1.0)
            force += drives.rotor_inertia[joint] * midway.acceleration[row] + friction - torques[joint]
        forces.residual[row] = force
    loads = 0.0, 0.0
    for side in range(2):
        loads = loads[1], _feel_foot(forces, limbs, frames, side) / limbs.weight
    return loads


@kernel
def _feel_foot(forces: _Forces, limbs: _Limbs, frames: Frames, side: int) -> float:
    """Solves Jᵀ F = residual on one leg by damped least squares. Returns the sole's normal force."""
    jacobian, system, wrench = frames.jacobians[side], forces.system, forces.wrenches[side]
    system[:] = 0.0
    for i in range(6):
        system[i, i] = limbs.least_lever**2 if i < 3 else 1e-4
        for column in limbs.legs[side]:
            system[i, 6] += jacobian[i, column] * forces.residual[column]
            for j in range(6):
                system[i, j] += jacobian[i, column] * jacobian[j, column]
    if limbs.edge:
        _add_hinge(system, frames.placements[side], limbs.edge)
    for pivot in range(6):
        for i in range(6):
            factor = system[i, pivot] / system[pivot, pivot] if i != pivot else 0.0
            for j in range(7):
                system[i, j] -= factor * system[pivot, j]
    load = 0.0
    for i in range(6):
        wrench[i] = system[i, 6] / system[i, i]
        load += wrench[i] * frames.placements[side, i, 2] if i < 3 else 0.0
    return load


@kernel
def _add_hinge(system: Matrix, sole: Matrix, edge: float) -> None:
    """A leg without an ankle roll is one equation short. Its sole bears no moment about its lower edge."""
    arm = edge * min(max(sole[2, 1] / _TIPPED, -1.0), 1.0)
    hinge = arm * sole[0, 2], arm * sole[1, 2], arm * sole[2, 2], sole[0, 0], sole[1, 0], sole[2, 0]
    for i in range(6):
        for j in range(6):
            system[i, j] += hinge[i] * hinge[j]


@lean_kernel
def _find_outside(
    forces: _Forces, limbs: _Limbs, frames: Frames, com: Vector, configuration: Vector, is_free: Vector
) -> None:
    """What the feet leave of the base's residual. What a foot in the air seems to feel is an error.

    A foot's Jacobian begins with the base's rotation, which turns the base's rows into world axes.
    """
    residual, wrenches, _, outside, _ = forces
    outside[:] = 0.0
    for side in range(2):
        if is_free[limbs.legs[side][0] - 6]:
            wrenches[side] = 0.0
    for row in range(6):
        force = residual[row]
        for index in range(12):
            force -= frames.jacobians[index // 6, index % 6, row] * wrenches[index // 6, index % 6]
        for axis in range(3):
            outside[axis + row // 3 * 3] += frames.jacobians[0, axis, row % 3] * force
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        outside[3 + i] += (configuration[j] - com[j]) * outside[k] - (configuration[k] - com[k]) * outside[j]


@lean_kernel
def _filter_outside(forces: _Forces, limbs: _Limbs, friction: Vector, load: float, share: float) -> None:
    """W gets back the weight of the known `load`. What a joint's dry friction can hold does not count."""
    outside = forces.outside
    forces.sample[2] -= load
    for row in range(6):
        outside[row] += share * (forces.sample[row] - outside[row])
    for row in limbs.upper_body:
        torque, held = forces.residual[row], friction[row - 6]
        outside[row] += share * (torque - min(max(torque, -held), held) - outside[row])
