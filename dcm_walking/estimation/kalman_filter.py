"""A contact-aided Kalman filter: the IMU predicts its own motion, and soles that stand still correct it.

After Rotella et al. (arXiv 1402.5450), but of each sole's orientation only the yaw is kept, since a sole may
roll on its edge. The yaw is what makes the gyroscope's bias about the vertical observable.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from scipy.linalg import lapack

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY, wrap
from dcm_walking.parameters.estimation import StateEstimatorParameters

POSITION, VELOCITY, TURN, GYROSCOPE_BIAS, ACCELEROMETER_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
_SOLES, _SIZE = 15, 23  # each sole has x, y, z and yaw
_START_SPEED, _START_TILT = 0.1, 0.01  # m/s, rad
_BIAS_TIME = 1000.0  # seconds in which a bias wanders by its own size
_YAW_LEVER = 0.2  # m: turns the uncertainty of a sole's position into that of its yaw


class KalmanFilter:
    """The state, all but the biases in world axes, and its motion for IMU readings ω and a:

        ṗ = v,   v̇ = R (a − b_a) + g,   Ṙ = R (ω − b_ω)^,   biases and soles: random walks.

    The covariance is of the errors, where that of R is a small turn θ: R_true = exp(θ^) R.
    """

    def __init__(
        self, pose: pin.SE3, soles: list[float], sample: list[float], parameters: StateEstimatorParameters
    ) -> None:
        """Starts at rest. `sample` is the first reading of the accelerometer and the gyroscope."""
        p = parameters
        self.rotation: Array = pose.rotation.copy()
        self.state = np.concatenate((pose.translation, np.zeros(12), soles))
        deviations = np.repeat((0.0, _START_SPEED, _START_TILT, p.gyroscope_bias, p.accelerometer_bias), 3)
        deviations[TURN.stop - 1] = 0.0  # the yaw defines the world
        self.covariance = np.diag(np.concatenate((deviations**2, np.ones(8))))
        self._sample = sample
        self._noise: list[float] = []  # of the latest prediction
        self._transition = np.eye(_SIZE)
        self._observation = np.zeros((8, _SIZE))
        self._observation[:, _SOLES:] = np.eye(8)
        self._observation[:3, POSITION] = self._observation[4:7, POSITION] = -np.eye(3)
        self._observation[[3, 7], TURN.stop - 1] = -1.0
        # ∂p/∂v = dt and ∂v/∂θ = −(R a dt)^ in the transition; (sole − p)^ in the observation.
        self._moves = _flat([0, 1, 2, 3, 3, 4, 4, 5, 5], [3, 4, 5, 7, 8, 6, 8, 6, 7])
        self._levers = _flat([0, 0, 1, 1, 2, 2, 4, 4, 5, 5, 6, 6], [7, 8, 6, 8, 6, 7] * 2)

    def predict(self, sample: list[float], dt: float, parameters: StateEstimatorParameters) -> None:
        """Integrate by the trapezoid rule from the last sample to this one."""
        (ax, ay, az, wx, wy, wz), (lax, lay, laz, lwx, lwy, lwz) = sample, self._sample
        x, y, z, vx, vy, vz, _, _, _, gx, gy, gz, bx, by, bz = self.state[:_SOLES].tolist()
        self._sample, h = sample, dt / 2
        turn = h * (wx + lwx) - dt * gx, h * (wy + lwy) - dt * gy, h * (wz + lwz) - dt * gz
        before = self.rotation.dot((lax - bx, lay - by, laz - bz))
        self.rotation = rotation = self.rotation.dot(pin.exp3(np.array(turn)))
        fx, fy, fz = (before + rotation.dot((ax - bx, ay - by, az - bz))).tolist()
        fx, fy, fz = h * fx, h * fy, h * fz
        ux, uy, uz = vx + fx, vy + fy, vz + fz - GRAVITY * dt
        self.state[:6] = x + h * (vx + ux), y + h * (vy + uy), z + h * (vz + uz), ux, uy, uz

        transition = self._transition
        transition.put(self._moves, (dt, dt, dt, fz, -fy, -fz, fx, fy, -fx))
        transition[VELOCITY, ACCELEROMETER_BIAS] = transition[TURN, GYROSCOPE_BIAS] = -dt * rotation
        self.covariance = transition.dot(self.covariance).dot(transition.T)

        p, missed = parameters, (parameters.sampling_error * dt) ** 2
        speed = dt * p.accelerometer_noise**2 + missed * ((ax - lax) ** 2 + (ay - lay) ** 2 + (az - laz) ** 2)
        angle = dt * p.gyroscope_noise**2 + missed * ((wx - lwx) ** 2 + (wy - lwy) ** 2 + (wz - lwz) ** 2)
        wander = dt / _BIAS_TIME
        self._noise = (
            [h * h * speed] * 3
            + [speed] * 3
            + [angle] * 3
            + [wander * p.gyroscope_bias**2] * 3
            + [wander * p.accelerometer_bias**2] * 3
        )

    def correct(self, soles: list[float], slips: list[float], parameters: StateEstimatorParameters) -> None:
        """Follows each `predict`. `soles` are where the legs put them, from the predicted pose of the IMU.

        `slips` are the variances, in m², of how far each may have moved in the meantime.
        """
        covariance, observation = self.covariance, self._observation
        (left, right), yaw = slips, _YAW_LEVER**-2
        diagonal = covariance.ravel()[:: _SIZE + 1]
        diagonal += (*self._noise, left, left, left, yaw * left, right, right, right, yaw * right)

        x, y, z, *rest = self.state.tolist()
        errors = [seen - known for seen, known in zip(soles, rest[_SOLES - 3 :])]
        errors[3], errors[7] = wrap(errors[3]), wrap(errors[7])
        lx, ly, lz, rx, ry, rz = (
            soles[0] - x,
            soles[1] - y,
            soles[2] - z,
            soles[4] - x,
            soles[5] - y,
            soles[6] - z,
        )
        observation.put(self._levers, (-lz, ly, lz, -lx, -ly, lx, -rz, ry, rz, -rx, -ry, rx))

        cross = observation.dot(covariance)
        innovation = cross.dot(observation.T)
        noise = parameters.kinematics_noise**2
        diagonal = innovation.ravel()[::9]
        diagonal += (noise, noise, noise, yaw * noise) * 2
        _, gain, failed = lapack.dposv(innovation, cross)
        if failed:
            return
        change = np.dot(errors, gain)
        self.state += change
        self.rotation = pin.exp3(change[TURN]).dot(self.rotation)
        covariance -= cross.T.dot(gain)
        self.covariance = 0.5 * (covariance + covariance.T)


def _flat(rows: list[int], columns: list[int]) -> NDArray[np.intp]:
    """Indices for `put`, which fills scattered entries in one call."""
    return np.array(rows) * _SIZE + columns
