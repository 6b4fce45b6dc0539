"""Tells a steady pull or a load from a blow."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, OutsideWrench
from dcm_walking.model.robot import Robot

_WINDOW = 0.14  # s: a median over this time ignores whatever lasts less than half of it
_FILTER_TIME = 0.06  # s
_PULL_FILTER_TIME = 0.02  # s: the first steps decide whether a pull is caught
_LOAD_FILTER_TIME = 0.2  # s: a load changes seldom
_RIPPLE, _RIPPLE_TIME = 0.03, 0.4  # of the weight, and s: what a model's errors add and take within a step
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
        pull, twist = _MOST_PULL * self._weight, _MOST_PULL * self._weight * self._height / 2
        bounds = np.outer((pull, pull, 0.0, twist, twist, twist / 2, *robot.torque_limits / 2), (-1.0, 1.0))
        bounds[2] = -_MOST_LOAD * self._weight, _MOST_LIFT * self._weight
        self._window = round(_WINDOW / period) | 1
        # Each array has an entry for each axis of the wrench, and then for each joint.
        self._steady, self._samples = np.zeros(len(bounds)), np.zeros((2, len(bounds), self._window))
        self._bounds = np.c_[bounds, self._steady]  # the lowest, the highest, and what is only a ripple
        self._bounds[:6, 2] = _RIPPLE * self._weight * np.repeat((1.0, self._height / 4), 3)
        self.reset()

    def reset(self) -> None:
        self._steady[:] = self._samples[:] = 0.0
        self._oldest, self._deaf_for = 0, 0.0
        self.estimate: OutsideWrench | None = None

    @property
    def carried_mass(self) -> float:
        return self.estimate.carried_mass if self.estimate else 0.0

    def update(self, unexplained: Array, load_offset: complex, elapsed: float, known: Array | None) -> None:
        """`known` is the part that is no blow, and need not wait for the filter."""
        if math.hypot(unexplained.item(0), unexplained.item(1)) > _BLOW * self._weight:
            self._deaf_for = _AFTER_BLOW
        if self._deaf_for > 0.0:
            self._deaf_for -= elapsed
            return
        rest = unexplained if known is None else unexplained - known
        fx, fy, fz, mx, my, mz = _filter(
            self._steady, self._samples, self._bounds, self._oldest, rest, elapsed
        )
        self._oldest, steady, z = (self._oldest + 1) % self._window, self._steady, self._height
        if known is not None:
            fx, fy, fz, mx, my, mz = (steady := steady + known)[:6].tolist()
        share = math.hypot(fx, fy, fz / 2, mx / z, my / z, mz / z) / self._weight / _NEGLIGIBLE - 1.0
        if share <= 0.0:
            self.estimate = None
            return
        share = min(share, 1.0)
        fx, fy, fz, mx, my, mz = share * fx, share * fy, share * fz, share * mx, share * my, share * mz
        lean = (complex(z * fx + my, z * fy - mx) - fz * load_offset) / (self._weight - fz)
        self.estimate = OutsideWrench((fx, fy, fz), (mx, my, mz), lean, share * steady[6:])


@kernel
def _filter(
    output: Vector, samples: Matrices, bounds: Matrix, oldest: int, sample: Vector, elapsed: float
) -> tuple[float, ...]:
    """A running median, then a low-pass filter. Returns the wrench. `samples` are a ring, and sorted."""
    by_time, ranked, last = samples[0], samples[1], samples.shape[2] - 1
    for axis in range(len(output)):
        value, leaving, at = (
            min(max(sample[axis], bounds[axis, 0]), bounds[axis, 1]),
            by_time[axis, oldest],
            0,
        )
        if value != leaving:
            for other in range(last):
                at += ranked[axis, other] < leaving
            while at > 0 and ranked[axis, at - 1] > value:
                ranked[axis, at] = ranked[axis, at - 1]
                at -= 1
            while at < last and ranked[axis, at + 1] < value:
                ranked[axis, at] = ranked[axis, at + 1]
                at += 1
            ranked[axis, at] = by_time[axis, oldest] = value
        filter_time = _PULL_FILTER_TIME if axis < 2 else _LOAD_FILTER_TIME if axis == 2 else _FILTER_TIME
        change = ranked[axis, last // 2] - output[axis]
        ripple = min(max(change, -bounds[axis, 2]), bounds[axis, 2])
        output[axis] += elapsed * ((change - ripple) / (elapsed + filter_time) + ripple / _RIPPLE_TIME)
    return output[0], output[1], output[2], output[3], output[4], output[5]
