"""Packets to and from CDR, quickly.

Nearly all of the time in serializing a packet goes to its names, which seldom change. So the library
serializes each list of names once, and after that only the stamp and the numbers are filled in.
"""

from __future__ import annotations

import struct
from types import SimpleNamespace
from typing import Any

import numpy as np

from dcm_walking.messages.factory import Message

_TYPE = "sensor_msgs/msg/JointState"
_AFTER_STAMP = 12  # bytes
_NO_MORE_ARRAYS = bytes(8)  # the lengths of `velocity` and `effort`
_MOST_TEMPLATES = 256


class PacketCodec:
    def __init__(self, typestore: Any) -> None:
        self._typestore = typestore
        self._written: dict[tuple[int, str], tuple[list[str], bytes]] = {}
        self._read: dict[int, tuple[list[str], bytes]] = {}

    def serialize(self, message: Message) -> bytes:
        key = id(message.name), message.header.frame_id
        if key not in self._written:
            _keep(self._written, key, (message.name, self._middle(message)))  # holding the list keeps its id
        stamp = struct.pack("<iI", message.header.stamp.sec, message.header.stamp.nanosec)
        numbers = message.position.astype("<f8", copy=False).tobytes()
        return b"".join((b"\0\1\0\0", stamp, self._written[key][1], numbers, _NO_MORE_ARRAYS))

    def deserialize(self, data: bytes) -> Message:
        """A message with at least `name` and `position`."""
        names, middle = self._read.get(len(data), ([], b""))
        if names and data[1] == 1 and data.startswith(middle, _AFTER_STAMP):
            numbers = np.frombuffer(data, "<f8", len(names), _AFTER_STAMP + len(middle))
            return SimpleNamespace(name=names, position=numbers)
        message = self._typestore.deserialize_cdr(data, _TYPE)
        if len(message.name) == len(message.position) and not len(message.velocity) + len(message.effort):
            # The bytes as they came, since a middleware need not zero its padding.
            middle = data[_AFTER_STAMP : _AFTER_STAMP + len(self._middle(message))]
            _keep(self._read, len(data), (message.name, middle))
        return message

    def _middle(self, message: Message) -> bytes:
        """All that lies between the stamp and the numbers."""
        whole = self._typestore.serialize_cdr(message, _TYPE, little_endian=True)
        return bytes(whole[_AFTER_STAMP : -len(_NO_MORE_ARRAYS) - 8 * len(message.position)])


def _keep(templates: dict, key: object, template: tuple[list[str], bytes]) -> None:
    if len(templates) >= _MOST_TEMPLATES:
        templates.clear()
    templates[key] = template
