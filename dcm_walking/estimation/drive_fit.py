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
_REFIT = 0.019  # s between two fits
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
        self._limits = robot.torque_limits
        self._sliding = np.array([np.full(len(self._limits), _SLIDING), 0.97 * robot.speed_limits])
        inertias = free_inertias(robot)  # a light joint tells most about its drive
        self._weights = 10.0 * np.minimum(np.median(inertias) / inertias, 2.0) ** 2
        n, models = len(robot.posture), 2 * len(delays)
        self._signals = np.zeros((n, 3 + models))  # filtered: the three regressors, then each model's error
        self._sums = np.zeros((n, 4, 3 + models))  # of each signal times each regressor, and times itself
        self._fits, self._costs = np.zeros((models, 4, n)), np.zeros(models)
        self.reset()

    def reset(self) -> None:
        self._signals[:] = self._sums[:] = self._since_fit = 0.0
        self.estimate: DriveEstimate = self._told
        self.has_loop = False
        self.index = int(np.abs(self._delays - self._told.delay).argmin())  # of the delay

    def update(
        self, applied: Array, needed: Array, motion: tuple[Array, Array], is_free: Array, elapsed: float
    ) -> None:
        """`needed` is M ν̇ + h, and `motion` the velocities and the accelerations, all of the joints."""
        limits = self._sliding, self._limits
        _gather(self._sums, self._signals, applied, needed, *motion, is_free, *limits, elapsed)
        self._since_fit += elapsed
        if self._since_fit < _REFIT:
            return
        self._since_fit, costs, count = 0.0, self._costs, len(self._delays)
        _fit(self._fits, costs, self._sums, self._limits)
        best, chosen = int(costs.argmin()), self.has_loop * count + self.index
        if costs[best] < costs[chosen] - _EVIDENCE:
            chosen, self.has_loop, self.index = best, best >= count, best % count
        told, (inertia, friction, inertia_known, friction_known) = self._told, self._fits[chosen]
        self.estimate = DriveEstimate(
            float(self._delays[self.index]),
            _blend(inertia, inertia_known, self._weights, told.rotor_inertia),
            _blend(friction, friction_known, self._weights, told.friction),
        )


@kernel
def _gather(
    sums: Matrices, signals: Matrix, applied: Matrices, needed: Vector, velocities: Vector,
    accelerations: Vector, is_free: Vector, sliding: Matrix, limits: Vector, elapsed: float,
) -> None:  # fmt: skip
    """The equation is linear, so it still holds when all its terms are gated and filtered alike."""
    share, delays = elapsed / (_FILTER_TIME + elapsed), applied.shape[1]
    for joint in range(len(limits)):
        signal, speed = signals[joint], velocities[joint]
        gate = is_free[joint] if sliding[0, joint] < abs(speed) < sliding[1, joint] else 0.0
        if not gate and signal[2] < 0.01:
            continue
        least = math.inf
        for model in range(2 * delays):
            least = min(least, abs(applied[model // delays, model % delays, joint] - needed[joint]))
        gate /= 1.0 + (least / (_OUTLIER * limits[joint])) ** 4
        for index, regressor in enumerate((accelerations[joint], math.copysign(1.0, speed), 1.0)):
            signal[index] += share * (gate * regressor - signal[index])
        for loop in range(2):
            for delay in range(delays):
                at = 3 + loop * delays + delay
                signal[at] += share * (gate * (applied[loop, delay, joint] - needed[joint]) - signal[at])
        kept = 1.0 - elapsed * signal[2] / _MEMORY
        for row in range(4):
            for at in range(len(signal)):
                product = signal[at] * signal[row if row < 3 else at]
                sums[joint, row, at] = kept * sums[joint, row, at] + elapsed * product


@kernel
def _fit(fits: Matrices, costs: Vector, sums: Matrices, limits: Vector) -> None:
    """For each model: I, f, how well each is known from 0 to 1, and the cost Σ time · log(error)."""
    costs[:] = fits[:] = 0.0
    for joint in range(len(limits)):
        s = sums[joint]
        time = s[2, 2]
        if time < 1e-3:
            continue
        # Taking the means out removes c. The small terms keep the rest solvable.
        mean_a, mean_f = s[0, 2] / time, s[1, 2] / time
        aa = s[0, 0] - mean_a * s[0, 2] + 0.02 * _KNOWN_INERTIA
        ff = s[1, 1] - mean_f * s[1, 2] + 0.02 * _KNOWN_FRICTION
        af = s[0, 1] - mean_a * s[1, 2]
        determinant, floor = aa * ff - af * af, (_RESOLUTION * limits[joint]) ** 2
        for model in range(len(costs)):
            at = 3 + model
            ae, fe = s[0, at] - mean_a * s[2, at], s[1, at] - mean_f * s[2, at]
            inertia = max((ff * ae - af * fe) / determinant, 0.0)
            friction = min(max((fe - af * inertia) / ff, 0.0), _MOST_FRICTION * limits[joint])
            inertia = max((ae - af * friction) / aa, 0.0)
            error = s[3, at] - s[2, at] ** 2 / time - 2 * (inertia * ae + friction * fe)
            error += inertia**2 * aa + 2 * inertia * friction * af + friction**2 * ff
            costs[model] += time * math.log(max(error, 0.0) / time + floor)
            fits[model, 0, joint], fits[model, 1, joint] = inertia, friction
            doubt = 1.0 + max(error, 0.0) / time / (_GOOD_FIT * limits[joint]) ** 2
            fits[model, 2, joint] = determinant / (determinant + ff * _KNOWN_INERTIA * doubt)
            fits[model, 3, joint] = determinant / (determinant + aa * _KNOWN_FRICTION * doubt)


@kernel
def _blend(fitted: Vector, known: Vector, weights: Vector, told: Vector) -> Array:
    total, mean = 1.0, 0.0
    for joint in range(len(fitted)):
        total += weights[joint] * known[joint] ** 2
        mean += weights[joint] * known[joint] ** 2 * fitted[joint]
    blended = np.empty(len(fitted))
    for joint in range(len(fitted)):
        blended[joint] = known[joint] * fitted[joint] + (1.0 - known[joint]) * (told[joint] or mean / total)
    return blended
