"""From a measurement, good or bad, to the state of the robot."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import lean_kernel, prepare
from dcm_walking.core.data import (
    Array,
    Effort,
    FootState,
    Health,
    Measurement,
    RobotState,
    Status,
)
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.airborne import AirborneDetector, Senses
from dcm_walking.estimation.fall import FallDetector
from dcm_walking.estimation.force_observer import ForceObserver
from dcm_walking.estimation.inertial_odometry import InertialOdometry
from dcm_walking.estimation.inspection import Inspection, why_gap
from dcm_walking.estimation.odometry import Odometry
from dcm_walking.estimation.reading import BadMeasurement, read_time
from dcm_walking.estimation.sensor_clock import SensorClock
from dcm_walking.model.dynamics import Dynamics, Terms
from dcm_walking.model.kinematics import Frames
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters

_DCM = RobotState._fields.index("dcm")


class StateEstimator:
    """`update` never raises, and its state is always finite. The state's `health` says what it is worth.

    A fall or a fault stays until `reset`, or until time jumps back. Either one counts up `epoch`.
    """

    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        prepare(_centre, _sole)
        self.parameters = parameters.state_estimator
        self.epoch = 0
        self.bridged = 0  # measurements that were replaced by a prediction
        self.notices = Notices()
        self.clock = SensorClock(parameters.period, parameters.longest_gap)
        self._robot, self._period = robot, parameters.period
        self._dynamics = dynamics or Dynamics(robot)
        imu = self.parameters.source == "imu"
        self._inspection = Inspection(robot, parameters, self.notices)
        self._base: Odometry | InertialOdometry = (
            InertialOdometry(robot) if imu else Odometry(len(robot.posture))
        )
        self._falls = FallDetector(robot)
        self._airborne = AirborneDetector(robot, self._dynamics)
        self.forces = ForceObserver(robot, self._dynamics, parameters.period)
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
        self._airborne.reset()
        self.forces.reset()
        self.clock.reset()
        self._inspection.reset()
        self._stopped = Health.OK
        self.cause = ""  # of the stop, or of the wait for a first good measurement: the topic, and the cure
        self._good: RobotState | None = None
        self._misses = 0  # bad measurements since that state

    def stop(self, health: Health, cause: str = "") -> RobotState:
        """Halt until a reset. The first fault stays, and outranks a fall."""
        if self._stopped.status is not Status.FAULT:
            self._stopped, self.cause = health, cause
        self._state = self._state._replace(health=self._stopped)
        return self._state

    def update(self, measurement: Measurement, answer: Effort | None = None, lack: str = "") -> RobotState:
        """`answer` is the whole-body controller's, to the state before. `lack` says why a field is absent."""
        time, inspection = None, self._inspection
        if self._airborne.has_landed and not self._stopped:
            self.reset()
            self._airborne.reset(has_landed=True)
        if answer is not None and self._good:
            self.forces.sent.add(self._state.time, answer)
        try:
            time = self._advance_clock(measurement)
            values = inspection.read(measurement)
            elapsed = time - self._good.time if self._good else 0.0
            if elapsed - self._period > self.clock.longest_gap:
                self.stop(Health.STALE, why_gap(elapsed))
            if isinstance(self._base, InertialOdometry):
                self._base.imu_frame = inspection.imu.frame_of(measurement)
            if not self._stopped:
                self._base.check(values, elapsed)
        except BadMeasurement as bad:
            cause = (lack if bad.flaw is Health.INCOMPLETE else "") or bad.cause
            return self._do_without(measurement, time, bad.flaw, cause)
        loads = inspection.repair(values, time, elapsed, self.parameters)
        if isinstance(self._base, Odometry):
            configuration, velocity = self._base.update(values)
        else:
            bearing = loads or (self.forces.loads if self.parameters.feel_contact else None)
            bearing = None if self._airborne.is_airborne else bearing  # with no foot to go by, it would drift
            configuration, velocity = self._base.update(values, elapsed, bearing, self.parameters)
        self._state = self._good = self._describe(time, configuration, velocity, loads)
        self.forces.update(self._good, self.parameters)
        self._misses = 0
        inspection.compare(self._state, answer, self.parameters)
        if self.parameters.detect_airborne and not self._stopped:
            senses = Senses(self.forces.loads, inspection.felt, inspection.accelerometer)
            self._airborne.update(self._state, senses, self.parameters.start_airborne)
        if not self._stopped and self._falls.has_fallen(
            self._airborne.marked(self._state), elapsed, self.parameters
        ):
            self.stop(Health.FALLEN, inspection.why_fallen(elapsed))
        self._state = self._as_commands_find_it(self._state)
        return self._state

    def _as_commands_find_it(self, state: RobotState) -> RobotState:
        """With what the torques reveal, and moved on to the moment at which the next command will act."""
        forces, p = self.forces, self.parameters
        if not self._stopped and (self._airborne.is_airborne or self._airborne.has_landed):
            return self._airborne.marked(state)._replace(drives=forces.drives(p))
        drives, outside = forces.drives(p), forces.steady.estimate if p.outside_forces else None
        if drives and drives.delay and not (forces.sent.is_empty or state.health.halts):
            loads = [state.feet[0].load, state.feet[1].load] if state.has_foot_forces else None
            displacement, velocity = forces.sent.motion_ahead(state.time, drives.delay, state.velocity)
            configuration = pin.integrate(self._robot.model, state.configuration, displacement)
            state = self._describe(state.time, configuration, velocity, loads)._replace(health=state.health)
        feet, has_loads = state.feet, state.has_foot_forces
        if p.feel_contact and forces.loads and not has_loads:
            feet = feet[0]._replace(load=forces.loads[0]), feet[1]._replace(load=forces.loads[1])
            has_loads = True
        dcm = state.dcm + outside.lean if outside else state.dcm
        kept = state.has_foot_forces, state.health, state.epoch  # `_replace` would take three times as long
        return RobotState._make((*state[:_DCM], dcm, feet, *kept, has_loads, drives, outside))

    def _advance_clock(self, measurement: Measurement) -> float:
        stamp, clock = read_time(measurement), self.clock
        if clock.is_stray(stamp):
            elapsed = (self._misses + 1) * self._period
            if clock.follow_stray(stamp, self._inspection.has_jumped(measurement, self._good, elapsed)):
                self.reset()
                self.notices.say("jump back", "The stamps of joint_states have jumped back: starting afresh")
        clock.advance(stamp)
        return stamp

    def _do_without(
        self, measurement: Measurement, time: float | None, flaw: Health, cause: str
    ) -> RobotState:
        """Without a usable stamp, each call counts as one period."""
        self._misses += 1
        good = self._good
        if time is None:
            time = self._state.time + self._period
        if max(self._misses * self._period, time - good.time if good else 0.0) > self.clock.longest_gap:
            self.stop(flaw, cause)
        if good and not self._stopped:
            self.bridged += 1
            self.notices.say(flaw.name, f"Bridging bad measurements: {cause}")
            self._state = self._as_commands_find_it(self._predict(good, time))
            return self._state
        velocity = np.zeros(self._robot.model.nv)
        velocity[6:] = self._inspection.salvage_joint_velocities(measurement, flaw)
        self.cause = self.cause if self._stopped else cause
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
        dynamics, has_loads = self._dynamics, loads is not None
        dynamics.update(configuration, velocity)
        com, com_velocity, height, rising = _centre(dynamics.terms)
        left, right = loads or (0.0, 0.0)
        feet = _foot_state(dynamics.frames, 0, left), _foot_state(dynamics.frames, 1, right)
        motion = com, com_velocity, height, rising, com + self._robot.time_constant * com_velocity
        return RobotState(
            time, configuration, velocity, *motion, feet, has_loads, self._stopped, self.epoch, has_loads
        )


def _foot_state(frames: Frames, side: int, load: float) -> FootState:
    position, yaw, height, rising, velocity, slope = _sole(frames, side)
    return FootState(PlanarPose(position, yaw, height), rising, load, velocity, slope)


@lean_kernel
def _centre(terms: Terms) -> tuple[complex, complex, float, float]:
    at, rate = terms.com, terms.com_velocity
    return complex(at[0], at[1]), complex(rate[0], rate[1]), at[2], rate[2]


@lean_kernel
def _sole(frames: Frames, side: int) -> tuple[complex, float, float, float, complex, complex]:
    at, twist = frames.placements[side], frames.twists[side]
    yaw, downwards = math.atan2(at[1, 0], at[0, 0]), -max(at[2, 2], 0.1)
    slope = complex(at[0, 2] / downwards, at[1, 2] / downwards)
    return complex(at[0, 3], at[1, 3]), yaw, at[2, 3], twist[2], complex(twist[0], twist[1]), slope
