"""The messages of `cmd_vel`, `goal_pose` and `path` as commands, for the planner's node and for a replay."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import RobotState
from dcm_walking.core.geometry import rotor
from dcm_walking.messages.applied import PathCommand, VelocityCommand
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import WORLD_FRAME
from dcm_walking.planning.footsteps.headings import face_along

_WORLDS = WORLD_FRAME, "map", "world"


def velocity_command(message: Message, state: RobotState | None, world: str = WORLD_FRAME) -> VelocityCommand:
    """A Twist, or a TwistStamped, whose stamp is ignored.

    Forward is where the toes point, whichever of the robot's frames is named: a root link may face backwards.
    Only a twist in the world is turned.
    """
    twist: Message = getattr(message, "twist", message)
    linear = complex(twist.linear.x, twist.linear.y)
    if twist is not message and state is not None:
        frame = message.header.frame_id.lstrip("/")
        if frame == world.lstrip("/") or frame.rpartition("/")[2] in _WORLDS:
            linear *= rotor(-state.feet[0].pose.towards(state.feet[1].pose, 0.5).yaw)
    return VelocityCommand(linear.real, linear.imag, twist.angular.z)


def path_command(message: Message, place: Callable[[str], pin.SE3], faces_along: bool) -> PathCommand:
    """A PoseStamped or a Path. `place` gives a frame's pose in the world.

    A pose with no frame is in its path's. Yaws that a planner left at 0 are so in its own frame, so that is
    where they are filled in.
    """
    stamped = getattr(message, "poses", (message,))
    frames = [(each.header.frame_id or message.header.frame_id).lstrip("/") for each in stamped]
    placements = {frame: place(frame) for frame in dict.fromkeys(frames)}
    poses = [rigid(each.pose.position, each.pose.orientation) for each in stamped]
    if faces_along and len(placements) == 1:
        planar = [_planar(pose) for pose in poses]
        if (facing := face_along(planar)) is not planar:
            poses = [pin.SE3(pin.rpy.rpyToMatrix(0, 0, f[2]), p.translation) for f, p in zip(facing, poses)]
    return PathCommand([_planar(placements[frame] * pose) for frame, pose in zip(frames, poses)])


def rigid(p: Message, q: Message) -> pin.SE3:
    """From a position and a quaternion. An orientation that was left all zero counts as none."""
    return pin.SE3(pin.Quaternion(q.w, q.x, q.y, q.z).normalized().matrix(), np.array([p.x, p.y, p.z]))


def _planar(pose: pin.SE3) -> tuple[float, float, float]:
    (xx, _, _, x), (yx, _, _, y), *_ = pose.homogeneous.tolist()
    return x, y, math.atan2(yx, xx)
