"""Gazebo's sensors, each on its own thread and topic, gathered into one measurement a period."""

from __future__ import annotations

from dcm_walking.messages import topics
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.plants.gazebo11.conversions import FootSensor, convert_odometry, to_ticks
from dcm_walking.nodes.plants.gazebo11.description import BROADCASTER, TICKS_PER_SECOND, sensor_ticks

GAZEBO_TOPICS = {
    topics.ODOMETRY: "gazebo/odometry",
    topics.IMU: "gazebo/imu",
    topics.LEFT_WRENCH: "gazebo/left_foot",
    topics.RIGHT_WRENCH: "gazebo/right_foot",
    topics.JOINT_STATES: f"{BROADCASTER}/joint_states",
}
_WRENCHES = topics.LEFT_WRENCH, topics.RIGHT_WRENCH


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
        for sensor in (topics.ODOMETRY, *_WRENCHES):
            if sensor not in self._newest or self._ticks[sensor] <= now - self._interval:
                return None
        self._last = now
        whole = {t: self._newest[t] for t in GAZEBO_TOPICS if t in self._newest}
        self._newest = {t: m for t, m in whole.items() if t in (topics.IMU, topics.JOINT_STATES)}
        convert_odometry(whole[topics.ODOMETRY])
        for foot, wrench in zip(self._feet, _WRENCHES):
            foot.convert(whole[wrench].wrench)
        for sample in whole.values():
            sample.header.stamp = whole[topics.JOINT_STATES].header.stamp
        return whole
