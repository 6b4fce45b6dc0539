"""A contact-aided Kalman filter: the IMU predicts its own motion, and soles that stand still correct it.

After Rotella et al. (arXiv 1402.5450), but of each sole's orientation only the yaw is kept, since a sole may
roll on its edge. The yaw is what makes the gyroscope's bias about the vertical observable.
"""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.parameters.estimation import StateEstimatorParameters

POSITION, VELOCITY, TURN, GYROSCOPE_BIAS, ACCELEROMETER_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
_SOLES, _SIZE = 15, 23  # each sole has x, y, z and yaw
_START_SPEED, _START_TILT = 0.1, 0.01  # m/s, rad
_BIAS_TIME = 1000.0  # seconds in which a bias wanders by its own size
_HINDSIGHT = 1.0  # m of the way walked that a correction may still revise
YAW_LEVER = 0.2  # m: turns the uncertainty of a sole's position into that of its yaw
_AXES = (0, 1, 2), (1, 2, 0), (2, 0, 1)

Soles = tuple[float, float, float, float, float, float, float, float]


class KalmanFilter:
    """The state, all but the biases in world axes, and its motion for IMU readings ω and a:

        ṗ = v,   v̇ = R (a − b_a) + g,   Ṙ = R (ω − b_ω)^,   biases and soles: random walks.

    The covariance is of the errors, where that of R is a small turn θ: R_true = exp(θ^) R.
    """

    def __init__(
        self, pose: pin.SE3, soles: Soles, sample: list[float], parameters: StateEstimatorParameters
    ) -> None:
        """Starts at rest. `sample` is the first reading of the accelerometer and the gyroscope."""
        p = parameters
        self.rotation: Array = np.array(pose.rotation, order="C")
        self.state = np.concatenate((pose.translation, np.zeros(12), soles))
        deviations = np.repeat((0.0, _START_SPEED, _START_TILT, p.gyroscope_bias, p.accelerometer_bias), 3)
        deviations[TURN.stop - 1] = 0.0  # the yaw defines the world
        self.covariance = np.diag(np.concatenate((deviations**2, np.ones(8))))
        # The last is room to correct: a row of H P, its error, and H P Hᵀ + noise, for each measurement.
        self._belief = self.state, self.rotation, self.covariance, np.zeros((8, _SIZE + 9))
        self._sample = sample

    @staticmethod
    def compile() -> None:
        prepare(_predict, _correct)

    @property
    def velocity_variance(self) -> float:
        return self.covariance.item(3, 3) + self.covariance.item(4, 4) + self.covariance.item(5, 5)

    def predict(self, sample: list[float], dt: float, parameters: StateEstimatorParameters) -> None:
        """Integrate by the trapezoid rule from the last sample to this one."""
        p, last, self._sample = parameters, self._sample, sample
        missed, wander = (p.sampling_error * dt) ** 2, dt / _BIAS_TIME
        speed = dt * p.accelerometer_noise**2 + missed * math.dist(sample[:3], last[:3]) ** 2
        angle = dt * p.gyroscope_noise**2 + missed * math.dist(sample[3:], last[3:]) ** 2
        noises = (
            dt * dt / 4 * speed,
            speed,
            angle,
            wander * p.gyroscope_bias**2,
            wander * p.accelerometer_bias**2,
        )
        _predict(self._belief, np.array((last, sample)), noises, dt, GRAVITY)

    def doubt_velocity(self, variance: float) -> None:
        """Adds to the variance of the velocity along each axis, in m²/s²."""
        for axis in range(VELOCITY.start, VELOCITY.stop) if variance else ():
            self.covariance[axis, axis] += variance

    def correct(self, soles: Soles, slips: list[complex], parameters: StateEstimatorParameters) -> None:
        """Follows each `predict`. `soles` are where the legs put them, from the predicted pose of the IMU.

        `slips` are the variances, in m², of how far each may have moved in the meantime, and as the
        imaginary part of how far it may have turned, at `YAW_LEVER`.
        """
        _correct(self._belief, soles, (slips[0], slips[1]), parameters.kinematics_noise**2)


