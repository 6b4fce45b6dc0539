"""The messages of `cmd_vel`, `goal_pose` and `path` as commands, for the planner's node and for a replay."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.geometry import rotor
from dcm_walking.messages.applied import PathCommand, VelocityCommand
from dcm_walking.messages.coding.paths import Run, read_path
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


def path_command(message: Message | bytes, place: Callable[[str], pin.SE3], faces_along: bool) -> PathCommand:
    """A PoseStamped, or a Path, which may be still serialized. `place` gives a frame's pose in the world.

    A pose with no frame is in its path's. Yaws that a planner left at 0 are so in its own frame, so that is
    where they are filled in.
    """
    runs = read_path(message) if isinstance(message, bytes) else _runs(message)
    if not runs:
        return PathCommand([])
    placements = {frame: place(frame) for frame in dict.fromkeys(frame.lstrip("/") for frame, _ in runs)}
    poses = np.concatenate([run for _, run in runs])
    x, y, z, w = poses[:, 3:].T
    with np.errstate(all="ignore"):  # the planner refuses what is not finite
        ahead = np.column_stack((w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)))
        ahead[~poses[:, 3:].any(axis=1), 0] = 1.0
        if faces_along and len(placements) == 1:
            planar = _planar(poses, ahead)
            if (facing := face_along(planar)) is not planar:
                ahead = np.column_stack((np.cos(facing[:, 2]), np.sin(facing[:, 2]), np.zeros(len(facing))))
        end = 0
        for frame, run in runs:
            placement, rows, end = placements[frame.lstrip("/")], slice(end, end + len(run)), end + len(run)
            poses[rows, :3] = run[:, :3].dot(placement.rotation.T) + placement.translation
            ahead[rows] = ahead[rows].dot(placement.rotation.T)
        return PathCommand(_planar(poses, ahead))


def rigid(p: Message, q: Message) -> pin.SE3:
    """From a position and a quaternion. An orientation that was left all zero counts as none."""
    return pin.SE3(pin.Quaternion(q.w, q.x, q.y, q.z).normalized().matrix(), np.array([p.x, p.y, p.z]))


def _runs(message: Message) -> list[Run]:
    runs = []
    for each in getattr(message, "poses", (message,)):
        p, q = each.pose.position, each.pose.orientation
        frame = each.header.frame_id or message.header.frame_id
        runs.append((frame, np.array([[p.x, p.y, p.z, q.x, q.y, q.z, q.w]])))
    return runs


def _planar(poses: Array, ahead: Array) -> Array:
    """x, y and yaw, from the positions and the poses' x axes."""
    return np.column_stack((poses[:, :2], np.arctan2(ahead[:, 1], ahead[:, 0])))
