"""Where the frames of commands are in the controller's world."""

from __future__ import annotations

from typing import Any

import pinocchio as pin
from rclpy.time import Time

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.factory import Stamp, nanoseconds
from dcm_walking.messages.topics import WORLD_FRAME
from dcm_walking.messages.user_commands import rigid
from dcm_walking.nodes.common.endpoint import Endpoint

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class FrameError(DcmWalkingError):
    """A frame cannot be placed in the world."""


class Frames:
    def __init__(self, node: Endpoint) -> None:
        self._prefix = node.frame_prefix
        self._buffer: Any = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer(node=node)
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def forget(self) -> None:
        """For when the plant's time has jumped back. tf2 notices that only on /clock, and not in Humble."""
        if self._buffer is not None:
            self._buffer.clear()

    def placement(self, frame: str, world: str, stamp: Stamp | None = None) -> pin.SE3:
        """By tf2, at `stamp` if it can, or else its latest. The robot's frames may lack their prefix."""
        frame, world = frame.lstrip("/"), world.lstrip("/")
        if frame in ("", world) or self._prefix + frame == world:
            return pin.SE3.Identity()
        why = f"tf2_ros is not installed, so only '{world}' is known. Send it in that frame"
        for name in dict.fromkeys((self._prefix + frame, frame)) if self._buffer is not None else ():
            try:
                time = Time(nanoseconds=max(nanoseconds(stamp), 0)) if stamp else Time()
                time = time if stamp and self._buffer.can_transform(world, name, time) else Time()
                transform = self._buffer.lookup_transform(world, name, time).transform
                return rigid(transform.translation, transform.rotation)
            except tf2_ros.TransformException as error:
                why = f"tf2 cannot place it in '{world}'. Publish that transform ({str(error).strip()})"
        if frame in (WORLD_FRAME, self._prefix + WORLD_FRAME):  # the usual name of the odometry's frame
            return pin.SE3.Identity()
        raise FrameError(f"refused a command in the frame '{frame}': {why}")