@kernel
def _predict(
    belief: tuple[Vector, Matrix, Matrix, Matrix],
    samples: Matrix,
    noises: tuple[float, float, float, float, float],
    dt: float,
    gravity: float,
) -> None:
    """`samples` are the last one and this one. `noises` are what the variance of each part gains."""
    (x, rotation, covariance, room), h = belief, dt / 2
    gained, turn = room[0, :3], room[1, :3]  # ∫ R (a − b_a) dt, and ∫ (ω − b_ω) dt in world axes
    gained[:] = turn[:] = 0.0
    for i in range(3):
        for j in range(3):
            gained[i] += h * rotation[i, j] * (samples[0, j] - x[12 + j])
            turn[i] += rotation[i, j] * (h * (samples[0, 3 + j] + samples[1, 3 + j]) - dt * x[9 + j])
    _turn(rotation, turn)
    for i in range(3):
        for j in range(3):
            gained[i] += h * rotation[i, j] * (samples[1, j] - x[12 + j])
        before = x[3 + i]
        x[3 + i] += gained[i] - (gravity * dt if i == 2 else 0.0)
        x[i] += h * (before + x[3 + i])
    _carry(covariance, rotation, gained, dt)
    _carry(covariance.T, rotation, gained, dt)
    for i in range(_SOLES):
        covariance[i, i] += noises[i // 3]
    _forget(covariance, x, dt / _HINDSIGHT)


@kernel
def _carry(errors: Array, rotation: Array, gained: Array, dt: float) -> None:
    """Carries each column through the step: δp += dt δv,  δv += θ × gained − dt R δb_a,  θ −= dt R δb_ω."""
    for column in range(_SIZE):
        for i, j, k in _AXES:
            errors[i, column] += dt * errors[3 + i, column]
            errors[3 + i, column] += errors[6 + j, column] * gained[k] - errors[6 + k, column] * gained[j]
        for i in range(3):
            for j in range(3):
                errors[3 + i, column] -= dt * rotation[i, j] * errors[12 + j, column]
                errors[6 + i, column] -= dt * rotation[i, j] * errors[9 + j, column]


@kernel
def _forget(covariance: Matrix, x: Vector, per_speed: float) -> None:
    """Takes a share of the IMU's error of place and yaw out of all errors, by moving the world with it.

    Nothing measures the two. Yet with all their doubt kept, news of the gyroscope's bias would bend the whole
    way that was walked, and after 20 m the feet would seem to jump sideways by centimetres.
    """
    share = min(per_speed * math.hypot(x[3], x[4]), 0.5)
    _move_world(covariance, x, share)
    _move_world(covariance.T, x, share)


@kernel
def _move_world(errors: Array, x: Vector, share: float) -> None:
    for column in range(_SIZE):
        error = errors[:, column]
        shift, yaw = (share * error[0], share * error[1], share * error[2]), share * error[8]
        for at in (0, _SOLES, _SOLES + 4):
            error[at] -= shift[0] - yaw * (x[at + 1] - x[1])
            error[at + 1] -= shift[1] + yaw * (x[at] - x[0])
            error[at + 2] -= shift[2]
            error[at + 3 if at else 8] -= yaw
        error[3] += yaw * x[4]
        error[4] -= yaw * x[3]


@kernel
def _turn(rotation: Array, by: Array) -> None:
    """R becomes exp(by^) R, by Rodrigues' formula."""
    x, y, z = by[0], by[1], by[2]
    angle = max(math.sqrt(x * x + y * y + z * z), 1e-30)
    first, second = math.sin(angle) / angle, 2 * (math.sin(angle / 2) / angle) ** 2
    for column in range(3):
        axis = rotation[:, column]
        u, v, w = y * axis[2] - z * axis[1], z * axis[0] - x * axis[2], x * axis[1] - y * axis[0]
        axis[0] += first * u + second * (y * w - z * v)
        axis[1] += first * v + second * (z * u - x * w)
        axis[2] += first * w + second * (x * v - y * u)


@kernel
def _correct(
    belief: tuple[Vector, Matrix, Matrix, Matrix],
    soles: Soles,
    slips: tuple[complex, complex],
    noise: float,
) -> None:
    """With L Lᵀ = H P Hᵀ + noise and G = L⁻¹ H P, the state gains Gᵀ L⁻¹ errors, and P loses Gᵀ G."""
    x, rotation, covariance, gains = belief
    for row in range(8):
        slip = slips[row // 4]
        covariance[_SOLES + row, _SOLES + row] += slip.imag * YAW_LEVER**-2 if row % 4 == 3 else slip.real
    for row in range(8):
        own, base, a, b, lever_a, lever_b = _observation(row, x, soles)
        for at in range(_SIZE):
            moved = covariance[own, at] - covariance[base, at]
            gains[row, at] = moved + lever_a * covariance[a, at] + lever_b * covariance[b, at]
        error = soles[row] - x[own]
        gains[row, _SIZE] = error - math.tau * round(error / math.tau) if row % 4 == 3 else error
    for row in range(8):
        own, base, a, b, lever_a, lever_b = _observation(row, x, soles)
        for at in range(8):
            moved = gains[at, own] - gains[at, base]
            gains[at, _SIZE + 1 + row] = moved + lever_a * gains[at, a] + lever_b * gains[at, b]
        gains[row, _SIZE + 1 + row] += noise * (YAW_LEVER**-2 if row % 4 == 3 else 1.0)
    for row in range(8):
        line = gains[row]
        for earlier in range(row):
            above = gains[earlier, _SIZE + 1 + row]
            for column in range(len(line)):
                line[column] -= above * gains[earlier, column]
        if not line[_SIZE + 1 + row] > 0.0:
            return
        scale = 1.0 / math.sqrt(line[_SIZE + 1 + row])
        for column in range(len(line)):
            line[column] *= scale
    x[6:9] = 0.0
    for i in range(_SIZE):
        for row in range(8):
            x[i] += gains[row, i] * gains[row, _SIZE]
        for j in range(i + 1):
            left = (covariance[i, j] + covariance[j, i]) / 2
            for row in range(8):
                left -= gains[row, i] * gains[row, j]
            covariance[i, j] = covariance[j, i] = left
    _turn(rotation, x[6:9])


@kernel
def _observation(row: int, x: Vector, soles: Soles) -> tuple[int, int, int, int, float, float]:
    """A row of H: δsole − δp + (sole − p) × θ, and for the yaw δyaw − θ_z.

    Returns the four entries of the state that it has, and the factors of the last two.
    """
    sole, i = row // 4 * 4, row % 4
    if i == 3:
        return _SOLES + row, 8, 0, 0, 0.0, 0.0
    _, j, k = _AXES[i]
    return _SOLES + row, i, 6 + k, 6 + j, soles[sole + j] - x[j], x[k] - soles[sole + k]
