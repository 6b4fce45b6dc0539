"""Tells a steady pull or a load from a blow."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, OutsideWrench
from dcm_walking.core.geometry import clamp
from dcm_walking.model.robot import Robot

_WINDOW = 0.14  # s: a median over this time ignores whatever lasts less than half of it
_FILTER_TIME = 0.06  # s
_LOAD_FILTER_TIME = 0.2  # s: a load changes seldom
_BLOW, _AFTER_BLOW = 0.4, 0.15  # of the weight, and s for which the feet then bounce and slide
_NEGLIGIBLE = 0.015  # of the weight
_MOST_PULL, _MOST_LIFT, _MOST_LOAD = 0.4, 0.15, 0.6  # of the weight


class SteadyWrench:
    """Filters the wrench (f, m) about the CoM that nothing else explains, and its torques on the joints.

    With the CoM at the height z and the weight w, the robot is in balance if the ZMP is away from the CoM by

        lean = ((z f_x + m_y, z f_y − m_x) − f_z d) / (w − f_z).

    A force downwards is a `CarriedLoad`, at d from the CoM. The moment and the torques leave out its part.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        prepare(_filter)
        self._weight, self._height = robot.weight, robot.size.com_height
        self._samples = np.zeros(
            (2, robot.model.nv, round(_WINDOW / period) | 1)
        )  # in their order of time, and of size
        self._wrench = np.zeros(robot.model.nv)  # and after it the torques
        pull, twist = _MOST_PULL * self._weight, _MOST_PULL * self._weight * self._height / 2
        self._bounds = np.outer(
            (-1.0, 1.0), (pull, pull, 0.0, twist, twist, twist / 2, *robot.torque_limits / 2)
        )
        self._bounds[:, 2] = -_MOST_LOAD * self._weight, _MOST_LIFT * self._weight
        self.reset()

    def reset(self) -> None:
        self._samples[:] = self._wrench[:] = 0.0
        self._oldest, self._deaf_for = 0, 0.0
        self.estimate: OutsideWrench | None = None

    @property
    def carried_mass(self) -> float:
        return self.estimate.carried_mass if self.estimate else 0.0

    def update(self, unexplained: Array, load_offset: complex, elapsed: float) -> None:
        if math.hypot(unexplained[0], unexplained[1]) > _BLOW * self._weight:
            self._deaf_for = _AFTER_BLOW
        if self._deaf_for > 0.0:
            self._deaf_for -= elapsed
            return
        by_time, by_size = self._samples
        _filter(self._wrench, by_time, by_size, self._oldest, unexplained, self._bounds, elapsed)
        self._oldest = (self._oldest + 1) % self._samples.shape[2]
        fx, fy, fz, mx, my, mz = wrench = self._wrench[:6].tolist()
        z = self._height
        size = math.hypot(fx, fy, fz / 2, mx / z, my / z, mz / z) / self._weight
        share = clamp(size / _NEGLIGIBLE - 1.0, 0.0, 1.0)
        if not share:
            self.estimate = None
            return
        fx, fy, fz, mx, my, mz = (share * value for value in wrench)
        lean = (complex(z * fx + my, z * fy - mx) - fz * load_offset) / (self._weight - fz)
        self.estimate = OutsideWrench((fx, fy, fz), (mx, my, mz), lean, share * self._wrench[6:])


@kernel
def _filter(
    wrench: Vector, by_time: Matrix, by_size: Matrix, oldest: int,
    sample: Vector, bounds: Matrix, elapsed: float,
) -> None:  # fmt: skip
    """A running median, then a low-pass filter."""
    for axis in range(len(wrench)):
        ranked, value, at = by_size[axis], min(max(sample[axis], bounds[0, axis]), bounds[1, axis]), 0
        while at < len(ranked) - 1 and ranked[at] != by_time[axis, oldest]:
            at += 1
        while at > 0 and ranked[at - 1] > value:
            ranked[at] = ranked[at - 1]
            at -= 1
        while at < len(ranked) - 1 and ranked[at + 1] < value:
            ranked[at] = ranked[at + 1]
            at += 1
        ranked[at] = by_time[axis, oldest] = value
        share = elapsed / (elapsed + (_LOAD_FILTER_TIME if axis == 2 else _FILTER_TIME))
        wrench[axis] += share * (ranked[len(ranked) // 2] - wrench[axis])
