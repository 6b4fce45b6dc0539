"""Every check of a measurement: its numbers, and whether its sensors agree with each other."""

from __future__ import annotations

import numpy as np

from dcm_walking.core.data import Array, Effort, Health, Loads, Measurement, RobotState
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.fields import MAX_RATE
from dcm_walking.estimation.foot_sensors import FootSensors
from dcm_walking.estimation.frozen_sensor import FrozenSensor
from dcm_walking.estimation.imu_check import ImuCheck
from dcm_walking.estimation.planted_foot import PlantedFoot
from dcm_walking.estimation.reading import BadMeasurement, Reader
from dcm_walking.estimation.velocities import Velocities
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters
from dcm_walking.parameters.parameter_set import Parameters

_JUMP = 0.05  # metres or radians, beyond what the velocities explain
_ACCELERATION = 200.0  # rad/s², as of a knee at lift-off
_FROZEN = "The {} stands still while the joints move: its driver must fill it in, with fresh readings"


class Inspection:
    """A cycle is `reader.read`, `repair`, and then `compare` with the state that came of it."""

    def __init__(self, robot: Robot, parameters: Parameters, notices: Notices, dynamics: Kinematics) -> None:
        self._has_imu = imu = parameters.state_estimator.source == "imu"
        self._nq, self._period = robot.model.nq, parameters.period
        self._notices = notices
        self.reader = Reader(robot, imu, notices)
        self._velocities = Velocities(robot, imu, notices)
        self._feet = FootSensors(notices)
        self._planted = PlantedFoot(robot, notices, dynamics)
        self.imu = ImuCheck(robot, notices)
        # By where their three numbers start in a `Reader`'s vector.
        fields = (
            {self._nq: "linear_acceleration on imu", self._nq + 3: "angular_velocity on imu"}
            if imu
            else {3: "orientation on base/odometry"}
        )
        self._frozen = {at: FrozenSensor(notices, _FROZEN.format(field)) for at, field in fields.items()}
        self.felt: Loads | None = None  # the loads of the foot sensors, believed or not
        self.accelerometer: tuple[int, Array] | None = None  # the IMU's frame, and its reading
        self._salvaged = self._positions = np.full(len(robot.posture), np.nan)
        doubted = "the frame_id of imu" if imu else "the orientation and child_frame_id on base/odometry"
        self._why_fallen_at_once = (
            f"it was down at the first measurement. If it is upright, check {doubted}, and the signs and "
            "offsets on joint_states"
        )

    def reset(self) -> None:
        for part in (self.reader, self._velocities, self._feet, self._planted, self.imu):
            part.reset()
        for sensor in self._frozen.values():
            sensor.reset()

    def repair(
        self, values: Array, time: float, elapsed: float, parameters: StateEstimatorParameters
    ) -> Loads | None:
        """Mends the velocities in a `Reader`'s vector. Returns the feet's loads, if they can be believed."""
        self._positions = values[7 : self._nq]
        for at, sensor in self._frozen.items():
            sensor.check(values.item(at) + values.item(at + 1), self._positions, time)
        self._velocities.repair(values, elapsed, parameters.cross_check)
        if self._has_imu:
            self.imu.check(values, time)
            self.accelerometer = self.imu.frame, values[self._nq : self._nq + 3].copy()
        self.felt = felt = self.reader.loads(values) if self.reader.has_wrenches else None
        return felt and self._feet.believed(felt, time)

    def compare(self, state: RobotState, answer: Effort | None, parameters: StateEstimatorParameters) -> None:
        if self.felt and parameters.cross_check:
            self._feet.check(self.felt, state, answer)
        if parameters.cross_check and answer and answer.intent:
            self._planted.check(state, self.accelerometer)

    def why_fallen(self, elapsed: float) -> str:
        """The sensor that is to blame for a fall, if one is. `elapsed` is 0 at the first measurement."""
        return self._planted.why_fallen() if elapsed else self._why_fallen_at_once

    def with_suspect(self, cause: str) -> str:
        """The cause of a fault, which may be what came of a wrong sensor."""
        if suspect := self._planted.why_fallen():
            self._notices.say("suspect", f"Before the fault, {suspect}")
        return f"{cause}. Before that, {suspect}" if cause and suspect else cause

    def has_jumped(self, measurement: Measurement, good: RobotState | None, elapsed: float) -> bool:
        """Whether the robot is somewhere else than it can have got to in `elapsed`, from the good state."""
        try:
            pose = self.reader.read(measurement)[: self._nq]
        except BadMeasurement:
            return False
        if good is None:
            return False
        gaps = np.abs(pose - good.configuration)
        gap = max(gaps[7:].max(), 0.0 if self._has_imu else gaps[:3].max())
        return bool(gap > _JUMP + elapsed * (np.abs(good.velocity).max() + _ACCELERATION * elapsed / 2))

    def salvage_joint_velocities(self, measurement: Measurement, flaw: Health) -> Array:
        """What can be damped in a bad measurement, in the model's order, and zero for the rest."""
        (positions, speeds), before = self.reader.salvage_joints(measurement), self._positions
        self._positions = positions
        with np.errstate(all="ignore"):
            speeds = np.where(np.isnan(speeds).all(), (positions - before) / self._period, speeds)
            speeds = np.where(np.abs(speeds) <= MAX_RATE, speeds, 0.0)
        if flaw is Health.STALE and np.array_equal(speeds, self._salvaged):
            return np.zeros(len(speeds))  # to damp a frozen reading would be to push for ever
        self._salvaged = speeds
        return speeds


def why_gap(elapsed: float) -> str:
    return (
        f"joint_states had a gap of {elapsed:.3f} s: check its driver, the network and the computer's load, "
        "and that nothing sets the clock"
    )
