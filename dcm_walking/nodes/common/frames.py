"""Goals and paths, from the frame that they name into the controller's world."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pinocchio as pin
from rclpy.node import Node
from rclpy.time import Time

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.applied import PathCommand
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import WORLD_FRAME

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class FrameError(DcmWalkingError):
    """A frame cannot be placed in the world."""


class Frames:
    def __init__(self, node: Node) -> None:
        self._buffer: Any = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def path(self, message: Message, world: str) -> PathCommand:
        """A PoseStamped or a Path, by tf2's latest transforms. A pose with no frame is in its path's."""
        placements: dict[str, pin.SE3] = {}
        poses = []
        for stamped in getattr(message, "poses", (message,)):
            frame = (stamped.header.frame_id or message.header.frame_id).lstrip("/")
            if frame not in placements:
                placements[frame] = self._placement(frame, world.lstrip("/"))
            pose = placements[frame] * _rigid(stamped.pose.position, stamped.pose.orientation)
            (xx, _, _, x), (yx, _, _, y), *_ = pose.homogeneous.tolist()
            poses.append((x, y, math.atan2(yx, xx)))
        return PathCommand(poses)

    def _placement(self, frame: str, world: str) -> pin.SE3:
        if frame in ("", world):
            return pin.SE3.Identity()
        why = f"tf2_ros is not installed, so only '{world}' is known"
        if self._buffer is not None:
            try:
                transform = self._buffer.lookup_transform(world, frame, Time()).transform
                return _rigid(transform.translation, transform.rotation)
            except tf2_ros.TransformException as error:
                why = f"tf2 cannot place it in '{world}': {error}"
        if frame == WORLD_FRAME:  # the usual name of whatever frame the odometry is in
            return pin.SE3.Identity()
        raise FrameError(f"refused a goal or path in the frame '{frame}': {why}")


def _rigid(p: Message, q: Message) -> pin.SE3:
    """An orientation that was left all zero counts as none."""
    return pin.SE3(pin.Quaternion(q.w, q.x, q.y, q.z).normalized().matrix(), np.array([p.x, p.y, p.z]))
