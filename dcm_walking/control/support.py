"""The limits and the costs of the two foot wrenches, kept up to date with the gait."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.contact import CONE_ROWS, to_sole_axes, wrench_cone
from dcm_walking.control.uneven import to_contact_axes
from dcm_walking.core.compiled import Matrix, Vector, lean_kernel, prepare
from dcm_walking.core.data import Array, FootReference
from dcm_walking.core.qp import UNBOUNDED
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_LEAST_SHARE = 0.003
_TOE_DEPTH = 0.003  # m: half the length of the patch on which the toes stand


class Support:
    """The wrenches F = (left, right), in world axes and over the robot's weight, obey `cones` F ≤ `upper`.

    The weights `costs` on F² split a load as the feet's shares do, so that they load and unload smoothly.
    A foot in the air has no limits here: its wrench is left out of the dynamics, so its cost makes it zero.
    """

    def __init__(self, robot: Robot, parameters: WholeBodyParameters) -> None:
        prepare(_write_costs, _write_contact, to_sole_axes)
        half = robot.sole_half_size
        margin = min(parameters.sole_margin, half.imag / 2)
        self._cone = wrench_cone(half - margin * (1 + 1j), parameters.friction)
        self._toe = robot.sole_half_size.real
        self._toe_cone = wrench_cone(complex(_TOE_DEPTH, half.imag - margin), parameters.friction)
        # A moment costs what the forces at the sole's edges would.
        self._moment_cost = abs(half) ** -2 * 4
        self._to_level = np.zeros((6, 6))
        self._stances: tuple[object, ...] = ()
        self._left_share = -1.0
        self.cones = np.zeros((2 * CONE_ROWS, 12))
        self.upper = np.zeros(2 * CONE_ROWS)
        self.in_contact = np.zeros(12)
        self.costs = np.zeros(12)

    def update(self, feet: tuple[FootReference, FootReference]) -> bool:
        """True if a foot has lifted, landed or turned since the last call."""
        left, right = feet
        if left.share != self._left_share:
            self._left_share = left.share
            _write_costs(self.costs, left.share, right.share, self._moment_cost)
        stances = _stance(left), _stance(right)
        if stances == self._stances:
            return False
        self._stances = stances
        for side, foot in enumerate(feet):
            bound = 0.0 if foot.in_contact else UNBOUNDED
            _write_contact((self.cones, self.upper, self.in_contact), side, self._cone_of(foot), bound)
        return True

    def _cone_of(self, foot: FootReference) -> Array:
        if foot.in_contact and (foot.slope or foot.heel_lift):
            return (self._toe_cone if foot.heel_lift else self._cone).dot(to_contact_axes(foot, self._toe))
        to_sole_axes(self._to_level, foot.pose.yaw)
        return self._cone.dot(self._to_level)


@lean_kernel
def _write_contact(limits: tuple[Matrix, Vector, Vector], side: int, cone: Matrix, bound: float) -> None:
    cones, upper, in_contact = limits
    for axis in range(6):
        in_contact[6 * side + axis] = bound == 0.0
        for row in range(len(cone)):
            cones[side * len(cone) + row, 6 * side + axis] = cone[row, axis]
            upper[side * len(cone) + row] = bound


@lean_kernel
def _write_costs(costs: Vector, left_share: float, right_share: float, moment_cost: float) -> None:
    for axis in range(6):
        cost = 1.0 if axis < 3 else moment_cost
        costs[axis], costs[6 + axis] = cost / (left_share + _LEAST_SHARE), cost / (right_share + _LEAST_SHARE)


def _stance(foot: FootReference) -> tuple[float, complex, float] | None:
    return (foot.pose.yaw, foot.slope, foot.heel_lift) if foot.in_contact else None
