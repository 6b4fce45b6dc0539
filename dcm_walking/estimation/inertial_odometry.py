"""The base's state from an IMU, the encoders and, if there are any, the foot forces."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import BRIDGE_TIME, Array, Health, Loads
from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.estimation.contact import FIRM_LOAD
from dcm_walking.estimation.kalman_filter import GYROSCOPE_BIAS, YAW_LEVER, KalmanFilter, Soles
from dcm_walking.estimation.reading import BadMeasurement
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

_FULL_SCALE = 32 * GRAVITY, 35.0  # m/s² and rad/s: the range of the widest common IMUs
_LYING = 1.0  # rad between the soles' normal and gravity
_DROOPING = 0.12  # rad, of a leg's joint from its posture, and of the soles from level
_FREE = 1.0  # m²: the variance of a foot that may be anywhere
_ROCKING_LEVER = 0.1  # m: turns a sole's angular velocity into a likely speed
_SLIP_TIME = 0.05  # s for which a slip goes on
_DOUBT_TIME = 1.5  # s in which the velocity's variance grows by the square of a seeming slide
_SPIN_FILTER, _SPIN_TIME = 0.08, 1.0  # s: to tell a spin from noise, and for which it goes on
_LEAST_SPIN = 0.04  # rad/s: a slower one may be the gyroscope's bias
_SPIKE = 1.0  # rad/s: a larger change of a spin may be one wrong reading of the gyroscope
_SPEED_NOISE = 0.02  # m/s
_STILL = 0.05  # m/s: a sole that seems faster is trusted less
_LIFT_TIME = 0.1  # s: weighs a sole's height against its speed, to guess which one carries
_MOST_DOUBT = 30.0  # of the foot that carries the robot, lest a wrong velocity be never corrected


_Speeds = tuple[float, float, float]  # of a sole: how fast it moves, turns, and spins about its normal


class InertialOdometry:
    """The world starts between the soles, with x where the toes point."""

    def __init__(self, robot: Robot) -> None:
        KalmanFilter.compile()
        prepare(_find_base, _footprints, _speeds)
        link = robot.description.imu
        self.imu_frame = (
            robot.model.getFrameId(link, pin.BODY) if link else robot.model.getFrameId("root_joint")
        )
        self._robot, self._half_size = robot, robot.sole_half_size
        self._legs, self._legs_for = Kinematics(robot, self.imu_frame), self.imu_frame
        self._base = np.eye(3), np.zeros(3), np.zeros(6)  # its rotation, position, and twist in its own axes
        self._nq = robot.model.nq
        self.reset()

    def reset(self) -> None:
        self.may_hang = True  # at the start; not so if it has just been set down
        self.filter: KalmanFilter | None = None
        self._spins = [0.0, 0.0]  # rad/s of each sole about its normal, filtered

    def check(self, values: Array, elapsed: float) -> None:
        sample = values[self._nq : self._nq + 6].tolist()
        if math.hypot(*sample[:3]) > _FULL_SCALE[0] or math.hypot(*sample[3:]) > _FULL_SCALE[1]:
            read = f"{math.hypot(*sample[:3]):.0f} m/s² and {math.hypot(*sample[3:]):.0f} rad/s"
            raise BadMeasurement(
                Health.OUT_OF_RANGE, f"imu reads {read}: check that its driver gives SI units"
            )

    def update(
        self, values: Array, elapsed: float, loads: Loads | None, parameters: StateEstimatorParameters
    ) -> tuple[Array, Array]:
        """Pinocchio's q and v, from the vector of a `Reader`."""
        configuration, velocity = values[: self._nq], values[self._nq : -12]
        sample, dt, (turn, position, twist) = velocity[:6].tolist(), min(elapsed, 2 * BRIDGE_TIME), self._base
        velocity[:6] = 0.0
        if self._legs_for != self.imu_frame:
            self._legs, self._legs_for = Kinematics(self._robot, self.imu_frame), self.imu_frame
        self._legs.update(configuration, velocity)  # with the base still, at the origin
        placements, twists = self._legs.placements, self._legs.twists
        kalman = self.filter = self.filter or self._start(sample, configuration[7:], parameters)

        kalman.predict(sample, dt, parameters)
        rate = sample[3:] - kalman.state[GYROSCOPE_BIAS]
        _find_base(turn, position, twist, placements, twists, kalman.rotation, kalman.state, rate)
        seen, speeds = self._footprints(), _speeds(twist, placements, twists)
        if parameters.feel_contact and loads:
            slips = [dt * self._slip_rate(side, speeds[side], loads[side], dt, parameters) for side in (0, 1)]
            kalman.doubt_velocity(dt * _disagreement(speeds, loads) / _DOUBT_TIME)
        else:
            firm = dt * parameters.foot_slip**2
            slips = [
                complex(s, s) for s in _slips([speed for speed, _, _ in speeds], seen[2::4], loads, firm)
            ]
        kalman.correct(seen, slips, parameters)

        _find_base(turn, position, twist, placements, twists, kalman.rotation, kalman.state, rate)
        configuration[:3], configuration[3:7], velocity[:6] = position, pin.Quaternion(turn).coeffs(), twist
        return configuration, velocity

    def _slip_rate(
        self, side: int, speeds: _Speeds, load: float, dt: float, p: StateEstimatorParameters
    ) -> complex:
        """How fast the variance of a sole's place grows, in m²/s, and as the imaginary part that of its yaw.

        Soft ground gives way under a sole that rocks, which the gyroscope and the encoders show for certain.
        A sole that seems to slide may be standing still, if the velocity is in doubt. One that creeps in yaw
        must not be taken for a bias of the gyroscope.
        """
        assert self.filter
        if load < FIRM_LOAD:
            self._spins[side] = 0.0
            return _FREE / BRIDGE_TIME * (1 + 1j)
        change = clamp(speeds[2] - self._spins[side], -_SPIKE, _SPIKE)
        spin = self._spins[side] = self._spins[side] + dt / (dt + _SPIN_FILTER) * change
        seen, rocking, creep = speeds[0] ** 2, (_ROCKING_LEVER * speeds[1]) ** 2, p.foot_slip**2
        sliding = seen * seen / (seen + self.filter.velocity_variance + _SPEED_NOISE**2)
        spinning = YAW_LEVER**2 * spin**4 / (spin**2 + _LEAST_SPIN**2)
        return (
            complex(creep + _SLIP_TIME * (rocking + sliding), creep + _SPIN_TIME * spinning)
            / min(load, 1.0) ** 2
        )

    def _start(
        self, sample: list[float], joints: Array, parameters: StateEstimatorParameters
    ) -> KalmanFilter:
        """The soles are level, unless the robot clearly lies: one reading of gravity is too shaky.

        Legs that are far from their posture may hang, with feet that droop, so then gravity wins sooner.
        """
        offsets = np.abs(joints - self._robot.posture)[self._robot.leg_joints]
        may_hang = self.may_hang and parameters.detect_airborne and offsets.max() > _DROOPING
        left, right, imu = map(pin.SE3, self._legs.placements)
        pose = pin.SE3.Interpolate(imu.actInv(left), imu.actInv(right), 0.5).inverse()
        up = pose.rotation.dot(sample[:3]) / GRAVITY
        size = np.linalg.norm(up)
        lies = abs(size - 1.0) < 0.5 and up[2] < size * math.cos(_LYING)  # it may still be rolling
        droops = may_hang and abs(size - 1.0) < 0.1 and up[2] < math.cos(_DROOPING)
        if lies or droops:
            pose = pin.SE3(pin.Quaternion.FromTwoVectors(up, np.eye(3)[2]).matrix(), np.zeros(3)) * pose
        base = pose * imu.inverse()
        self._base[0][:], self._base[1][:] = base.rotation, base.translation
        return KalmanFilter(pose, self._footprints(), sample, parameters)

    def _footprints(self) -> Soles:
        return _footprints(self._base[0], self._base[1], self._legs.placements, self._half_size)


