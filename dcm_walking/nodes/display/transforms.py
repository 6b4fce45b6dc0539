"""The transforms that `robot_state_publisher` cannot know, and the topic `odom`."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import RobotState
from dcm_walking.messages import topics
from dcm_walking.messages.factory import Factory, Message
from dcm_walking.model.robot import Robot

FOOTPRINT = "base_footprint"


class Transforms:
    """`prefix` goes before the names of the root link and the footprint."""

    def __init__(self, robot: Robot, factory: Factory, prefix: str = "") -> None:
        self._factory, self._footprint = factory, prefix + FOOTPRINT
        self._root = prefix + next(frame.name for frame in robot.model.frames if frame.type == pin.BODY)
        self._forward = pin.XYZQUATToSE3(robot.standing_configuration[:7]).rotation[0].copy()

    def messages(self, state: RobotState, world: str) -> list[Message]:
        """The world to the root link, and that to `base_footprint`."""
        base, footprint = self._placements(state)
        return [
            self._message(state.time, world, self._root, base),
            self._message(state.time, self._root, self._footprint, base.actInv(footprint)),
        ]

    def odometry(self, state: RobotState, header: Message) -> Message:
        """Of `base_footprint`, in whose axes the twist is. It is the CoM's, as the feet stop each step."""
        base, footprint = self._placements(state)
        message = self._factory.make(topics.ODOM.type, header=header, child_frame_id=self._footprint)
        p, q, twist = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = pin.SE3ToXYZQUAT(footprint).tolist()
        velocity = footprint.rotation.T @ (state.com_velocity.real, state.com_velocity.imag, 0.0)
        twist.linear.x, twist.linear.y, _ = velocity.tolist()
        twist.angular.z = float(base.rotation[2] @ state.velocity[3:6])
        return message

    def _placements(self, state: RobotState) -> tuple[pin.SE3, pin.SE3]:
        """Of the root link and the footprint.

        As in REP 120, the footprint is level, midway between the feet, at the height of the lower one,
        and turns with the base. Its x is forward, even if the root link's is not.
        """
        base = pin.XYZQUATToSE3(state.configuration[:7])
        x, y, _ = base.rotation @ self._forward
        left, right = (foot.pose for foot in state.feet)
        middle = (left.position + right.position) / 2
        place = np.array([middle.real, middle.imag, min(left.height, right.height)])
        return base, pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, math.atan2(y, x)), place)

    def _message(self, time: float, parent: str, child: str, placement: pin.SE3) -> Message:
        factory, numbers = self._factory, pin.SE3ToXYZQUAT(placement).tolist()
        header, transform = factory.header(time, parent), factory.transform(numbers[:3], numbers[3:])
        return factory.make(
            "geometry_msgs/msg/TransformStamped", header=header, child_frame_id=child, transform=transform
        )
