"""Gazebo's sensors, each on its own topic, gathered into one measurement a period."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Measurement
from dcm_walking.core.errors import PlantError
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.plants.gazebo.description import IMU, JOINTS, LEFT_FOOT, ODOMETRY, RIGHT_FOOT
from dcm_walking.simulation.drives import TICKS_PER_SECOND

NO_RESET = "gz_ros2_control cannot put a robot back on its feet: launch again"


class Readings:
    """The bridged `sensors` carry Gazebo's time, here in physics steps.

    The joints carry none. They take a shorter way than the others, so the newest belong to them.
    """

    def __init__(self, robot: Robot, sensors: list[Topic]) -> None:
        self.has_joints = False  # new ones
        self._reader = SensorReader(robot)
        self._newest: dict[Topic, Sample] = {}
        self._ticks = dict.fromkeys(sensors, 0)
        self._poses: list[tuple[int, tuple[float, ...]]] = []  # the base's last two

    @property
    def tick(self) -> int:
        """The time of the bridged sensors, or 0 while they are of different times."""
        tick, *others = self._ticks.values()
        return tick if others.count(tick) == len(others) else 0

    def add(self, topic: Topic, sample: Sample) -> None:
        self._newest[topic] = sample
        if topic is JOINTS:
            self.has_joints = True
            return
        tick = round(sample.stamp * TICKS_PER_SECOND / NANOSECONDS)
        if tick < self._ticks[topic]:
            raise PlantError(f"Gazebo was reset ({NO_RESET})")
        if topic is ODOMETRY.topic and tick > self._ticks[topic]:
            self._poses = [*self._poses[-1:], (tick, sample.position)]
        self._ticks[topic] = tick

    def take(self, time: float) -> Measurement:
        """The base's twist is the mean since its pose before. Gazebo's own is the mean over ten steps."""
        self.has_joints = False
        (earlier, before), (now, pose) = self._poses[0], self._poses[-1]
        rate = TICKS_PER_SECOND / max(now - earlier, 1)
        turn = pin.Quaternion(pose[6], *pose[3:6]) * pin.Quaternion(before[6], *before[3:6]).conjugate()
        positions, velocities = self._reader.joints(self._newest[JOINTS])
        imu = self._newest.get(IMU.topic)
        return Measurement(
            time=time,
            joint_positions=np.array(positions),
            joint_velocities=np.array(velocities),
            base_position=np.array(pose[:3]),
            base_orientation=np.array(pose[3:]),
            base_linear_velocity=np.subtract(pose[:3], before[:3]) * rate,
            base_angular_velocity=pin.log3(turn.matrix()) * rate,
            foot_wrenches=np.array([self._newest[foot.topic].effort for foot in (LEFT_FOOT, RIGHT_FOOT)]),
            imu_angular_velocity=np.array(imu.velocity) if imu else None,
            imu_linear_acceleration=np.array(imu.effort) if imu else None,
        )