@kernel
def _find_base(
    turn: Matrix,
    position: Vector,
    twist: Vector,
    placements: Matrices,
    twists: Matrix,
    rotation: Matrix,
    state: Vector,
    rate: Vector,
) -> None:
    """From the IMU's rotation, position and velocity in the world, and its `rate` in its own axes.

    The frames are in the base's axes, and the IMU is the third.
    """
    imu, own = placements[2], twists[2]
    for i in range(3):
        for j in range(3):
            turn[i, j] = _dot(rotation[i], imu[j])
        position[i] = state[i] - _dot(turn[i], imu[:, 3])
        twist[3 + i] = _dot(imu[i], rate) - own[3 + i]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        turning = twist[3 + j] * imu[k, 3] - twist[3 + k] * imu[j, 3]
        twist[i] = _dot(turn[:, i], state[3:]) - own[i] - turning


@kernel
def _footprints(turn: Matrix, position: Vector, placements: Matrices, half_size: complex) -> Soles:
    """Of each sole: x, y, the height of the lowest corner, and yaw. That stays when it rolls on its edge."""
    at = np.zeros((2, 3, 4))
    for side in range(2):
        for i in range(3):
            for j in range(4):
                for k in range(3):
                    at[side, i, j] += turn[i, k] * placements[side, k, j]
            at[side, i, 3] += position[i]
        at[side, 2, 3] -= abs(at[side, 2, 0]) * half_size.real + abs(at[side, 2, 1]) * half_size.imag
    left = at[0, 0, 3], at[0, 1, 3], at[0, 2, 3], math.atan2(at[0, 1, 0], at[0, 0, 0])
    return left + (at[1, 0, 3], at[1, 1, 3], at[1, 2, 3], math.atan2(at[1, 1, 0], at[1, 0, 0]))  # noqa: RUF005


