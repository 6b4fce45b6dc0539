"""The base's state from an IMU, the encoders and, if there are any, the foot forces."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import BRIDGE_TIME, Array, Health
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.estimation.kalman_filter import GYROSCOPE_BIAS, POSITION, VELOCITY, KalmanFilter
from dcm_walking.estimation.reading import BadMeasurement
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

_FULL_SCALE = 32 * GRAVITY, 35.0  # m/s² and rad/s: the range of the widest common IMUs
_LYING = 1.0  # rad between the soles' normal and gravity
_FREE = 1.0  # m²: the variance of a foot that may be anywhere
_CONTACT_LOAD = 0.1  # of the weight
_FIRM_LOAD = 0.25  # of the weight: a foot that bears less may be anywhere
_ROCKING_LEVER = 0.1  # m: turns a sole's angular velocity into a likely speed
_SLIP_TIME = 0.05  # s for which a slip goes on
_SPEED_NOISE = 0.02  # m/s
_STILL = 0.05  # m/s: a sole that seems faster is trusted less
_LIFT_TIME = 0.1  # s: weighs a sole's height against its speed, to guess which one carries
_MOST_DOUBT = 30.0  # of the foot that carries the robot, lest a wrong velocity be never corrected


class InertialOdometry:
    """The world starts between the soles, with x where the toes point."""

    def __init__(self, robot: Robot) -> None:
        KalmanFilter.compile()
        self._model, self._data = robot.model, robot.model.createData()
        link = robot.description.imu
        self.imu_frame = (
            robot.model.getFrameId(link, pin.BODY) if link else robot.model.getFrameId("root_joint")
        )
        self._soles, self._half_size = robot.sole_frames, robot.sole_half_size
        self._nq = robot.model.nq
        self.reset()

    def reset(self) -> None:
        self.filter: KalmanFilter | None = None

    def check(self, values: Array, elapsed: float) -> None:
        sample = values[self._nq : self._nq + 6].tolist()
        if math.hypot(*sample[:3]) > _FULL_SCALE[0] or math.hypot(*sample[3:]) > _FULL_SCALE[1]:
            read = f"{math.hypot(*sample[:3]):.0f} m/s² and {math.hypot(*sample[3:]):.0f} rad/s"
            raise BadMeasurement(
                Health.OUT_OF_RANGE, f"imu reads {read}: check that its driver gives SI units"
            )

    def update(
        self, values: Array, elapsed: float, loads: list[float] | None, parameters: StateEstimatorParameters
    ) -> tuple[Array, Array]:
        """Pinocchio's q and v, from the vector of a `Reader`."""
        model, data, dt = self._model, self._data, min(elapsed, 2 * BRIDGE_TIME)
        configuration, velocity = values[: self._nq], values[self._nq : -12]
        sample = velocity[:6].tolist()
        velocity[:6] = 0.0
        pin.forwardKinematics(model, data, configuration, velocity)  # with the base still, at the origin
        imu = pin.updateFramePlacement(model, data, self.imu_frame)
        soles = [imu.actInv(pin.updateFramePlacement(model, data, frame)) for frame in self._soles]
        imu_on_base = pin.getFrameVelocity(model, data, self.imu_frame)
        kalman = self.filter = self.filter or self._start(soles, sample, parameters)

        kalman.predict(sample, dt, parameters)
        rate = sample[3:] - kalman.state[GYROSCOPE_BIAS]
        pose = pin.SE3(kalman.rotation, kalman.state[POSITION])
        base_twist = pin.Motion(kalman.state[VELOCITY].dot(kalman.rotation), rate) - imu_on_base
        twists = [
            (sole.actInv(base_twist) + pin.getFrameVelocity(model, data, frame)).vector.tolist()
            for sole, frame in zip(soles, self._soles)
        ]
        seen = self._footprint(pose * soles[0]) + self._footprint(pose * soles[1])
        if parameters.feel_contact and loads:
            doubt = float(kalman.covariance[VELOCITY, VELOCITY].trace())
            slips = [dt * _slip_rate(*foot, doubt, parameters.foot_slip) for foot in zip(twists, loads)]
        else:
            speeds = [math.hypot(*twist[:3]) for twist in twists]
            slips = _slips(speeds, seen[2::4], loads, dt * parameters.foot_slip**2)
        kalman.correct(seen, slips, parameters)

        base = pin.SE3(kalman.rotation, kalman.state[POSITION]) * imu.inverse()
        configuration[:7] = pin.SE3ToXYZQUAT(base)
        base_twist = pin.Motion(kalman.state[VELOCITY].dot(kalman.rotation), rate) - imu_on_base
        velocity[:6] = imu.act(base_twist).vector
        return configuration, velocity

    def _start(self, soles: list[pin.SE3], sample: list[float], p: StateEstimatorParameters) -> KalmanFilter:
        """The soles are level, unless the robot clearly lies: one reading of gravity is too shaky."""
        pose = pin.SE3.Interpolate(soles[0], soles[1], 0.5).inverse()
        up = pose.rotation.dot(sample[:3]) / GRAVITY
        if abs(np.linalg.norm(up) - 1.0) < 0.1 and up[2] < math.cos(_LYING):
            pose = pin.SE3(pin.Quaternion.FromTwoVectors(up, np.eye(3)[2]).matrix(), np.zeros(3)) * pose
        return KalmanFilter(
            pose, self._footprint(pose * soles[0]) + self._footprint(pose * soles[1]), sample, p
        )

    def _footprint(self, sole: pin.SE3) -> list[float]:
        """x, y, the height of the lowest corner, and yaw: what stays when a sole rolls on its edge."""
        (xx, _, _, x), (yx, _, _, y), (zx, zy, _, z), _ = sole.homogeneous.tolist()
        return [x, y, z - abs(zx) * self._half_size.real - abs(zy) * self._half_size.imag, math.atan2(yx, xx)]


def _slip_rate(twist: list[float], load: float, doubt: float, creep: float) -> float:
    """How fast the variance of a sole's place grows, in m²/s. `doubt` is that of the estimated velocity.

    Soft ground gives way under a sole that rocks, which the gyroscope and the encoders show for certain. A
    sole that seems to slide may be standing still, if the velocity is in doubt.
    """
    if load < _FIRM_LOAD:
        return _FREE / BRIDGE_TIME
    vx, vy, vz, wx, wy, wz = twist
    rocking = _ROCKING_LEVER**2 * (wx * wx + wy * wy + wz * wz)
    seen = vx * vx + vy * vy + vz * vz
    sliding = seen * seen / (seen + doubt + _SPEED_NOISE**2)
    return (creep**2 + _SLIP_TIME * (rocking + sliding)) / min(load, 1.0) ** 2


def _slips(speeds: list[float], heights: list[float], loads: list[float] | None, firm: float) -> list[float]:
    """The variance of each sole's motion. It is `firm` for a foot that carries the robot and seems still."""
    # A sole that moves is sliding or swinging, whatever its force sensor says.
    doubts = [1.0 + (speed / _STILL) ** 4 for speed in speeds]
    if loads is None:
        bearing = int(speeds[1] - speeds[0] < (heights[0] - heights[1]) / _LIFT_TIME)
        loads = [1.0, 1.0]
    else:
        bearing = int(loads[1] > loads[0])
    doubts[bearing] = min(doubts[bearing], _MOST_DOUBT)
    return [
        min(firm * (doubt / min(load, 1.0)) ** 2, _FREE) if load > _CONTACT_LOAD else _FREE
        for doubt, load in zip(doubts, loads)
    ]
