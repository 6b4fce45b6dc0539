"""A scenario's commands as the messages that a user would send."""

from __future__ import annotations

from dcm_walking.bags.storage import serialized
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import cloud_message
from dcm_walking.messages.commands import goal_message, path_message, twist_message
from dcm_walking.messages.factory import RosbagsFactory, Stamp
from dcm_walking.messages.footsteps import footsteps_message
from dcm_walking.messages.topics import Topic
from dcm_walking.scenarios.scenario import TimedCommand


def as_published(factory: RosbagsFactory, command: TimedCommand) -> tuple[Topic, bytes]:
    if command.terrain is not None:
        return topics.TERRAIN, cloud_message(Stamp(0, 0), topics.WORLD_FRAME, command.terrain)
    if command.velocity is not None:
        topic, message = topics.CMD_VEL, twist_message(factory, *command.velocity)
    elif command.goal is not None:
        topic, message = topics.GOAL_POSE, goal_message(factory, command.goal)
    elif command.footsteps is not None:
        topic, message = topics.FOOTSTEPS, footsteps_message(factory, command.footsteps)
    else:
        topic, message = topics.PATH, path_message(factory, command.path or ())
    return topic, serialized(topic, message)
