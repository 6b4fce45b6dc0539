"""From hanging limp to a walk and back, at the press of three buttons."""

from __future__ import annotations

import math
from enum import Enum
from time import perf_counter

import numpy as np

from dcm_walking.controller import Pipeline
from dcm_walking.core.data import JointCommand, Measurement
from dcm_walking.drivers.link import Button, Reading
from dcm_walking.drivers.posture import Posture
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.scenario import TimedCommand, Triple
from dcm_walking.simulation.runner import Tick

_ASTRAY = 0.25  # rad from the posture
_STANDING = 0.7  # of the weight, on the feet
_AT_REST = (0.0, 0.0, 0.0)


class Stage(Enum):
    """Each with its prompt."""

    WAITING = "Nothing is driven. Hoist the robot, and press Start (key S)."
    MOVING = "Moving to the standing posture. Select (Space) damps, at any time."
    HOLDING = "Holding the posture. Lower the robot onto its feet, and press A (key A)."
    LANDING = "Lower it further: the controller takes over once the feet bear the weight."
    CONTROLLING = (
        "The controller has the robot. Slacken the rope, and steer with the sticks "
        "(arrows, comma and full stop; 0 stops). Select (Space) damps."
    )
    DAMPED = "To go again, hoist the robot and press Start (key S). Ctrl-C ends."


class Sequence:
    """It reads no clock and sends nothing. `messages` collects what the user should be told."""

    def __init__(self, pipeline: Pipeline, whole: Robot) -> None:
        self.stage, self.messages = Stage.WAITING, [Stage.WAITING.value]
        self.fault = ""  # why it was last damped, unless the user asked for that
        self.tick: Tick | None = None  # of the latest command, if the controller gave it
        self.pipeline, self.posture = pipeline, Posture(whole)
        self._names = whole.joint_names
        self._controlled = np.array([whole.joint_names.index(name) for name in pipeline.robot.joint_names])
        self._velocity: Triple = _AT_REST

    def damp(self, reason: str, is_fault: bool = True) -> None:
        """A fault moves no joint that is not driven yet."""
        if self.stage is not Stage.DAMPED and not (is_fault and self.stage is Stage.WAITING):
            self.fault = reason if is_fault else ""
            self._enter(Stage.DAMPED, f"Damped: {reason}. ")

    def watch(self, reading: Reading, pressed: Button, trouble: str = "") -> None:
        """For every reading. `trouble` is a reason not to drive the robot that the reading does not show."""
        if reading.up[2] < math.cos(self.pipeline.parameters.state_estimator.fall_tilt):
            trouble = trouble or "the robot has fallen"
        if trouble := trouble or reading.trouble:
            self.damp(trouble)
        if Button.START in pressed and self.stage in (Stage.WAITING, Stage.DAMPED):
            if trouble:
                self.messages.append(f"Not starting: {trouble}.")
            else:
                self.posture.begin(reading)
                self._enter(Stage.MOVING)
        elif Button.HAND_OVER in pressed and self.stage is not Stage.CONTROLLING:
            if refusal := self._why_not_ready(reading):
                self.messages.append(f"Not handing over: {refusal}.")
            elif self.posture.share < _STANDING:
                self._enter(Stage.LANDING)
            else:
                self._hand_over()
        elif self.stage is Stage.LANDING and self.posture.share >= _STANDING:
            self._hand_over()

    def command(self, reading: Reading, velocity: Triple) -> JointCommand:
        """One cycle, of any stage but `WAITING`."""
        self.tick = None
        if self.stage is Stage.CONTROLLING:
            return self._control(reading, velocity)
        if self.stage is Stage.DAMPED:
            return self.posture.damped
        self._held = self.posture.command(reading)
        if self.stage is Stage.MOVING and self.posture.has_arrived:
            self._enter(Stage.HOLDING)
        return self._held

    def _hand_over(self) -> None:
        self.pipeline.reset()
        self._velocity = _AT_REST
        self._enter(Stage.CONTROLLING)

    def _control(self, reading: Reading, velocity: Triple) -> JointCommand:
        pipeline, joints, commands = self.pipeline, self._controlled, []
        is_hanging = bool(pipeline.cycle and pipeline.cycle.state.health.halts)
        if (velocity := _AT_REST if is_hanging else velocity) != self._velocity:
            self._velocity, commands = velocity, [TimedCommand(reading.time, velocity)]
            pipeline.footstep_planner.set_velocity(*velocity)
        measurement = Measurement(
            round(reading.time, 6),
            reading.positions[joints],
            reading.velocities[joints],
            imu_angular_velocity=reading.gyroscope,
            imu_linear_acceleration=reading.accelerometer,
        )
        began = perf_counter()
        cycle = pipeline.step(measurement)
        self.tick = Tick(measurement.time, commands, measurement, cycle, perf_counter() - began, [])
        if pipeline.reason or not (answer := cycle.effort.joint_command):
            self.damp(pipeline.reason)
            return self.posture.damped
        command = np.array(self._held)
        command[:, joints] = answer
        command[3] = np.minimum(command[3], self.posture.damping)
        return JointCommand(*command)

    def _why_not_ready(self, reading: Reading) -> str:
        if self.stage not in (Stage.HOLDING, Stage.LANDING):
            return "Start must first bring the robot to its posture"
        errors = np.abs(reading.positions - self.posture.angles)
        if errors.max() > _ASTRAY:
            joint = self._names[errors.argmax()]
            return f"{joint} is {errors.max():.2f} rad from the posture. Is it blocked, or its motor off?"
        return ""

    def _enter(self, stage: Stage, why: str = "") -> None:
        self.stage = stage
        self.messages.append(why + stage.value)
