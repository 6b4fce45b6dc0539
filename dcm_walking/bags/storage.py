"""Reads the controller's topics from a rosbag2, whoever recorded it."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zstandard

from dcm_walking.bags.bag_topics import KNOWN, is_probe
from dcm_walking.bags.folder import explained, find_bag, open_files
from dcm_walking.bags.metadata import Channel, typestore
from dcm_walking.bags.unpacking import most_unpacked, unpacked
from dcm_walking.core.errors import FileError
from dcm_walking.messages.coding import cdr, packing
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import SENSORS, Topic

_SPARE_BYTES = range(0, 20, 4)  # that rclpy's serialize_message may leave at the end, and rosbags refuses


def serialized(topic: Topic, message: Message) -> bytes:
    """`message` is of a class from `typestore`."""
    return bytes(typestore().serialize_cdr(message, topic.type))


class BagReader(contextlib.ExitStack):
    """The topics of one robot in a bag.

    `path` is the bag's folder, a file in it, or the results of a run. Without a `namespace`, the one that
    holds most of the controller's topics is taken. Closing it removes the files that it had to unpack.
    """

    def __init__(self, path: Path, namespace: str | None = None) -> None:
        super().__init__()
        self.path = find_bag(path)
        self._sensors = {topic: SampleReader(topic.type) for topic in SENSORS}
        try:
            self._files = open_files(self.path, self)
            self._select(namespace)
        except BaseException:
            self.close()
            raise

    def count(self, topic: Topic) -> int:
        return sum(self._counts[channel] for channel, known in self._topics.items() if known is topic)

    def raw(self, *topics: Topic) -> Iterator[tuple[Topic, int, bytes]]:
        """Topic, time of recording in nanoseconds and serialized message, in the order of that time."""
        wanted = {channel: topic for channel, topic in self._topics.items() if topic in topics}
        room = most_unpacked(0)
        with explained(f"{self.path} is truncated or damaged"):
            for file in self._files if wanted else ():
                for nanoseconds, channel, data in file.rows(wanted):
                    if data.startswith(zstandard.FRAME_HEADER):  # which CDR never does
                        room += most_unpacked(len(data)) - most_unpacked(0)
                        data = unpacked(data, "zstd", room, self.path)
                        room -= len(data)
                    topic = wanted[channel]
                    if not is_probe(topic, data):
                        yield topic, nanoseconds, data

    def decode(self, topic: Topic, data: bytes) -> Any:
        """The message, or the packet if the topic carries packets."""
        try:
            if topic.packet:
                return packing.decode(topic.packet, data).packet
            if topic in self._sensors:
                return self._sensors[topic](data)
        except (packing.PacketError, cdr.CdrError) as error:
            raise FileError(f"{self.path} is damaged or foreign: on {topic.name}, {error}") from error
        for spare in _SPARE_BYTES:
            try:
                return typestore().deserialize_cdr(data[: len(data) - spare], topic.type)
            except Exception:  # rosbags 0.9 asserts, and lets the errors of struct and numpy through
                continue
        raise FileError(f"{self.path} is damaged: a message on {topic.name} cannot be read")

    def messages(self, topic: Topic) -> Iterator[Any]:
        return (self.decode(topic, data) for _, _, data in self.raw(topic))

    def _select(self, namespace: str | None) -> None:
        found: dict[str, dict[Channel, Topic]] = {}  # by namespace
        shared = {}
        self._counts = sum((file.counts for file in self._files), collections.Counter[Channel]())
        for channel in self._counts:
            name = "/" + channel.name.lstrip("/")
            for topic in (topic for topic in KNOWN if topic.type == channel.type):
                if name == topic.name:
                    shared[channel] = topic
                elif name.endswith(f"/{topic.name}"):
                    found.setdefault(name[: -len(topic.name)].strip("/"), {})[channel] = topic
        if not found:
            topics = ", ".join(sorted({channel.name for channel in self._counts})[:6]) or "no messages"
            raise FileError(f"{self.path} is not a bag of a walking robot: it has {topics}")
        if namespace is None:
            most = max(map(len, found.values()))
            candidates = [name for name in found if len(found[name]) == most]
        else:
            candidates = [name for name in found if name == namespace.strip("/")]
        if len(candidates) != 1:
            choices = ", ".join(f"/{name}" for name in sorted(found))
            raise FileError(f"{self.path} has topics under {choices}: choose one with --namespace")
        self._topics = {**shared, **found[candidates[0]]}
