"""What the joints' torques reveal: the feet's loads, outside forces, and the drives themselves."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Indices, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import DriveEstimate, Loads, Targets
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.estimation.drive_fit import DriveFit
from dcm_walking.estimation.hand_loads import HandLoads
from dcm_walking.estimation.outside_wrench import SteadyWrench
from dcm_walking.estimation.sent_commands import SentCommands
from dcm_walking.estimation.touch import Touch
from dcm_walking.model.carried_load import CarriedLoad
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.usable_sole import TIPPED
from dcm_walking.parameters.estimation import StateEstimatorParameters

_FILTER_TIME = 0.008  # s
_SLIDING = 0.1  # rad/s from which a joint feels all of its dry friction
_LEAST_LEVER = 0.01  # of the leg: a straight knee cannot feel its load
_CLEAR = 0.012  # of the leg: a swing foot that has risen this far is free
_NO_LEG = 2
_LEANING = 0.03  # of the weight
_LADEN = 0.08  # of the weight: such a load may be in the hands. A fast walk feigns half as much
_SUPPORTED = 0.3  # of the weight: with less on its feet, the robot hangs or flies


class ForceObserver:
    """M ν̇ + h = B τ + Σ Jᵀ F + W, with ν̇ from two states in a row and τ from the commands that were sent.

    Each leg's rows give its foot's wrench F, and the base's rows then give the outside wrench W. The rows of
    the joints that bear no foot give the drives' traits.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, period: float) -> None:
        prepare(_find_midway, _feel, _find_outside)
        self._robot, self._dynamics, nv = robot, dynamics, robot.model.nv
        self.sent = SentCommands(robot, period)
        self._fit = DriveFit(robot, self.sent.delays)
        self.steady = SteadyWrench(robot, period)
        self.hands, self.touch = HandLoads(robot), Touch(robot, dynamics)
        self._load = CarriedLoad(robot, dynamics)
        left, right = dynamics.moved_by[:2] > 0.0
        self._limbs = np.where(left & ~right, 0, np.where(right & ~left, 1, _NO_LEG)).astype(np.intp)  # of ν
        self._in_legs = self._limbs[6:] != _NO_LEG
        edge = 0.0 if robot.has_ankle_roll else robot.sole_half_size.imag
        self._levers = _LEAST_LEVER * robot.size.leg_length, edge, TIPPED
        self._clearance = _CLEAR * robot.size.leg_length
        # For each joint, 1 if it bears no foot; by whether the left leg is free, and the right.
        self._free = [[np.array((a, b, 1.0))[self._limbs[6:]] for b in (0, 1)] for a in (0, 1)]
        self._midway = np.zeros((5, nv))
        self._residual = np.zeros(nv)  # Σ Jᵀ F + W
        self._outside = np.zeros(nv)  # W about the CoM in world axes, and then the torques on the joints
        self.wrenches = np.zeros((2, 6))  # F of each foot at its sole's centre, in world axes
        self.reset()

    def reset(self) -> None:
        for part in (self.sent, self._fit, self.steady, self.hands, self.touch):
            part.reset()
        self._outside[:] = self.wrenches[:] = 0.0
        self.loads: Loads | None = None  # along each sole's normal, over the weight
        self._before: tuple[float, Vector] | None = None
        self._free_above = [math.inf, math.inf]  # the height of each sole

    def drives(self, parameters: StateEstimatorParameters) -> DriveEstimate | None:
        """None if nothing is known of them."""
        return self._fit.estimate if parameters.learn_drives or self._robot.description.drives else None

    def update(
        self,
        time: float,
        configuration: Vector,
        velocity: Vector,
        parameters: StateEstimatorParameters,
        targets: Targets | None,
    ) -> None:
        """The dynamics must be those of this state."""
        robot, body, fit, sent, midway = self._robot, self._dynamics, self._fit, self.sent, self._midway
        before, self._before = self._before, (time, velocity)
        if before is None or sent.is_empty:
            midway[4] = body.bias
            return
        elapsed, limbs, placements = time - before[0], self._limbs, body.placements
        residual, wrenches, jacobians = self._residual, self.wrenches, body.jacobians
        _find_midway(
            midway, body.inertia, body.bias, before[1], velocity, configuration, robot.damping, elapsed
        )
        carried = self.steady.carried_mass if parameters.outside_forces else 0.0
        if carried:
            self._load.add_force(midway[3], carried, midway[2])
        applied = sent.applied(time - elapsed / 2.0, midway)
        is_free = self._free_joints()
        if parameters.learn_drives:
            is_held = targets and self._may_touch(targets)
            fit.update(applied, midway, is_free * self._in_legs if is_held else is_free, elapsed)
        torques, (_, rotors, friction) = applied[fit.model], fit.estimate
        left, right = _feel(
            residual, wrenches, limbs, jacobians, placements, midway, torques, rotors, friction, self._levers
        )
        left, right = left / robot.weight, right / robot.weight
        # The wrenches are filtered, not the torques: a leg moves on, and old torques would turn its force.
        share, (was_left, was_right) = elapsed / (_FILTER_TIME + elapsed), self.loads or (left, right)
        self.loads = loads = was_left + share * (left - was_left), was_right + share * (right - was_right)
        if parameters.outside_forces and loads[0] + loads[1] >= _SUPPORTED:
            load = carried * GRAVITY
            _find_outside(
                self._outside,
                residual,
                wrenches,
                limbs,
                jacobians,
                body.com,
                configuration,
                is_free,
                friction,
                load,
                share,
            )
            if not robot.has_ankle_roll and abs(placements[int(right > left), 2, 1]) < TIPPED:
                across = placements[0, :2, 1]  # a pull that way looks like a shift of the load on a flat sole
                self._outside[:2] -= across * across.dot(self._outside[:2])
            outside, known = self._outside, None
            if targets or self.hands.estimate or load > _LADEN * robot.weight:
                outside, motion = outside.copy(), (configuration, velocity, midway[2])
                known = self.touch.update(outside[6:], targets, elapsed)
                self.hands.update(outside[6:], motion, share, targets, elapsed)
            self.steady.update(outside, self._load.offset if carried else 0j, elapsed, known)
        elif self.hands.estimate and not parameters.outside_forces:
            self.hands.reset()

    def _free_joints(self) -> Vector:
        """A leg is free while it is meant to swing, and its foot is clear of where both feet stood."""
        placements, above = self._dynamics.placements, self._free_above
        left, right = placements.item(0, 2, 3), placements.item(1, 2, 3)
        for side, is_down in enumerate(self.sent.in_contact):
            if is_down:
                above[side] = max(left, right) + self._clearance
        return self._free[left > above[0]][right > above[1]]

    def _may_touch(self, targets: Targets) -> bool:
        """An arm that leans on something tells nothing of its drives. A load only pulls downwards."""
        fx, fy, fz = self.steady.estimate.force if self.steady.estimate else (0.0, 0.0, 0.0)
        is_pressing = any(any(target.force) for target in targets.links)
        return is_pressing or math.hypot(fx, fy, max(fz, 0.0)) > _LEANING * self._robot.weight


