"""A scenario's commands as the messages that a user would send."""

from __future__ import annotations

from dcm_walking.bags.storage import serialized
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import cloud_message
from dcm_walking.messages.commands import goal_message, path_message, twist_message
from dcm_walking.messages.factory import RosbagsFactory, Stamp
from dcm_walking.messages.footsteps import footsteps_message
from dcm_walking.messages.targets import target_message
from dcm_walking.messages.topics import Topic
from dcm_walking.scenarios.scenario import TimedCommand


def as_published(
    factory: RosbagsFactory, command: TimedCommand, world: str = topics.WORLD_FRAME
) -> tuple[Topic, bytes]:
    if command.terrain is not None:
        link, time = command.view
        frame = world.removesuffix(topics.WORLD_FRAME) + link if link else world
        return topics.TERRAIN, cloud_message(Stamp.of(time or 0.0), frame, command.terrain)
    if command.target is not None:
        topic, message = target_message(factory, command.target)
    elif command.velocity is not None:
        topic, message = topics.CMD_VEL, twist_message(factory, *command.velocity)
    elif command.goal is not None:
        topic, message = topics.GOAL_POSE, goal_message(factory, command.goal, world)
    elif command.footsteps is not None:
        topic, message = topics.FOOTSTEPS, footsteps_message(factory, command.footsteps, world)
    else:
        topic, message = topics.PATH, path_message(factory, command.path or (), world)
    return topic, serialized(topic, message)
