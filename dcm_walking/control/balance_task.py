"""The task that puts the ZMP under the VRP, and the CoM at its height."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.task import Body, OwnTask, TaskRows
from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_TOO_HIGH = 0.15  # of g, wanted downwards: `rise_factor` sets in from here, and is whole at twice this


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
        reach = momentum_share / robot.size.com_height
        self._law = robot.time_constant**-2, reach, GRAVITY, parameters.height_weight, parameters.rise_factor

    def update(self, body: Body) -> TaskRows:
        state, (vrp, vrp_height), d = body.state, body.vrp, body.dynamics
        ahead, above = state.leaning_com - vrp, state.com_height - vrp_height
        _balance(
            self._jacobian,
            self._target,
            self._weights,
            d.inertia,
            d.bias,
            d.jacobians,
            state.configuration,
            d.com,
            ahead,
            above,
            self._law,
        )
        return self._rows


@kernel
def _balance(
    rows: Matrix,
    target: Vector,
    weights: Vector,
    inertia: Matrix,
    bias: Vector,
    jacobians: Matrices,
    configuration: Vector,
    com: Vector,
    ahead: complex,
    above: float,
    law: tuple[float, float, float, float, float],
) -> None:
    """The base's rows of M ν̇ + h are the wrench (f, n) on it, in its axes. About the CoM, L̇ = n + d × f.

    The CoM is `ahead` of the VRP and `above` it. A frame's Jacobian begins with the base's rotation.
    """
    turn, mass, (rate, reach, gravity, height_weight, rise_factor) = jacobians[0], inertia[0, 0], law
    across, up = rate * ahead, rate * above + gravity
    too_high = min(max(-rate * above / (_TOO_HIGH * gravity) - 1.0, 0.0), 1.0)
    weights[2] = height_weight * (1.0 + (rise_factor - 1.0) * too_high)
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
