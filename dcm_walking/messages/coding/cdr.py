"""The messages of every cycle, straight in CDR, which is how ROS 2 sends and records them.

Building such a message with rclpy or rosbags, and serializing it, costs more than most blocks do. CDR is
simple: four bytes name the encoding, and each value after them is aligned to its own size. A text or a
sequence begins with its length.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.factory import Stamp

LITTLE_ENDIAN = b"\0\1"
START, AFTER_STAMP = 4, 12

_ENCODING = LITTLE_ENDIAN + bytes(2)
_COUNT = struct.Struct("<I")
_STAMPED = struct.Struct("<4siI")
_STAMPS = struct.Struct(">4xiI"), struct.Struct("<4xiI")  # by the encoding's second byte
_NO_COVARIANCE, _NO_COVARIANCE_3 = bytes(8 * 36), bytes(8 * 9)


class CdrError(DcmWalkingError):
    """A message is cut short, or is not in plain CDR."""


class Template:
    """Messages that differ only in their stamp and their numbers.

    After the stamp come `start` and one or two runs: each a count of numbers, and the bytes that follow.
    """

    def __init__(self, start: bytes, first: tuple[int, bytes], second: tuple[int, bytes] = (0, b"")) -> None:
        self._start, self._between, self._end = start, first[1], second[1]
        runs = "".join(f"{count}d{len(fixed)}s" for count, fixed in (first, second))
        self._whole = struct.Struct(f"<4siI{len(start)}s{runs}")

    def fill(self, stamp: Stamp, first: Sequence[float], second: Sequence[float] = ()) -> bytes:
        return self._whole.pack(_ENCODING, *stamp, self._start, *first, self._between, *second, self._end)


def text(words: str) -> bytes:
    """With the padding up to the count or text that follows."""
    encoded = words.encode() + b"\0"
    return _aligned(_COUNT.pack(len(encoded)) + encoded, 4)


def names_start(frame: str, names: Sequence[str]) -> bytes:
    """What follows the stamp of a message that begins with a header and names."""
    return text(frame) + _COUNT.pack(len(names)) + b"".join(map(text, names))


def joints_start(frame: str, names: Sequence[str]) -> bytes:
    """A JointState, from its stamp to its first position."""
    return _aligned(names_start(frame, names) + _COUNT.pack(len(names)), 8 if names else 4)


def joints_template(names: Sequence[str]) -> Template:
    """For the positions, and then the velocities."""
    count, none = _COUNT.pack(len(names)), bytes(4)
    return Template(joints_start("", names), (len(names), count + none), (len(names), none))


def joint_command_message(stamp: Stamp, start: bytes, *runs: Sequence[float]) -> bytes:
    """A JointState with positions, velocities and efforts. `start` is from `joints_start`."""
    numbers = b"".join(struct.pack(f"<I4x{len(run)}d", len(run), *run) for run in runs)
    return stamped(stamp) + start + numbers[8:]  # `start` has the first count


def odometry_template(frame: str, child: str) -> Template:
    """For the position and the quaternion, and then the linear and the angular velocity."""
    return Template(_aligned(text(frame) + text(child), 8), (7, _NO_COVARIANCE), (6, _NO_COVARIANCE))


def imu_template(frame: str) -> Template:
    """For the angular velocity, and then the acceleration. A covariance of -1 says: no orientation."""
    start = _aligned(text(frame), 8) + struct.pack("<5d64x", 0.0, 0.0, 0.0, 1.0, -1.0)
    return Template(start, (3, _NO_COVARIANCE_3), (3, _NO_COVARIANCE_3))


def wrench_template(frame: str) -> Template:
    return Template(_aligned(text(frame), 8), (6, b""))


def stamped(stamp: Stamp) -> bytes:
    """The whole of a Clock, and the beginning of any message with a header."""
    return _STAMPED.pack(_ENCODING, *stamp)


def stamp_of(data: bytes) -> Stamp:
    """Of any message that begins with a stamp."""
    return tuple.__new__(Stamp, _STAMPS[data[1] & 1].unpack_from(data))


def array_message(values: Sequence[float]) -> bytes:
    """A Float64MultiArray that is not empty, with no layout."""
    return struct.pack(f"<4s8xI4x{len(values)}d", _ENCODING, len(values), *values)


def _aligned(data: bytes, size: int) -> bytes:
    """`data` follows a stamp, whose 8 bytes change no alignment."""
    return data + bytes(-len(data) % size)
