"""Gazebo's sensors, each on its own thread and topic, converted and gathered into one measurement.

Messages change in place, from what Gazebo's plugins publish to what the controller's topics mean.
"""

from __future__ import annotations

import xml.etree.ElementTree as ET
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.geometry import GRAVITY
from dcm_walking.messages import topics
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.plants.gazebo.description import BROADCASTER
from dcm_walking.nodes.plants.gazebo11.description import foot_joint
from dcm_walking.simulation.drives import TICKS_PER_SECOND
from dcm_walking.simulation.gazebo.world import sensor_ticks

_NANOSECONDS = 10**9 // TICKS_PER_SECOND
GAZEBO_TOPICS = {
    topics.ODOMETRY: "gazebo/odometry",
    topics.IMU: "gazebo/imu",
    topics.LEFT_WRENCH: "gazebo/left_foot",
    topics.RIGHT_WRENCH: "gazebo/right_foot",
    topics.JOINT_STATES: f"{BROADCASTER}/joint_states",
}


def to_ticks(stamp: Any) -> int:
    return int(stamp.sec * TICKS_PER_SECOND + round(stamp.nanosec / _NANOSECONDS))


def set_ticks(stamp: Any, ticks: int) -> None:
    stamp.sec, stamp.nanosec = ticks // TICKS_PER_SECOND, ticks % TICKS_PER_SECOND * _NANOSECONDS


def convert_odometry(odometry: Any) -> None:
    """The p3d plugin's twist is in world axes, but nav_msgs/Odometry defines it in the child frame's."""
    q, twist = odometry.pose.pose.orientation, odometry.twist.twist
    rotation = pin.Quaternion(q.w, q.x, q.y, q.z).matrix()
    for v in (twist.linear, twist.angular):
        v.x, v.y, v.z = np.dot((v.x, v.y, v.z), rotation).tolist()
    odometry.header.frame_id = "odom"


class FootSensor:
    """Gazebo measures the foot on the leg, in the foot's link. The controller wants the ground on the foot.

    At rest, that is the reading less the foot's weight. The weight is that on a level floor, as when a
    real sensor is zeroed.
    """

    def __init__(self, robot: Robot, sole_link: str) -> None:
        urdf, model, data = ET.fromstring(robot.urdf), robot.model, robot.model.createData()
        _, link = foot_joint(urdf, sole_link)
        pin.framesForwardKinematics(model, data, robot.standing_configuration)
        gravity = data.oMf[model.getFrameId(link, pin.BODY)].rotation.T @ [0.0, 0.0, -GRAVITY]
        mass = urdf.find(f"link[@name='{link}']/inertial/mass")
        origin = urdf.find(f"link[@name='{link}']/inertial/origin")
        centre = [0.0] * 3 if origin is None else [float(x) for x in origin.get("xyz", "0 0 0").split()]
        weight = gravity * (0.0 if mass is None else float(mass.attrib["value"]))
        self._weight = weight.tolist(), np.cross(centre, weight).tolist()

    def convert(self, wrench: Any) -> None:
        for v, (x, y, z) in zip((wrench.force, wrench.torque), self._weight):
            v.x, v.y, v.z = v.x - x, v.y - y, v.z - z


class GazeboSynchronizer:
    """Odometry and wrenches are read in the physics loop, like the joints, so they are waited for.

    The IMU is read outside it, at times of its own, so its newest sample must do.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        self._period, self._interval = round(period * TICKS_PER_SECOND), sensor_ticks(period)
        self._feet = [FootSensor(robot, sole.link) for sole in robot.description.soles]
        self._newest: dict[Topic, Message] = {}
        self._ticks: dict[Topic, int] = {}
        self._last: int | None = None

    def add(self, topic: Topic, message: Message) -> dict[Topic, Message] | None:
        """The converted messages, all with the joints' stamp and the joints last, if this completes them."""
        self._newest[topic], self._ticks[topic] = message, to_ticks(message.header.stamp)
        now = self._ticks.get(topics.JOINT_STATES)
        if now is None or (self._last is not None and self._last <= now < self._last + self._period):
            return None
        for sensor in (topics.ODOMETRY, *topics.WRENCHES):
            if sensor not in self._newest or self._ticks[sensor] <= now - self._interval:
                return None
        self._last = now
        whole = {t: self._newest[t] for t in GAZEBO_TOPICS if t in self._newest}
        self._newest = {t: m for t, m in whole.items() if t in (topics.IMU, topics.JOINT_STATES)}
        convert_odometry(whole[topics.ODOMETRY])
        for foot, wrench in zip(self._feet, topics.WRENCHES):
            foot.convert(whole[wrench].wrench)
        for sample in whole.values():
            sample.header.stamp = whole[topics.JOINT_STATES].header.stamp
        return whole
