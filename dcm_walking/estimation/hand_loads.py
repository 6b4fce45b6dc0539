"""Weighs what the hands hold."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import AnyMatrix, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, HandLoad, Targets
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.arms import find_hands
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import exerted

_TIME, _LEVER = 0.1, 0.3  # s in which the error of a mass decays, on a lever of this many leg lengths
_MEMORY = 0.5  # s for which the doubt grows while an arm tells nothing
_SPREAD, _FARTHEST = 0.15, 0.3  # of the leg's length: how far a load usually is from the hand, and at most
_MOST_TRUST = 4.0  # in a joint's torque, over that in the arm's strongest
_NEGLIGIBLE, _HEAVIEST = 0.003, 0.25  # of the robot's mass


class HandLoads:
    """A Kalman filter for each hand's load: its mass m, and its moment h = m d about the hand.

    The loads are part of the dynamics, so the torques that those leave unexplained are the estimate's error.
    Where the load is, with the acceleration a less gravity, errors δm and δh need the wrench

        f = δm a + ω̇ × δh + ω × (ω × δh),    n = δh × a.

    Arms without targets hardly move, so there the steady wrench does as well, and nothing is weighed.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_take_out, _weigh)
        self._robot, self._data, self._hands = robot, robot.model.createData(), find_hands(robot)
        self._trust = np.zeros((len(self._hands), len(robot.posture)))  # a small drive has small errors
        for trust, hand in zip(self._trust, self._hands):
            limits = robot.torque_limits[hand.entries]
            trust[hand.entries] = np.minimum(limits.max() / limits, _MOST_TRUST)
        self.reset()

    def reset(self) -> None:
        self.estimate: tuple[HandLoad, ...] = ()
        # For each hand: m and h over the spread, and then their covariance.
        self._filters = np.zeros((len(self._hands), 5, 4))
        self._acceleration = np.zeros(self._robot.model.nv)

    def update(
        self,
        torques: Array,
        motion: tuple[Array, Array, Array],
        share: float,
        targets: Targets | None,
        elapsed: float,
    ) -> None:
        """`torques` act on the joints from outside, and move by `share` of their change in each cycle.

        `motion` is q, ν and ν̇. What a force that was asked for explains is taken out of `torques`.
        """
        robot, data, loads = self._robot, self._data, []
        self._acceleration += share * (motion[2] - self._acceleration)
        pin.forwardKinematics(robot.model, data, motion[0], motion[1], self._acceleration)
        pin.computeJointJacobians(robot.model, data)
        pressing = np.array([row[6:] for row in exerted(robot, data, targets)]).reshape(-1, len(torques))
        _take_out(torques, pressing)
        sizes = robot.size.leg_length, robot.mass, elapsed
        for (_, joint, point, _), trust, state in zip(self._hands, self._trust, self._filters):
            jacobian, up = (
                pin.getJointJacobian(robot.model, data, joint, pin.LOCAL),
                data.oMi[joint].rotation[2],
            )
            moves = np.array((data.v[joint].vector, data.a[joint].vector))
            moves[1, :3] += GRAVITY * up
            mass, x, y, z = _weigh(state, torques, trust, pressing, jacobian, moves, point, GRAVITY, *sizes)
            if mass > _NEGLIGIBLE * robot.mass:
                loads.append(HandLoad(joint, mass, (x, y, z)))
        self.estimate = tuple(loads)


@kernel
def _take_out(torques: Vector, pressing: Matrix) -> None:
    """Their part along each row."""
    for row in pressing:
        along, square = 0.0, 1e-12
        for joint in range(len(row)):
            along, square = along + row[joint] * torques[joint], square + row[joint] ** 2
        for joint in range(len(row)):
            torques[joint] -= along / square * row[joint]


@kernel
def _weigh(
    state: Matrix,
    torques: Vector,
    trust: Vector,
    pressing: Matrix,
    jacobian: AnyMatrix,
    moves: Matrix,
    hand: Vector,
    gravity: float,
    leg: float,
    robot_mass: float,
    elapsed: float,
) -> tuple[float, float, float, float]:
    """In the axes of the hand's joint, whose twist and acceleration `moves` has. Returns m and its place."""
    x, doubt, spread = state[0], state[1:], _SPREAD * leg
    v, w, a, alpha = moves[0, :3], moves[0, 3:], moves[1, :3], moves[1, 3:]
    d = x[1] / (x[0] + 1e-12), x[2] / (x[0] + 1e-12), x[3] / (x[0] + 1e-12)
    r = hand[0] + spread * d[0], hand[1] + spread * d[1], hand[2] + spread * d[2]
    felt = _plus(_plus(a, _cross(alpha, r)), _cross(w, _plus(v, _cross(w, r))))
    needs = np.zeros((4, len(torques)))  # the torques over g, for each entry of x
    for joint in range(len(torques)):
        if trust[joint]:
            axis = jacobian[3:, 6 + joint]
            along = _plus(jacobian[:3, 6 + joint], _cross(axis, r))
            moved = _plus(_plus(_cross(felt, axis), _cross(along, alpha)), _cross(w, _cross(w, along)))
            for i in range(3):
                needs[1 + i, joint] = spread * moved[i] / gravity
                needs[0, joint] += (along[i] * felt[i] - spread * moved[i] * d[i]) / gravity
    change, gain = np.zeros(4), np.empty(4)
    for i in range(4):
        _take_out(needs[i], pressing)
        doubt[i] *= _MEMORY / (_MEMORY + elapsed)
        doubt[i, i] += (elapsed / (_TIME * _LEVER * leg)) ** 2
    for joint in range(len(torques)):
        if not trust[joint]:
            continue
        error, variance = -torques[joint] / gravity, trust[joint] ** -2
        for i in range(4):
            gain[i] = 0.0
            for j in range(4):
                gain[i] += doubt[i, j] * needs[j, joint]
            error, variance = error - needs[i, joint] * change[i], variance + needs[i, joint] * gain[i]
        for i in range(4):
            change[i] += gain[i] * error / variance
            for j in range(4):
                doubt[i, j] -= gain[i] * gain[j] / variance
    for i in range(4):
        x[i] += change[i]
    x[0] = min(max(x[0], 1e-9), _HEAVIEST * robot_mass)
    kept = min(_FARTHEST / _SPREAD * x[0] / math.sqrt(x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + 1e-30), 1.0)
    for i in range(1, 4):
        x[i] *= kept
    return (
        x[0],
        hand[0] + spread * x[1] / x[0],
        hand[1] + spread * x[2] / x[0],
        hand[2] + spread * x[3] / x[0],
    )


@kernel
def _cross(a: Any, b: Any) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _plus(a: Any, b: Any) -> tuple[float, float, float]:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]
