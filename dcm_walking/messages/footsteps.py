"""Footsteps as the message of the topic `footsteps`: a MultiDOFJointTrajectory whose joints are the feet."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence

import pinocchio as pin

from dcm_walking.core.data import RobotState, Side
from dcm_walking.core.errors import DcmWalkingError, shown
from dcm_walking.messages import topics
from dcm_walking.messages.applied import FootstepsCommand
from dcm_walking.messages.factory import Factory, Message
from dcm_walking.messages.user_commands import rigid
from dcm_walking.planning.footsteps.given_steps import MAX_FOOTSTEPS, GivenStep, read_footsteps

_STAYS = 0.01  # m: a foot that is given again this near has not stepped


def footsteps_message(
    factory: Factory, steps: Sequence[GivenStep], frame: str = topics.WORLD_FRAME
) -> Message:
    points = []
    for step in steps:
        turn = pin.Quaternion(pin.rpy.rpyToMatrix(step.roll, step.pitch, step.yaw)).coeffs()
        transforms = [factory.transform((step.x, step.y, step.z), turn)]
        points.append(factory.make("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint", transforms=transforms))
    names, header = [step.side.name.lower() for step in steps], factory.header(0.0, frame)
    return factory.make(topics.FOOTSTEPS.type, header=header, joint_names=names, points=points)


def footsteps_command(
    message: Message, place: Callable[[str], pin.SE3], state: RobotState | None
) -> FootstepsCommand:
    """`place` gives a frame's pose in the world. Times and velocities are ignored."""
    if len(message.points) > MAX_FOOTSTEPS + 1:
        raise DcmWalkingError(f"there are over {MAX_FOOTSTEPS} footsteps: give them in parts")
    frame, sides = place(message.header.frame_id), [_side(name) for name in message.joint_names]
    points = [
        [frame * rigid(t.translation, t.rotation) for t in point.transforms] for point in message.points
    ]
    poses = [pose for point in points for pose in point]
    if len(sides) == len(poses):
        steps = list(zip(sides, poses))
    elif sides and len(poses) == len(points) and len(sides) == len(set(sides)):
        steps = [(sides[0].other if index % 2 else sides[0], pose) for index, pose in enumerate(poses)]
    elif len(sides) == 2 and all(len(point) == 2 for point in points):
        steps = list(_changes(sides, points, state))
    elif poses:
        raise DcmWalkingError(
            f"there are {len(sides)} joint_names for {len(poses)} footsteps: name each one's foot"
        )
    else:
        steps = []
    rows = ((side, *pose.translation, *pin.rpy.matrixToRpy(pose.rotation)[::-1]) for side, pose in steps)
    return FootstepsCommand(read_footsteps(rows))


def _side(name: str) -> Side:
    for side, pattern in ((Side.LEFT, "left|^l(_|$)"), (Side.RIGHT, "right|^r(_|$)")):
        if re.search(pattern, name.lower()):
            return side
    raise DcmWalkingError(f"each of joint_names must say 'left' or 'right', not {shown(name)}")


def _changes(
    sides: list[Side], points: list[list[pin.SE3]], state: RobotState | None
) -> Iterator[tuple[Side, pin.SE3]]:
    """Each point has both feet: the steps are what changes from one to the next."""
    feet = [foot.pose for foot in state.feet] if state else []
    places = {side: (f.position.real, f.position.imag, f.height, f.yaw) for side, f in zip(Side, feet)}
    for point in points:
        for side, pose in zip(sides, point):
            place = (*pose.translation, pin.rpy.matrixToRpy(pose.rotation)[2])
            if side not in places or not math.dist(place, places[side]) < _STAYS:
                yield side, pose
            places[side] = place
