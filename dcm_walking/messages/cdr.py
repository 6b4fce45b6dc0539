"""The messages of every cycle, straight to and from CDR, which is how ROS 2 sends and records them.

Building such a message with rclpy or rosbags, and serializing it, costs more than most blocks do. CDR is
simple: four bytes name the encoding, and each value after them is aligned to its own size. A text or a
sequence begins with its length.
"""

from __future__ import annotations

import struct
import sys
from array import array
from collections.abc import Sequence
from types import SimpleNamespace as Fields

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.factory import Message, Stamp

_ENCODING = b"\0\1\0\0"  # little-endian
_START, _AFTER_STAMP = 4, 12
_COUNTS = {1: struct.Struct("<I"), 0: struct.Struct(">I")}  # by the encoding's second byte
_STAMPS = {1: struct.Struct("<iI"), 0: struct.Struct(">iI")}
_NATIVE = int(sys.byteorder == "little")
_MOST_KNOWN = 256
_NO_COVARIANCE, _NO_COVARIANCE_3 = bytes(8 * 36), bytes(8 * 9)


class CdrError(DcmWalkingError):
    """A message is cut short, or is not in plain CDR."""


class Template:
    """Messages that differ only in their stamp and their numbers.

    After `start` come the `parts`: each is a count of numbers, and the fixed bytes that follow them.
    """

    def __init__(self, start: bytes, *parts: tuple[int, bytes]) -> None:
        self._start, self._fixed = start[_AFTER_STAMP:], [fixed for _, fixed in parts]
        codes = "".join(f"{count}d{len(fixed)}s" for count, fixed in parts)
        self._whole = struct.Struct(f"<4siI{len(self._start)}s{codes}")
        self._first = struct.Struct(f"<4xiI{len(self._start)}x{parts[0][0]}d")

    def fill(self, stamp: Stamp, *sequences: Sequence[float]) -> bytes:
        values = [_ENCODING, *stamp, self._start]
        for sequence, fixed in zip(sequences, self._fixed):
            values += sequence
            values.append(fixed)
        return self._whole.pack(*values)

    def match(self, data: bytes) -> tuple[Stamp, tuple[float, ...]] | None:
        """The stamp and the first numbers, if `data` is as `fill` writes it up to there."""
        if (
            len(data) >= self._first.size
            and data[:2] == _ENCODING[:2]
            and data.startswith(self._start, _AFTER_STAMP)
        ):
            values = self._first.unpack_from(data)
            return tuple.__new__(Stamp, values[:2]), values[2:]
        return None


def joints_template(frame: str, names: Sequence[str], has_velocities: bool = False) -> Template:
    """For a JointState of positions, and perhaps velocities."""
    count, none = _COUNTS[1].pack(len(names)), bytes(4)
    start = _with_texts(_aligned(_header(frame), 4) + count, names)
    start = _aligned(_aligned(start, 4) + count, 8 if names else 4)
    if has_velocities:
        return Template(start, (len(names), count + none), (len(names), none))
    return Template(start, (len(names), none + none))


def odometry_template(frame: str, child: str) -> Template:
    """For the position and the quaternion, and then the linear and the angular velocity."""
    return Template(
        _aligned(_with_texts(_header(frame), [child]), 8), (7, _NO_COVARIANCE), (6, _NO_COVARIANCE)
    )


def imu_template(frame: str) -> Template:
    """For the angular velocity, and then the acceleration. A covariance of -1 says: no orientation."""
    start = _aligned(_header(frame), 8) + struct.pack("<5d64x", 0.0, 0.0, 0.0, 1.0, -1.0)
    return Template(start, (3, _NO_COVARIANCE_3), (3, _NO_COVARIANCE_3))


def wrench_template(frame: str) -> Template:
    return Template(_aligned(_header(frame), 8), (6, b""))


def clock_message(stamp: Stamp) -> bytes:
    return _ENCODING + _STAMPS[1].pack(*stamp)


def array_message(values: Sequence[float]) -> bytes:
    """A Float64MultiArray that is not empty, with no layout."""
    return struct.pack(f"<4s8xI4x{len(values)}d", _ENCODING, len(values), *values)


def _header(frame: str) -> bytes:
    return _with_texts(bytes(_AFTER_STAMP), [frame])


def _with_texts(data: bytes, texts: Sequence[str]) -> bytes:
    for text in (text.encode() + b"\0" for text in texts):
        data = _aligned(data, 4) + _COUNTS[1].pack(len(text)) + text
    return data


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes((_START - len(data)) % size)


