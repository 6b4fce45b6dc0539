"""Packets to and from serialised messages, without building a message each cycle.

Messages with the same names differ only in their stamp and their positions. So ROS serialises one of each
kind, and later ones are that one with the two parts replaced.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from dcm_walking.messages.factory import GeneratedFactory, Stamp
from dcm_walking.messages.layout import Layout
from dcm_walking.messages.packets import layout_of, pack, unpack

_STAMP = struct.Struct("=iI")
_BODY = 12  # CDR has four bytes that name the encoding; the stamp follows them
_MARK = struct.pack("=d", -1.2345e67)


class Delivery(NamedTuple):
    stamp: Stamp
    frame: str
    packet: Any  # None for a probe


class _Template(NamedTuple):
    layout: Layout
    frame: str
    encoding: bytes
    names: bytes  # all between the stamp and the positions
    positions: struct.Struct
    end: bytes


def stamp_of(serialised: bytes) -> Stamp:
    """Of any message that begins with a header."""
    return Stamp(*struct.unpack_from("<iI" if serialised[1] & 1 else ">iI", serialised, 4))


class Wire:
    def __init__(self) -> None:
        self._factory = GeneratedFactory()
        self._written: dict[tuple[Layout, str], _Template] = {}
        self._read: dict[tuple[type, int], _Template] = {}  # by the message's length

    def encode(self, stamp: Stamp, packet: tuple | None, frame: str = "") -> bytes:
        if packet is None:
            return bytes(serialize_message(pack(self._factory, stamp, None)))
        layout, _, encoding, names, positions, end = self._template(layout_of(packet), frame)
        return b"".join((encoding, _STAMP.pack(*stamp), names, positions.pack(*layout.flatten(packet)), end))

    def decode(self, kind: type[tuple], serialised: bytes) -> Delivery:
        known = self._read.get((kind, len(serialised)))
        if known and serialised.startswith(known.encoding) and serialised.startswith(known.names, _BODY):
            numbers = known.positions.unpack_from(serialised, _BODY + len(known.names))
            return Delivery(
                Stamp(*_STAMP.unpack_from(serialised, 4)), known.frame, known.layout.build(numbers)
            )
        message = deserialize_message(serialised, JointState)
        packet, frame = unpack(kind, message), message.header.frame_id
        if packet is not None:
            own = self._template(layout_of(packet), frame)
            start = _BODY + len(own.names)
            if serialised.startswith(message.position.tobytes(), start):
                # The sender's padding may differ from ours.
                self._read[kind, len(serialised)] = own._replace(
                    encoding=serialised[:2], names=serialised[_BODY:start]
                )
        return Delivery(stamp_of(serialised), frame, packet)

    def _template(self, layout: Layout, frame: str) -> _Template:
        if (layout, frame) not in self._written:
            marks = _MARK * len(layout.names)
            message = JointState(header=self._factory.header(0.0, frame), name=layout.names)
            message.position.frombytes(marks)
            start, _, end = serialize_message(message).partition(marks)
            end = end[:8]  # two empty arrays. Fast DDS adds spare bytes, for which rosbags refuses a message
            positions = struct.Struct(f"={len(layout.names)}d")
            self._written[layout, frame] = _Template(layout, frame, start[:4], start[_BODY:], positions, end)
        return self._written[layout, frame]
