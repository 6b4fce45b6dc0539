"""The task that puts the ZMP under the VRP, and the CoM at its height."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.task import Body, OwnTask, TaskRows
from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_TOO_HIGH = 0.15 * GRAVITY  # wanted downwards: `rise_factor` sets in from here, and is whole at twice this


class BalanceTask(OwnTask):
    """ẍ + share · L̇ / (m z) = (x − r) / b², with L the angular momentum about the CoM, turned to lie along ẍ.

    With all of L, that puts the ZMP under the VRP r whatever the legs do. A sole brakes harder if it pushes
    harder, so the height weighs more while the CoM is too high, or the robot would jump.
    """

    def __init__(self, robot: Robot, parameters: WholeBodyParameters, momentum_share: float) -> None:
        super().__init__(robot, parameters, 3)
        prepare(_balance)
        self._weights = np.full(3, parameters.com_weight)
        self._rows = TaskRows(self._jacobian, self._target, self._weights)
        self._rate, self._reach = robot.time_constant**-2, momentum_share / robot.size.com_height

    def update(self, body: Body) -> TaskRows:
        state, (vrp, vrp_height), dynamics, p = body.state, body.vrp, body.dynamics, self.parameters
        across, up = self._rate * (state.leaning_com - vrp), self._rate * (state.com_height - vrp_height)
        too_high = clamp(-up / _TOO_HIGH - 1.0, 0.0, 1.0)
        self._weights[2] = p.height_weight * (1.0 + (p.rise_factor - 1.0) * too_high)
        terms = dynamics.inertia, dynamics.bias, dynamics.jacobians, state.configuration, dynamics.com
        _balance(self._jacobian, self._target, *terms, across, up + GRAVITY, self._reach)
        return self._rows


@kernel
def _balance(
    rows: Matrix,
    target: Vector,
    inertia: Matrix,
    bias: Vector,
    jacobians: Matrices,
    configuration: Vector,
    com: Vector,
    across: complex,
    up: float,
    reach: float,
) -> None:
    """The base's rows of M ν̇ + h are the wrench (f, n) on it, in its axes. About the CoM, L̇ = n + d × f.

    A frame's Jacobian begins with the base's rotation.
    """
    turn, mass = jacobians[0], inertia[0, 0]
    d = configuration[0] - com[0], configuration[1] - com[1], configuration[2] - com[2]
    for axis, i, j, k, scale in ((0, 1, 2, 0, reach), (1, 0, 1, 2, -reach), (2, 0, 1, 2, 0.0)):
        target[axis] = (across.real, across.imag, up)[axis]
        rows[axis] = 0.0
        for row in range(3):
            of_force = (turn[axis, row] + scale * (d[j] * turn[k, row] - d[k] * turn[j, row])) / mass
            of_moment = scale * turn[i, row] / mass
            target[axis] -= of_force * bias[row] + of_moment * bias[3 + row]
            for column in range(len(bias)):
                rows[axis, column] += of_force * inertia[row, column] + of_moment * inertia[3 + row, column]
