"""A user's commands as the messages of `cmd_vel`, `goal_pose` and `path`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from dcm_walking.messages import topics
from dcm_walking.messages.factory import Factory, Message


def twist_message(factory: Factory, forward: float, left: float, turn: float) -> Message:
    linear, angular = factory.xyz("Vector3", (forward, left, 0)), factory.xyz("Vector3", (0, 0, turn))
    return factory.make(topics.CMD_VEL.type, linear=linear, angular=angular)


def goal_message(factory: Factory, pose: Sequence[float], frame: str = topics.WORLD_FRAME) -> Message:
    """`pose` is x, y and yaw."""
    x, y, yaw = pose
    placed = factory.pose((x, y, 0), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
    return factory.make(topics.GOAL_POSE.type, header=factory.header(0.0, frame), pose=placed)


def path_message(
    factory: Factory, poses: Iterable[Sequence[float]], frame: str = topics.WORLD_FRAME
) -> Message:
    stamped = [goal_message(factory, pose, frame) for pose in poses]
    return factory.make(topics.PATH.type, header=factory.header(0.0, frame), poses=stamped)
