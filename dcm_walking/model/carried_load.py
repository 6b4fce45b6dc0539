"""A load that the model lacks, as a point mass at the torso's centre of mass."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_TORSO = 2  # among the frames of `Dynamics`


class CarriedLoad:
    """A mass m at a point with the Jacobian J adds m Jᵀ J to M, and m Jᵀ (J̇ ν + g) to h.

    Each method works on the state that the dynamics were last given.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        prepare(_locate, _add_force, _add_inertia)
        frame = robot.model.frames[robot.torso_frame]
        self._dynamics = dynamics
        self._in_torso = np.array(frame.placement.actInv(robot.model.inertias[joint_of(frame)].lever))
        self._point = np.zeros((3, robot.model.nv + 2))  # J, then J̇ ν + g, then the position
        self._at_rest = np.zeros(robot.model.nv)

    @property
    def offset(self) -> complex:
        """Where the load was in the latest call, from the robot's own CoM."""
        return complex(*(self._point[:2, -1] - self._dynamics.com[:2]))

    def add_force(self, forces: Array, mass: float, acceleration: Array) -> None:
        """Adds what the load needs, under this ν̇, to M ν̇ + h."""
        _locate(self._point, self._in_torso, *self._dynamics.frames)
        self._point[2, -2] += GRAVITY
        _add_force(forces, self._point, mass, acceleration)

    def add_terms(self, inertia: Array, bias: Array, mass: float) -> None:
        self.add_force(bias, mass, self._at_rest)
        _add_inertia(inertia, self._point, mass)


@kernel
def _locate(
    point: Matrix, in_torso: Vector, placements: Matrices, jacobians: Matrices, twists: Matrix, drifts: Matrix
) -> None:
    """At the lever r from a frame: J_v + J_ω × r, and a + ω̇ × r + ω × (ω × r)."""
    at, jacobian, bias = placements[_TORSO], jacobians[_TORSO], drifts[_TORSO]
    r, w = point[:, -1], twists[_TORSO, 3:]
    for i in range(3):
        r[i] = at[i, 0] * in_torso[0] + at[i, 1] * in_torso[1] + at[i, 2] * in_torso[2]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        for column in range(jacobian.shape[1]):
            turning = jacobian[3 + j, column] * r[k] - jacobian[3 + k, column] * r[j]
            point[i, column] = jacobian[i, column] + turning
        inwards = w[j] * (w[i] * r[j] - w[j] * r[i]) - w[k] * (w[k] * r[i] - w[i] * r[k])
        point[i, -2] = bias[i] + bias[3 + j] * r[k] - bias[3 + k] * r[j] + inwards
    for i in range(3):
        point[i, -1] += at[i, 3]


@kernel
def _add_force(forces: Vector, point: Matrix, mass: float, acceleration: Vector) -> None:
    for axis in range(3):
        felt = point[axis, -2]
        for column in range(len(forces)):
            felt += point[axis, column] * acceleration[column]
        for row in range(len(forces)):
            forces[row] += mass * point[axis, row] * felt


@kernel
def _add_inertia(inertia: Matrix, point: Matrix, mass: float) -> None:
    for axis in range(3):
        for row in range(len(inertia)):
            for column in range(len(inertia) if point[axis, row] else 0):
                inertia[row, column] += mass * point[axis, row] * point[axis, column]
