"""Commands for the body to and from the messages of `joint_targets`, `link_targets` and `body_pose`."""

from __future__ import annotations

import itertools
import math

import pinocchio as pin

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.factory import Factory, Message
from dcm_walking.messages.topics import Topic
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand, TargetCommand

_NO_HEIGHT = 1e-6  # m: in a message, a height of zero is none


def target_message(factory: Factory, command: TargetCommand) -> tuple[Topic, Message]:
    if isinstance(command, JointsCommand):
        given = sorted((command.positions or {}).items(), key=lambda pair: pair[1] is None)
        positions = factory.floats([position for _, position in given if position is not None])
        names = [name for name, _ in given]
        return topics.JOINT_TARGETS, factory.make(topics.JOINT_TARGETS.type, name=names, position=positions)
    if isinstance(command, BodyCommand):
        height = 0.0 if command.height is None else max(command.height, _NO_HEIGHT)
        turn = pin.Quaternion(pin.rpy.rpyToMatrix(*(angle or 0.0 for angle in command[1:]))).coeffs()
        return topics.BODY_POSE, factory.make(topics.BODY_POSE.type, pose=factory.pose((0, 0, height), turn))
    link, position, orientation, frame, force = command
    points = []
    if position is not None:
        transform = factory.transform(position, orientation or (0, 0, 0, 0))
        forces = (
            [factory.make("geometry_msgs/msg/Twist", linear=factory.xyz("Vector3", force))] if force else []
        )
        kind = "trajectory_msgs/msg/MultiDOFJointTrajectoryPoint"
        points = [factory.make(kind, transforms=[transform], accelerations=forces)]
    header, names = factory.header(0.0, frame), [link] if link else []
    return topics.LINK_TARGETS, factory.make(
        topics.LINK_TARGETS.type, header=header, joint_names=names, points=points
    )


def target_commands(topic: Topic, message: Message, world: str = topics.WORLD_FRAME) -> list[TargetCommand]:
    """A name without a value is freed, and a message without names frees all. Times are ignored."""
    if topic is topics.JOINT_TARGETS:
        if len(message.position) > len(message.name):
            raise DcmWalkingError(
                f"there are {len(message.position)} positions for {len(message.name)} names"
            )
        return [JointsCommand(dict(itertools.zip_longest(message.name, message.position)) or None)]
    if topic is topics.BODY_POSE:
        height, (x, y, z, w) = message.pose.position.z, _fields(message.pose.orientation, "xyzw")
        angles = pin.rpy.matrixToRpy(pin.Quaternion(w, x, y, z).normalized().matrix()).tolist()
        if not math.isfinite(x + y + z + w):
            angles = [math.nan] * 3
        return [BodyCommand(height or None, *angles)]
    names, point = message.joint_names, message.points[-1] if len(message.points) else None
    transforms, forces = (point.transforms, point.accelerations) if point else ((), ())
    if max(len(transforms), len(forces)) > len(names):
        raise DcmWalkingError(f"there are {len(transforms)} transforms for {len(names)} joint_names")
    frame = message.header.frame_id.lstrip("/")
    frame = "world" if frame == world.lstrip("/") else frame.rpartition("/")[2]  # without the robot's prefix
    commands: list[TargetCommand] = []
    for name, transform, force in itertools.zip_longest(names, transforms, forces):
        position = transform and _fields(transform.translation)
        turn = _fields(transform.rotation, "xyzw") if transform else ()
        push = force and _fields(force.linear)
        commands.append(LinkCommand(name, position, turn if any(turn) else None, frame, push))
    return commands or [LinkCommand(None)]


def _fields(message: Message, names: str = "xyz") -> tuple[float, ...]:
    return tuple(getattr(message, name) for name in names)