@kernel
def _speeds(twist: Vector, placements: Matrices, twists: Matrix) -> tuple[_Speeds, _Speeds]:
    return _speeds_of(0, twist, placements, twists), _speeds_of(1, twist, placements, twists)


@kernel
def _speeds_of(side: int, twist: Vector, placements: Matrices, twists: Matrix) -> _Speeds:
    """How fast a sole moves in the world, how fast it turns, and its rate about its own normal."""
    place, own = placements[side, :, 3], twists[side]
    moving = turning = spin = 0.0
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        moving += (twist[i] + twist[3 + j] * place[k] - twist[3 + k] * place[j] + own[i]) ** 2
        turning += (twist[3 + i] + own[3 + i]) ** 2
        spin += (twist[3 + i] + own[3 + i]) * placements[side, i, 2]
    return math.sqrt(moving), math.sqrt(turning), spin


@kernel
def _dot(a: Array, b: Array) -> float:
    """Of the first three entries."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _disagreement(speeds: tuple[_Speeds, _Speeds], loads: Loads) -> float:
    """The least squared speed at which a firm sole seems to slide, in m²/s².

    A slide soon ends. One that seems to go on is an error of the estimated velocity, which would otherwise
    stay for as long as it makes the soles distrusted.
    """
    least = math.inf
    for (moving, turning, _), load in zip(speeds, loads):
        if load >= FIRM_LOAD:
            least = min(least, moving**2 - (_ROCKING_LEVER * turning) ** 2)
    return least if 0.0 < least < math.inf else 0.0


def _slips(speeds: list[float], heights: tuple[float, ...], loads: Loads | None, firm: float) -> list[float]:
    """The variance of each sole's motion. It is `firm` for a foot that carries the robot and seems still."""
    # A sole that moves is sliding or swinging, whatever its force sensor says.
    doubts = [1.0 + (speed / _STILL) ** 4 for speed in speeds]
    if loads is None:
        bearing = int(speeds[1] - speeds[0] < (heights[0] - heights[1]) / _LIFT_TIME)
        loads = 1.0, 1.0
    else:
        bearing = int(loads[1] > loads[0])
    doubts[bearing] = min(doubts[bearing], _MOST_DOUBT)
    return [
        min(firm * (doubt / min(load, 1.0)) ** 2, _FREE) if load > FIRM_LOAD else _FREE
        for doubt, load in zip(doubts, loads)
    ]
