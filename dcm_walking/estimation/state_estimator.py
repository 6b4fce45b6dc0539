"""From a measurement, good or bad, to the state of the robot."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import (
    BRIDGE_TIME,
    Array,
    Effort,
    FootState,
    Health,
    Measurement,
    RobotState,
    Status,
)
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.estimation.fall import FallDetector
from dcm_walking.estimation.inertial_odometry import InertialOdometry
from dcm_walking.estimation.odometry import Odometry
from dcm_walking.estimation.reading import BadMeasurement, Reader, read_time
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters

RESET_JUMP = 0.5  # seconds by which time must go back to mean a new start
_LATEST = BRIDGE_TIME + 1e-5  # stamps are rounded
_LIVE_LOAD, _LIVE_TIME = 0.2, 0.25  # foot sensors are dead if they feel less than this load for this long


class StateEstimator:
    """`update` never raises, and its state is always finite. The state's `health` says what it is worth.

    A fall or a fault stays until `reset`, or until time jumps back. Either one counts up `epoch`.
    """

    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        self.parameters = parameters.state_estimator
        self.epoch = 0
        self.bridged = 0  # measurements that were replaced by a prediction
        self._robot, self._period = robot, parameters.period
        self._dynamics = dynamics or Dynamics(robot)
        imu = self.parameters.source == "imu"
        self._reader = Reader(robot, imu)
        self._base: Odometry | InertialOdometry = (
            InertialOdometry(robot) if imu else Odometry(len(robot.posture))
        )
        self._falls = FallDetector(robot)
        self._salvaged = np.zeros(len(robot.posture))
        self._forget()
        rest = robot.standing_configuration.copy(), np.zeros(robot.model.nv)
        self.standing_state = self._state = self._describe(0.0, *rest, None)

    def reset(self) -> None:
        self.epoch += 1
        self._forget()
        self._state = self.standing_state

    def _forget(self) -> None:
        self._base.reset()
        self._falls.reset()
        self._stopped = Health.OK
        self._stamp = -math.inf  # the latest one
        self._good: RobotState | None = None
        self._misses = 0  # bad measurements since that state
        self._loaded = -math.inf  # when the foot sensors last felt the robot

    def stop(self, health: Health) -> RobotState:
        """Halt until a reset. The first fault stays, and outranks a fall."""
        if self._stopped.status is not Status.FAULT:
            self._stopped = health
        self._state = self._state._replace(health=self._stopped)
        return self._state

    def update(self, measurement: Measurement, answer: Effort | None = None) -> RobotState:
        """`answer` is the whole-body controller's, to the state before."""
        time = None
        try:
            time = self._advance_clock(read_time(measurement))
            values = self._reader.read(measurement)
            elapsed = time - self._good.time if self._good else 0.0
            if elapsed - self._period > _LATEST:
                self.stop(Health.STALE)
            if not self._stopped:
                self._base.check(values, elapsed)
        except BadMeasurement as bad:
            return self._do_without(measurement, time, bad.flaw)
        loads = None if measurement.foot_wrenches is None else self._live(self._reader.loads(values), time)
        if isinstance(self._base, Odometry):
            configuration, velocity = self._base.update(values)
        else:
            configuration, velocity = self._base.update(values, elapsed, loads, self.parameters)
        self._state = self._good = self._describe(time, configuration, velocity, loads)
        self._misses = 0
        if not self._stopped and self._falls.has_fallen(self._state, elapsed, self.parameters):
            self.stop(Health.FALLEN)
        return self._state

    def _advance_clock(self, stamp: float) -> float:
        if stamp < self._stamp - RESET_JUMP:
            self.reset()
        elif stamp <= self._stamp:
            raise BadMeasurement(Health.STALE)
        elif stamp > self._stamp + RESET_JUMP and self._good and not self._misses:
            raise BadMeasurement(Health.STALE)  # if this stamp alone is wrong, the next must not be a reset
        self._stamp = stamp
        return stamp

    def _live(self, loads: list[float], time: float) -> list[float] | None:
        if loads[0] + loads[1] > _LIVE_LOAD:
            self._loaded = time
        return loads if time - self._loaded < _LIVE_TIME else None

    def _do_without(self, measurement: Measurement, time: float | None, flaw: Health) -> RobotState:
        """Without a usable stamp, each call counts as one period."""
        self._misses += 1
        good = self._good
        if time is None:
            time = self._state.time + self._period
        if max(self._misses * self._period, time - good.time if good else 0.0) > _LATEST:
            self.stop(flaw)
        if good and not self._stopped:
            self.bridged += 1
            self._state = self._predict(good, time)
            return self._state
        velocity, speeds = np.zeros(self._robot.model.nv), self._reader.salvage_joint_velocities(measurement)
        if not (flaw is Health.STALE and np.array_equal(speeds, self._salvaged)):
            velocity[6:] = self._salvaged = speeds  # to damp a frozen reading would be to push for ever
        health = self._stopped or Health.WAITING
        self._state = self._state._replace(time=time, velocity=velocity, health=health, epoch=self.epoch)
        return self._state

    def _predict(self, good: RobotState, time: float) -> RobotState:
        configuration = pin.integrate(
            self._robot.model, good.configuration, good.velocity * (time - good.time)
        )
        state = self._describe(time, configuration, good.velocity, None)
        return state._replace(health=Health.BRIDGED)

    def _describe(
        self, time: float, configuration: Array, velocity: Array, loads: list[float] | None
    ) -> RobotState:
        """The DCM is ξ = x + b ẋ, with x the CoM and b = √(z / g) for the standing CoM height z."""
        robot, dynamics = self._robot, self._dynamics
        dynamics.update(configuration, velocity)
        x, y, z = dynamics.data.com[0].tolist()
        vx, vy, vz = dynamics.data.vcom[0].tolist()
        left, right = loads or (0.0, 0.0)
        (left_at, right_at, _), rising = dynamics.placements.tolist(), dynamics.twists.item
        feet = (
            FootState(_level(left_at), rising(0, 2), left),
            FootState(_level(right_at), rising(1, 2), right),
        )
        com, com_velocity = complex(x, y), complex(vx, vy)
        dcm = com + robot.time_constant * com_velocity
        return RobotState(
            time, configuration, velocity, com, com_velocity, z, vz, dcm, feet, loads is not None,
            self._stopped, self.epoch, loads is not None,
        )  # fmt: skip


def _level(placement: list[list[float]]) -> PlanarPose:
    (xx, _, _, x), (yx, _, _, y), (_, _, _, z), _ = placement
    return PlanarPose(complex(x, y), math.atan2(yx, xx), z)