@kernel
def _find_midway(
    midway: Matrix,
    inertia: Matrix,
    later_bias: Vector,
    before: Vector,
    after: Vector,
    configuration: Vector,
    damping: Vector,
    elapsed: float,
) -> None:
    """From the velocities `before` and `after`. M, h and `configuration` are those of the later state.

    The rows of `midway` have the entries of Pinocchio's v: positions (of the joints only), velocity,
    acceleration, the needed force M ν̇ + h with the joints' damping, and h of the later state.
    """
    positions, velocity, acceleration, needed, bias = midway[0], midway[1], midway[2], midway[3], midway[4]
    for row in range(len(after)):
        velocity[row], acceleration[row] = (
            (before[row] + after[row]) / 2,
            (after[row] - before[row]) / elapsed,
        )
        positions[row] = configuration[row + 1] - elapsed / 2 * velocity[row]
        needed[row] = (bias[row] + later_bias[row]) / 2 + (
            damping[row - 6] * velocity[row] if row >= 6 else 0.0
        )
        bias[row] = later_bias[row]
    for column in range(len(after)):
        for row in range(len(after)):
            needed[row] += inertia[column, row] * acceleration[column]  # M is symmetric


@kernel
def _feel(
    residual: Vector,
    wrenches: Matrix,
    limbs: Indices,
    jacobians: Matrices,
    placements: Matrices,
    midway: Matrix,
    torques: Vector,
    rotors: Vector,
    friction: Vector,
    levers: tuple[float, float, float],
) -> tuple[float, float]:
    """Finds the residual, and solves Jᵀ F = residual on each leg by damped least squares.

    Returns the soles' normal forces. A leg without an ankle roll is one equation short: its sole bears no
    moment about its lower edge, which is `edge` from its centre.
    """
    for row in range(len(residual)):
        residual[row], joint = midway[3, row], row - 6
        if joint >= 0:
            sliding = min(max(midway[1, row] / _SLIDING, -1.0), 1.0)
            residual[row] += rotors[joint] * midway[2, row] + friction[joint] * sliding - torques[joint]
    (least_lever, edge, tipped), loads, system = levers, (0.0, 0.0), np.empty((6, 7))
    for side in range(2):
        at, load = placements[side], 0.0
        arm = edge * min(max(at[2, 1] / tipped, -1.0), 1.0)
        hinge = arm * at[0, 2], arm * at[1, 2], arm * at[2, 2], at[0, 0], at[1, 0], at[2, 0]
        for i in range(6):
            for j in range(7):
                system[i, j] = hinge[i] * hinge[j] if edge and j < 6 else 0.0
            system[i, i] += least_lever**2 if i < 3 else 1e-4
        for column in range(6, len(limbs)):
            for i in range(6 if limbs[column] == side else 0):
                system[i, 6] += jacobians[side, i, column] * residual[column]
                for j in range(6):
                    system[i, j] += jacobians[side, i, column] * jacobians[side, j, column]
        for pivot in range(6):
            for i in range(6):
                factor = system[i, pivot] / system[pivot, pivot] if i != pivot else 0.0
                for j in range(7):
                    system[i, j] -= factor * system[pivot, j]
        for i in range(6):
            wrenches[side, i] = system[i, 6] / system[i, i]
            load += wrenches[side, i] * at[i, 2] if i < 3 else 0.0
        loads = loads[1], load
    return loads


