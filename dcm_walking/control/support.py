"""The limits and the costs of the two foot wrenches, kept up to date with the gait."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.control.contact import CONE_ROWS, wrench_cone
from dcm_walking.control.uneven import to_contact_axes
from dcm_walking.core.compiled import Matrix, Vector, lean_kernel, prepare
from dcm_walking.core.data import FootReference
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
        prepare(_write_costs, _write_foot)
        half = robot.sole_half_size
        margin = min(parameters.sole_margin, half.imag / 2)
        self._cone = wrench_cone(half - margin * (1 + 1j), parameters.friction)
        self._toe = robot.sole_half_size.real
        self._toe_cone = wrench_cone(complex(_TOE_DEPTH, half.imag - margin), parameters.friction)
        # A moment costs what the forces at the sole's edges would.
        self._moment_cost = abs(half) ** -2 * 4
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
            cone, yaw = self._cone, float(foot.pose.yaw)
            if foot.in_contact and (foot.slope or foot.heel_lift):
                cone = (self._toe_cone if foot.heel_lift else cone).dot(to_contact_axes(foot, self._toe))
                yaw = 0.0  # those axes have it
            bound = 0.0 if foot.in_contact else UNBOUNDED
            _write_foot((self.cones, self.upper, self.in_contact), side, cone, yaw, bound)
        return True


@lean_kernel
def _write_foot(
    support: tuple[Matrix, Vector, Vector], side: int, cone: Matrix, yaw: float, bound: float
) -> None:
    """`cone` is in the world's axes turned by `yaw`. Its `bound` is 0 for a foot that is down."""
    cones, upper, in_contact = support
    cosine, sine = math.cos(yaw), math.sin(yaw)
    for row in range(len(cone)):
        turned = cones[side * len(cone) + row, 6 * side :]
        for x in (0, 3):  # of the force, and of the torque
            turned[x] = cosine * cone[row, x] - sine * cone[row, x + 1]
            turned[x + 1] = sine * cone[row, x] + cosine * cone[row, x + 1]
            turned[x + 2] = cone[row, x + 2]
        upper[side * len(cone) + row] = bound
    for axis in range(6):
        in_contact[6 * side + axis] = bound == 0.0


@lean_kernel
def _write_costs(costs: Vector, left_share: float, right_share: float, moment_cost: float) -> None:
    for axis in range(6):
        cost = 1.0 if axis < 3 else moment_cost
        costs[axis], costs[6 + axis] = cost / (left_share + _LEAST_SHARE), cost / (right_share + _LEAST_SHARE)


def _stance(foot: FootReference) -> tuple[float, complex, float] | None:
    return (foot.pose.yaw, foot.slope, foot.heel_lift) if foot.in_contact else None
