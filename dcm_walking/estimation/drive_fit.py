"""Learns the drives' delay, rotor inertia and dry friction from the joints that move freely."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, DriveEstimate
from dcm_walking.model.drives import free_inertias, told_drives
from dcm_walking.model.robot import Robot

_FILTER_TIME = 0.012  # s
_MEMORY = 2.0  # s of a joint's free motion
_REFIT, _SLOWEST_REFIT = 0.019, 0.4  # s between two fits: at first, and once little is left to learn
_SLIDING = 0.12  # rad/s from which the sign of the friction is known
_RESOLUTION = 0.002  # of the torque limit: smaller errors tell nothing
_OUTLIER = 0.15  # of the torque limit: a larger error means that the limb has hit something
_EVIDENCE = 0.03  # s: by this much the log of the errors, summed over time, must favour another delay
_KNOWN_INERTIA, _KNOWN_FRICTION = 5.0, 0.03  # ∫ s̈² dt and ∫ sign² dt at which a fit counts for half
_GOOD_FIT = 0.002  # of the torque limit: with a larger error, a fit takes longer to count
_MOST_FRICTION = 0.06  # of the torque limit


class DriveFit:
    """A joint of an arm, of the waist or of a leg in the air obeys

        τ(t − T) − (M ν̇ + h) = I s̈ + f sign(ṡ) + c.

    This is fitted by least squares, for each joint, for each delay T on a grid, and for drives with and
    without a loop of their own. The T with the least error wins. A joint that has hardly moved gets the
    value in the robot file, or else the mean of the others.
    """

    def __init__(self, robot: Robot, delays: Array) -> None:
        prepare(_gather, _fit, _blend)
        self._delays, self._told = delays, told_drives(robot)
        inertias = free_inertias(robot)  # a light joint tells most about its drive
        self._weights = 10.0 * np.minimum(np.median(inertias) / inertias, 2.0) ** 2
        n, models = len(robot.posture), 2 * len(delays)
        self._signals = np.zeros((n, 3 + models))  # filtered: the three regressors, then each model's error
        self._sums = np.zeros((n, 4, 3 + models))  # of each signal times each regressor, and times itself
        self._errors, self._fits = np.zeros(models), np.zeros((n, 4, models))
        self._limits = np.array((0.97 * robot.speed_limits, robot.torque_limits))
        self.reset()

    def reset(self) -> None:
        self._signals[:] = self._sums[:] = self._since_fit = 0.0
        self._refit = _REFIT
        self.estimate: DriveEstimate = self._told
        self.model = int(np.abs(self._delays - self._told.delay).argmin())  # a row of `SentCommands.applied`

    def update(self, applied: Array, midway: Matrix, is_free: Array, elapsed: float) -> None:
        _gather(self._signals, self._sums, self._errors, self._limits, applied, midway, is_free, elapsed)
        self._since_fit += elapsed
        if self._since_fit < self._refit:
            return
        self.model, in_use = _fit(self._fits, self._sums, self._errors, self._limits[1], self.model)
        self._refit, self._since_fit = max(_REFIT, in_use * _SLOWEST_REFIT), 0.0
        inertia, friction = self._told.rotor_inertia.copy(), self._told.friction.copy()
        _blend(inertia, friction, self._fits, self.model, self._weights)
        self.estimate = DriveEstimate(self._delays.item(self.model % len(self._delays)), inertia, friction)


@kernel
def _gather(
    signals: Matrix,
    all_sums: Matrices,
    errors: Vector,
    limits: Matrix,
    applied: Matrix,
    midway: Matrix,
    is_free: Vector,
    elapsed: float,
) -> None:
    """The equation is linear, so it still holds when all its terms are gated and filtered alike."""
    share = elapsed / (_FILTER_TIME + elapsed)
    for joint in range(len(is_free)):
        signal, speed = signals[joint], midway[1, 6 + joint]
        gate = is_free[joint] if _SLIDING < abs(speed) < limits[0, joint] else 0.0
        if not gate and signal[2] < 0.01:
            continue
        least, filtered = math.inf, signal[3:]
        for model in range(len(errors)):
            errors[model] = applied[model, joint] - midway[3, 6 + joint]
            least = min(least, abs(errors[model]))
        gate /= 1.0 + (least / (_OUTLIER * limits[1, joint])) ** 4
        for index, regressor in enumerate((midway[2, 6 + joint], math.copysign(1.0, speed), 1.0)):
            signal[index] += share * (gate * regressor - signal[index])
        for model in range(len(errors)):
            filtered[model] += share * (gate * errors[model] - filtered[model])
        kept = 1.0 - elapsed * signal[2] / _MEMORY
        for row in range(4):
            sums, regressor = all_sums[joint, row], signal[row]
            for at in range(len(signal)):
                sums[at] = kept * sums[at] + elapsed * (signal[at] * (regressor if row < 3 else signal[at]))


@kernel
def _fit(fits: Matrices, sums: Matrices, errors: Vector, limits: Vector, chosen: int) -> tuple[int, float]:
    """For each model: I, f, how well each is known from 0 to 1, and the cost Σ time · log(error).

    Returns the model to go by, which is `chosen` unless another is clearly better, and the share of the
    memory that is in use.
    """
    costs = np.zeros(len(errors))
    for joint, limit in enumerate(limits):
        s, fit = sums[joint], fits[joint]
        time = s[2, 2]
        if time < 1e-3:
            fit[:] = 0.0
            continue
        # Taking the means out removes c. The small terms keep the rest solvable.
        mean_a, mean_f = s[0, 2] / time, s[1, 2] / time
        aa = s[0, 0] - mean_a * s[0, 2] + 0.02 * _KNOWN_INERTIA
        ff = s[1, 1] - mean_f * s[1, 2] + 0.02 * _KNOWN_FRICTION
        af = s[0, 1] - mean_a * s[1, 2]
        determinant = aa * ff - af * af
        with_a, with_f, total, squared = s[0, 3:], s[1, 3:], s[2, 3:], s[3, 3:]
        for model in range(len(costs)):
            ae, fe = with_a[model] - mean_a * total[model], with_f[model] - mean_f * total[model]
            inertia = max((ff * ae - af * fe) / determinant, 0.0)
            friction = min(max((fe - af * inertia) / ff, 0.0), _MOST_FRICTION * limit)
            inertia = max((ae - af * friction) / aa, 0.0)
            error = squared[model] - total[model] ** 2 / time - 2 * (inertia * ae + friction * fe)
            error += inertia**2 * aa + 2 * inertia * friction * af + friction**2 * ff
            fit[0, model], fit[1, model], errors[model] = inertia, friction, max(error, 0.0) / time
        for model in range(len(costs)):
            doubt = 1.0 + errors[model] / (_GOOD_FIT * limit) ** 2
            fit[2, model] = determinant / (determinant + ff * _KNOWN_INERTIA * doubt)
            fit[3, model] = determinant / (determinant + aa * _KNOWN_FRICTION * doubt)
        for model in range(len(costs)):
            costs[model] += time * math.log(errors[model] + (_RESOLUTION * limit) ** 2)
    best = int(costs.argmin())
    return best if costs[best] < costs[chosen] - _EVIDENCE else chosen, sums[:, 2, 2].mean() / _MEMORY


@kernel
def _blend(inertia: Vector, friction: Vector, fits: Matrices, model: int, weights: Vector) -> None:
    """The first two come as the robot file tells them, and leave with what is known of the model's fit."""
    _blend_one(inertia, fits[:, 0, model], fits[:, 2, model], weights)
    _blend_one(friction, fits[:, 1, model], fits[:, 3, model], weights)


@kernel
def _blend_one(told: Array, fitted: Array, known: Array, weights: Array) -> None:
    total, mean = 1.0, 0.0
    for joint in range(len(fitted)):
        total += weights[joint] * known[joint] ** 2
        mean += weights[joint] * known[joint] ** 2 * fitted[joint]
    for joint in range(len(fitted)):
        told[joint] = known[joint] * fitted[joint] + (1.0 - known[joint]) * (told[joint] or mean / total)