@kernel
def _find_outside(
    outside: Vector,
    residual: Vector,
    wrenches: Matrix,
    limbs: Indices,
    jacobians: Matrices,
    com: Vector,
    configuration: Vector,
    is_free: Vector,
    friction: Vector,
    load: float,
    share: float,
) -> None:
    """Filters what the feet leave of the residual, with the weight of the known `load` given back.

    What a foot in the air seems to feel is an error, and what a joint's dry friction can hold does not count.
    A foot's Jacobian begins with the base's rotation, which turns the base's rows into world axes.
    """
    wrench, is_down = np.zeros(6), np.ones(3)
    for row in range(6, len(limbs)):
        is_down[limbs[row]] = 1.0 - is_free[row - 6]
        if limbs[row] == _NO_LEG:
            torque, held = residual[row], friction[row - 6]
            outside[row] += share * (torque - min(max(torque, -held), held) - outside[row])
    for row in range(6):
        force = residual[row]
        for side in range(2):
            for axis in range(6):
                force -= is_down[side] * jacobians[side, axis, row] * wrenches[side, axis]
        for axis in range(3):
            wrench[axis + row // 3 * 3] += jacobians[0, axis, row % 3] * force
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        wrench[3 + i] += (configuration[j] - com[j]) * wrench[k] - (configuration[k] - com[k]) * wrench[j]
    wrench[2] -= load
    for row in range(6):
        outside[row] += share * (wrench[row] - outside[row])
