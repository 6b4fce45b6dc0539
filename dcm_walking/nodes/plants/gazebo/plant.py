"""A Gazebo that a launch has started, as a plant. Its torques go from the controller to ros2_control."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, JointCommand, Measurement, Side
from dcm_walking.core.errors import PlantError
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.plants.gazebo.description import JOINTS, bridged_sensors, control_ticks
from dcm_walking.nodes.plants.gazebo.readings import Readings
from dcm_walking.nodes.plants.gazebo.startup import Startup
from dcm_walking.nodes.plants.gazebo.world_control import WorldControl
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.simulation.drives import TICKS_PER_SECOND, Drives
from dcm_walking.simulation.gazebo.process import STEP_PATIENCE
from dcm_walking.simulation.gazebo.truth import Truth
from dcm_walking.simulation.gazebo.world import sensor_ticks
from dcm_walking.simulation.plant import SimulatedPlant

_LOST = 3.0  # seconds of wall time after which a paused world goes on without a measurement


class Ros2ControlPlant(SimulatedPlant):
    """`advance` returns at once, and the callback that `begin` was given is called with each measurement."""

    def __init__(self, node: Endpoint, robot: Robot, parameters: Parameters, conditions: Conditions) -> None:
        drives = Drives(robot, conditions, np.arange(len(robot.joint_names)))  # for their encoders
        super().__init__(conditions, drives, parameters.state_estimator.source == "imu")
        self._robot, self._period = robot, round(parameters.period * TICKS_PER_SECOND)
        self._truth = Truth(robot, conditions.solid_ground)
        sensors = [sensor.topic for sensor in bridged_sensors(parameters)]
        self._readings = Readings(robot, sensors)
        self._world = WorldControl(node, node.given["root"])
        self._push_point, self._force = np.array(node.given["push_point"]), np.zeros(3)
        update = control_ticks(parameters.period, node.given["lock_step"])
        self.startup = Startup(node, self._world, self._readings, sensor_ticks(parameters.period), update)
        # Steps that come before ros2_control next reads a command. Gazebo takes them while the nodes work.
        self._lead = update - 1
        for topic in (JOINTS, *sensors):
            node.subscribe(
                topic, partial(self._on_sample, topic, SampleReader(topic.type)), raw=True, may_be_lost=True
            )
        self._on_measured: Callable[[], None] | None = None
        self._origin = 0  # Gazebo's step at the plant's time 0
        self._awaited_since: float | None = None
        self._retry_at = 0.0
        self._error: PlantError | None = None

    def begin(self, on_measured: Callable[[], None]) -> None:
        """Once `startup` is through. The first measurement is there at once."""
        self._origin, self._on_measured = self._readings.tick, on_measured
        self._take()
        self._world.step(self._lead)

    def run_freely(self) -> None:
        self._world.run()

    def advance(self, torques: Array, duration: float, joint_command: JointCommand | None = None) -> None:
        """The pushes of a period act as their mean force, with the same impulse."""
        if self._pushes:
            force = np.mean([self._force_at(self._ticks + tick) for tick in range(self._period)], axis=0)
            if (force != self._force).any():
                lever = pin.Quaternion(np.array(self._measurement.base_orientation)) * self._push_point
                self._world.hold_wrench(np.concatenate((force, np.cross(lever, force))))
                self._force = force
            self._forget_pushes()
        if self._world.is_paused:
            self._world.step(self._period)
        self._awaited_since, self._retry_at = monotonic(), monotonic() + _LOST

    def watch(self) -> None:
        """Raises if Gazebo has failed."""
        if self._error:
            raise self._error
        if self._awaited_since is None:
            return
        if monotonic() > self._awaited_since + STEP_PATIENCE:
            raise PlantError(f"Gazebo did not answer for {STEP_PATIENCE:g} s")
        if monotonic() > self._retry_at and self._world.is_paused:
            self._retry_at, self._readings.has_joints = monotonic() + _LOST, False
            self._world.step(self._period)

    def measure(self) -> Measurement:
        return self._measurement

    @property
    def has_fallen(self) -> bool:
        return self._current_truth().has_fallen

    def sole_pose(self, side: Side) -> PlanarPose:
        return self._current_truth().soles[side]

    def _on_sample(self, topic: Topic, read: SampleReader, data: bytes) -> None:
        try:
            self._readings.add(topic, read(data))
        except PlantError as error:
            self._error = error
        if self._awaited_since is None or self._on_measured is None or not self._readings.has_joints:
            return
        if self._world.is_paused:
            is_due = self._readings.tick >= self._world.stop - self._lead
        else:  # joints that come last may be those of the next period
            is_due = topic is not JOINTS and self._readings.tick >= self._origin + self._ticks + self._period
        if is_due:
            self._take()
            self._on_measured()

    def _take(self) -> None:
        if self._readings.tick > self._world.stop:  # someone else has stepped it
            self._world.stop = self._readings.tick + self._lead
        self._ticks, self._awaited_since = self._readings.tick - self._origin, None
        self._measurement, self._is_truth_current = self._readings.take(self.time), False

    def _current_truth(self) -> Truth:
        if not self._is_truth_current:
            m, order = self._measurement, self._robot.to_model_order
            parts: Any = m.base_position, m.base_orientation, np.asarray(m.joint_positions)[order]
            self._truth.update(np.concatenate(parts))
            self._is_truth_current = True
        return self._truth