def stamp_of(data: bytes) -> Stamp:
    """Of any message that begins with a stamp."""
    return Stamp(*_STAMPS[data[1] & 1].unpack_from(data, _START))


class Reader:
    """Reads the messages of one topic, into those of their fields that the controller uses."""

    def __init__(self, type_name: str) -> None:
        self._type = type_name
        self._read = getattr(self, _READERS[type_name])
        self._known: dict[int, tuple[bytes, str, list[str], int]] = {}  # texts, by the message's length

    def __call__(self, data: bytes) -> Message:
        try:
            if data[0] or data[1] > 1:
                raise ValueError("it is not in plain CDR")
            return self._read(data)
        except (ValueError, IndexError, struct.error) as error:
            raise CdrError(f"cannot read a {self._type}: {error}") from None

    def _joints(self, data: bytes) -> Message:
        frame, names, at = self._texts(data, None)
        position, at = _sequence(data, at)
        velocity, at = _sequence(data, at)
        return Fields(header=_read_header(data, frame), name=names, position=position, velocity=velocity)

    def _odometry(self, data: bytes) -> Message:
        frame, _, at = self._texts(data, 1)
        n = _doubles(data, at, 85)[0]
        pose = Fields(position=_vector(n, 0), orientation=Fields(x=n[3], y=n[4], z=n[5], w=n[6]))
        twist = Fields(linear=_vector(n, 43), angular=_vector(n, 46))
        return Fields(header=_read_header(data, frame), pose=Fields(pose=pose), twist=Fields(twist=twist))

    def _imu(self, data: bytes) -> Message:
        frame, _, at = self._texts(data, 0)
        n, header = _doubles(data, at, 37)[0], _read_header(data, frame)
        return Fields(header=header, angular_velocity=_vector(n, 13), linear_acceleration=_vector(n, 25))

    def _wrench(self, data: bytes) -> Message:
        frame, _, at = self._texts(data, 0)
        n, header = _doubles(data, at, 6)[0], _read_header(data, frame)
        return Fields(header=header, wrench=Fields(force=_vector(n, 0), torque=_vector(n, 3)))

    def _texts(self, data: bytes, more: int | None) -> tuple[str, list[str], int]:
        """The frame and `more` texts, or else a sequence of them; and where they end. They seldom change."""
        known = self._known.get(len(data))
        if known is None or not data.startswith(known[0], _AFTER_STAMP):
            frame, at = _text(data, _AFTER_STAMP)
            texts = []
            count, at = _count(data, at) if more is None else (more, at)
            for _ in range(count):
                text, at = _text(data, at)
                texts.append(text)
            if len(self._known) >= _MOST_KNOWN:
                self._known.clear()
            known = self._known[len(data)] = data[_AFTER_STAMP:at], frame, texts, at
        return known[1:]


_READERS = {
    "sensor_msgs/msg/JointState": "_joints",
    "nav_msgs/msg/Odometry": "_odometry",
    "sensor_msgs/msg/Imu": "_imu",
    "geometry_msgs/msg/WrenchStamped": "_wrench",
}


def _read_header(data: bytes, frame: str) -> Message:
    return Fields(stamp=stamp_of(data), frame_id=frame)


def _vector(numbers: Sequence[float], at: int) -> Message:
    return Fields(x=numbers[at], y=numbers[at + 1], z=numbers[at + 2])


def _count(data: bytes, at: int) -> tuple[int, int]:
    at += -at % 4
    return _COUNTS[data[1]].unpack_from(data, at)[0], at + 4


def _text(data: bytes, at: int) -> tuple[str, int]:
    """Interned, so that lists of names compare by their addresses."""
    length, at = _count(data, at)
    if at + length > len(data):
        raise ValueError("it is cut short")
    return sys.intern(data[at : at + length].rstrip(b"\0").decode(errors="replace")), at + length


def _sequence(data: bytes, at: int) -> tuple[array, int]:
    count, at = _count(data, at)
    return _doubles(data, at, count) if count else (array("d"), at)


def _doubles(data: bytes, at: int, count: int) -> tuple[array, int]:
    at += (_START - at) % 8
    numbers = array("d", data[at : at + 8 * count])
    if len(numbers) != count:
        raise ValueError("it is cut short")
    if data[1] != _NATIVE:
        numbers.byteswap()
    return numbers, at + 8 * count
