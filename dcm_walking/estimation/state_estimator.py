"""From a measurement, good or bad, to the state of the robot."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import (
    Array,
    Contact,
    Effort,
    FootState,
    Health,
    Measurement,
    RobotState,
    Status,
    Targets,
)
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.airborne import AirborneDetector
from dcm_walking.estimation.contact import ContactEstimator
from dcm_walking.estimation.fall import FallDetector
from dcm_walking.estimation.force_observer import ForceObserver
from dcm_walking.estimation.inertial_odometry import InertialOdometry
from dcm_walking.estimation.inspection import Inspection, why_gap
from dcm_walking.estimation.odometry import Odometry
from dcm_walking.estimation.reading import BadMeasurement, read_time
from dcm_walking.estimation.sensor_clock import SensorClock
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import TargetCommand, give
from dcm_walking.parameters.parameter_set import Parameters

_Sole = tuple[complex, float, float, float, complex, complex]  # its pose, its two speeds, and its slope


class StateEstimator:
    """`update` never raises, and its state is always finite. The state's `health` says what it is worth.

    A fall or a fault stays until `reset`, or until time jumps back. Either one counts up `epoch`.
    The user's `targets` go out with each state, until a stop or a reset frees them.
    """

    targets: Targets | None

    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        prepare(_summarise)
        self._momentum_reach = parameters.momentum_share / robot.size.com_height
        self.parameters = parameters.state_estimator
        self.epoch = 0
        self.bridged = 0  # measurements that were replaced by a prediction
        self.notices = Notices()
        self.clock = SensorClock(parameters.period, parameters.longest_gap)
        self._robot, self._period = robot, parameters.period
        self._dynamics = dynamics or Dynamics(robot)
        imu = self.parameters.source == "imu"
        self._inspection = Inspection(robot, parameters, self.notices, self._dynamics)
        self._base: Odometry | InertialOdometry = (
            InertialOdometry(robot) if imu else Odometry(len(robot.posture))
        )
        self._falls = FallDetector(robot)
        self._airborne = AirborneDetector(robot, self._dynamics)
        self.forces = ForceObserver(robot, self._dynamics, parameters.period)
        self._contacts = ContactEstimator(robot, self._dynamics)
        self._forget()
        rest = robot.standing_configuration.copy(), np.zeros(robot.model.nv)
        self.standing_state = self._state = self._describe(0.0, *rest)

    def reset(self) -> None:
        self.epoch += 1
        self._forget()
        self._state = self.standing_state

    @property
    def foot_wrenches(self) -> Array:
        """Of the latest good measurement."""
        return self._values[-12:].reshape(2, 6)

    def set_target(self, command: TargetCommand) -> TargetCommand | None:
        """Returns what it took of the command. A bad one raises a `DcmWalkingError`, and changes nothing."""
        self.targets, taken, ignored = give(self._robot, self.targets, command)
        for what in ignored:
            self.notices.say(what, f"Ignored {what}, which is not finite")
        return taken

    def _forget(self) -> None:
        self.targets = None
        self._dynamics.carry(())
        self._base.reset()
        self._falls.reset()
        self._airborne.reset()
        self.forces.reset()
        self._contacts.reset()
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
            if health.status is Status.FAULT:
                self.cause = self._inspection.with_suspect(cause)
        self._state = self._state._replace(health=self._stopped, targets=None)
        return self._state

    def update(self, measurement: Measurement, answer: Effort | None = None, lack: str = "") -> RobotState:
        """`answer` is the whole-body controller's, to the state before. `lack` says why a field is absent."""
        time, inspection, forces, airborne, base = (
            None,
            self._inspection,
            self.forces,
            self._airborne,
            self._base,
        )
        if airborne.has_landed and not self._stopped:
            self.reset()
            airborne.reset(has_landed=True)
            if isinstance(base, InertialOdometry):
                base.may_hang = False
        if answer is not None and self._good:
            forces.sent.add(self._state.time, answer)
        try:
            time = self._advance_clock(measurement)
            values = inspection.reader.read(measurement)
            elapsed = time - self._good.time if self._good else 0.0
            if elapsed - self._period > self.clock.longest_gap:
                self.stop(Health.STALE, why_gap(elapsed))
            if isinstance(base, InertialOdometry):
                base.imu_frame = inspection.imu.frame_of(measurement)
            if not self._stopped:
                base.check(values, elapsed)
        except BadMeasurement as bad:
            cause = (lack if bad.flaw is Health.INCOMPLETE else "") or bad.cause
            return self._do_without(measurement, time, bad.flaw, cause)
        p, self._values, self._misses = self.parameters, values, 0
        felt = inspection.repair(values, time, elapsed, p)
        if isinstance(base, Odometry):
            configuration, velocity = base.update(values)
        else:  # with no foot to go by, the estimate of a robot that hangs would drift
            loads = None if airborne.is_airborne else felt or self._contacts.loads
            configuration, velocity = base.update(values, elapsed, loads, p)
        self._dynamics.carry(forces.hands.estimate)
        self._dynamics.update(configuration, velocity)
        forces.update(time, configuration, velocity, p, self.targets)
        self._contacts.update(felt, forces.loads, forces.wrenches, elapsed, p)
        state = self._good = self._describe(time, configuration, velocity)
        inspection.compare(state, answer, p)
        if p.detect_airborne and not self._stopped:
            airborne.update(state, forces.loads, inspection.felt, inspection.accelerometer, p.start_airborne)
        self._state = state = airborne.marked(state)
        if not self._stopped and self._falls.has_fallen(state, elapsed, p):
            self.stop(Health.FALLEN, inspection.why_fallen(elapsed))
        self._state = self._as_commands_find_it(state)
        return self._state

    def _as_commands_find_it(self, state: RobotState) -> RobotState:
        """Moved on to the moment at which the next command will act."""
        if self._stopped:
            return state._replace(health=self._stopped)
        if not (state.drives and state.drives.delay) or self.forces.sent.is_empty or state.health.halts:
            return state
        displacement, velocity = self.forces.sent.motion_ahead(state.time, state.drives.delay, state.velocity)
        configuration = pin.integrate(self._robot.model, state.configuration, displacement)
        return self._describe(state.time, configuration, velocity, state.health)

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
            self._state = self._as_commands_find_it(self._airborne.marked(self._predict(good, time)))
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
        return self._describe(time, configuration, good.velocity, Health.BRIDGED)

    def _describe(
        self, time: float, configuration: Array, velocity: Array, health: Health = Health.OK
    ) -> RobotState:
        """ξ = x + b (ẋ + share · L / (m z)), with x the CoM, z its standing height and b = √(z / g).

        L is the angular momentum about the CoM, turned to lie along ẋ. With all of it, the bracket is the
        momentum about the contact (Gong and Grizzle, 2020), which a swinging leg and a landing do not change.
        """
        dynamics, contacts, p = self._dynamics, self._contacts, self.parameters
        dynamics.update(configuration, velocity)
        com, com_velocity, height, rising, momentum, left, right = _summarise(
            dynamics.com,
            dynamics.inertia,
            dynamics.placements,
            dynamics.jacobians,
            dynamics.twists,
            configuration,
            velocity,
        )
        outside = self.forces.steady.estimate if p.outside_forces else None
        dcm = com + self._robot.time_constant * (com_velocity + self._momentum_reach * momentum)
        return RobotState(
            time,
            configuration,
            velocity,
            com,
            com_velocity,
            height,
            rising,
            dcm + outside.lean if outside else dcm,
            (_foot_state(left, contacts.feet[0]), _foot_state(right, contacts.feet[1])),
            contacts.has_sensors,
            self._stopped or health,
            self.epoch,
            contacts.loads is not None,
            self.forces.drives(p),
            outside,
            contacts.friction,
            dynamics.loads,
            None if self._stopped else self.targets,
            self.forces.touch.pressed if self.targets else (),
        )


