"""Long paths, straight from and to CDR: as objects, 10,000 poses would hold up fifty cycles."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.factory import Stamp

_STAMP, _POSE = 8, 7 * 8  # bytes
_AT_ONCE = 1000  # poses

Run = tuple[str, Array]
"""A frame, and poses that follow each other in it: N × (x, y, z, and a quaternion x, y, z, w)."""


def read_path(data: bytes) -> list[Run]:
    """Of a nav_msgs/Path. A pose with no frame is in its path's."""
    try:
        order, body = "><"[data[1]], memoryview(data)[cdr.START :]
        own_frame, at = _frame(body, 0, order)
        at += -at % 4
        (left,), at, runs = struct.unpack_from(f"{order}I", body, at), at + 4, []
        while left:
            frame, end = _frame(body, at, order)
            first, named = end + -end % 8, end - at - _STAMP
            # Poses in one frame lie a stride apart. Most paths have no others.
            stride = _STAMP + named + -named % 8 + _POSE
            room = min(left - 1, _AT_ONCE, (len(body) - first - _POSE) // stride)
            later = np.frombuffer(body, np.uint8, room * stride, first + _POSE).reshape(room, stride)
            frames = later[:, _STAMP : _STAMP + named].view(f"S{named}")[:, 0]
            is_same = frames == bytes(body[end - named : end])
            count = 1 + (room if is_same.all() else int(is_same.argmin()))
            poses: Array = np.ndarray((count, 7), f"{order}f8", body, first, (stride, 8))
            runs.append((frame or own_frame, poses.astype(float)))
            left, at = left - count, first + _POSE + (count - 1) * stride
        return runs
    except (IndexError, ValueError, TypeError, struct.error):
        raise cdr.CdrError("the message is cut short, or is not in plain CDR") from None


def _frame(body: memoryview, at: int, order: str) -> tuple[str, int]:
    """Of the header at `at`, with the place where that ends."""
    (size,), at = struct.unpack_from(f"{order}I", body, at + _STAMP), at + _STAMP + 4
    return bytes(body[at : at + size - 1]).decode(errors="replace"), at + size


def trajectory_message(stamp: Stamp, names: Sequence[str], rows: Array) -> bytes:
    """A JointTrajectory whose points have positions only."""
    start = cdr.stamped(stamp) + cdr.names_start("", names) + struct.pack("<I", len(rows))
    if not len(rows):
        return start
    # After the positions come three empty sequences, a duration, and the next point's count.
    points = np.zeros(len(rows), [("positions", "<f8", len(names)), ("empty", "V20"), ("count", "<u4")])
    points["positions"], points["count"] = rows, len(names)
    start += struct.pack("<I", len(names))
    return start + bytes(-(len(start) - cdr.START) % 8) + points.tobytes()[:-4]