def _foot_state(sole: _Sole, felt: tuple[float, Contact, complex]) -> FootState:
    (position, yaw, height, rising, velocity, slope), (load, contact, force) = sole, felt
    return FootState(PlanarPose(position, yaw, height), rising, load, velocity, slope, contact, force)


@kernel
def _summarise(
    at: Vector,
    inertia: Matrix,
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    q: Vector,
    v: Vector,
) -> tuple[complex, complex, float, float, complex, _Sole, _Sole]:
    """The CoM's motion, (L_y − i L_x) / m, and the soles.

    The base's rows of M ν are the momentum there, in its axes. A frame's Jacobian begins with its rotation.
    """
    speed, rising, momentum = 0j, 0.0, 0j
    for axis in range(3):
        linear = angular = 0.0
        for column in range(len(v)):
            linear += inertia[axis, column] * v[column] / inertia[0, 0]
            angular += inertia[3 + axis, column] * v[column] / inertia[0, 0]
        level = complex(jacobians[0, 0, axis], jacobians[0, 1, axis])
        speed, rising = speed + linear * level, rising + linear * jacobians[0, 2, axis]
        momentum -= 1j * angular * level
    com = complex(at[0], at[1])
    momentum += (q[2] - at[2]) * speed - (complex(q[0], q[1]) - com) * rising
    return (
        com,
        speed,
        at[2],
        rising,
        momentum,
        _sole(placements[0], twists[0]),
        _sole(placements[1], twists[1]),
    )


@kernel
def _sole(at: Matrix, twist: Vector) -> _Sole:
    yaw, slope = math.atan2(at[1, 0], at[0, 0]), -complex(at[0, 2], at[1, 2]) / max(at[2, 2], 0.1)
    return complex(at[0, 3], at[1, 3]), yaw, at[2, 3], twist[2], complex(twist[0], twist[1]), slope
