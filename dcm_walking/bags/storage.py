"""A rosbag2 on disk: written so that Humble opens it, and read whoever recorded it."""

from __future__ import annotations

import contextlib
import functools
import inspect
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from dcm_walking.bags.bag_topics import KNOWN, is_probe
from dcm_walking.core.errors import FileError
from dcm_walking.messages.coding import cdr, packing
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import SENSORS, Topic

_METADATA_VERSION = 8  # the last that Humble reads
_SPARE_BYTES = range(0, 20, 4)  # that rclpy's serialize_message may leave at the end, and rosbags refuses


@functools.cache
def typestore() -> Typestore:
    """Humble's messages. Those that the controller uses are the same in every later release."""
    return get_typestore(Stores.ROS2_HUMBLE)


def serialized(topic: Topic, message: Message) -> bytes:
    """`message` is of a class from `typestore`."""
    return bytes(typestore().serialize_cdr(message, topic.type))


class BagWriter:
    """Streams messages to a new sqlite3 bag."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stack = contextlib.ExitStack()
        self._connections: dict[Topic, Any] = {}
        # Before rosbags 0.10 there was no choice of version.
        has_choice = "version" in inspect.signature(rosbag2.Writer).parameters
        options: dict[str, Any] = {"version": _METADATA_VERSION} if has_choice else {}
        with _explained(f"cannot write the bag {path}"):
            path.parent.mkdir(parents=True, exist_ok=True)
            folder = self._stack.enter_context(_plainly_named(path.parent))
            self._writer = rosbag2.Writer(folder / path.name, **options)
            self._writer.open()
        self._stack.callback(self._writer.close)

    def write(self, topic: Topic, nanoseconds: int, message: Message | bytes) -> None:
        """`message` is of a class from `typestore`, or serialized already."""
        data = message if isinstance(message, bytes) else serialized(topic, message)
        try:
            if topic not in self._connections:
                name = "/" + topic.name.lstrip("/")
                self._connections[topic] = self._writer.add_connection(
                    name, topic.type, typestore=typestore()
                )
            self._writer.write(self._connections[topic], nanoseconds, data)
        except Exception as error:
            raise FileError(f"cannot write the bag {self._path}: {error}") from error

    def close(self) -> None:
        with _explained(f"cannot finish the bag {self._path}"):
            self._stack.close()


class BagReader:
    """The topics of one robot in a bag.

    `path` is the bag's folder, a file in it, or the results of a run. Without a `namespace`, the one that
    holds most of the controller's topics is taken.
    """

    def __init__(self, path: Path, namespace: str | None = None) -> None:
        self.path = _find_bag(path)
        self._sensors = {topic: SampleReader(topic.type) for topic in SENSORS}
        self._stack = contextlib.ExitStack()
        try:
            with _explained(f"{self.path} is truncated, or not a ROS 2 bag"):
                folder = self._stack.enter_context(_plainly_named(self.path))
                self._reader = self._stack.enter_context(rosbag2.Reader(folder))
            self._select(namespace)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> BagReader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def count(self, topic: Topic) -> int:
        return sum(c.msgcount for c in self._connections if self._topics[c.topic] is topic)

    def raw(self, *topics: Topic) -> Iterator[tuple[Topic, int, bytes]]:
        """Topic, time of recording in nanoseconds and serialized message, in the order of that time."""
        connections = [c for c in self._connections if self._topics[c.topic] in topics]
        missing = sum(c.msgcount for c in connections)
        with _explained(f"{self.path} is truncated or damaged"):
            for connection, nanoseconds, data in self._reader.messages(connections) if connections else ():
                missing -= 1
                topic = self._topics[connection.topic]
                if not is_probe(topic, data):
                    yield topic, nanoseconds, bytes(data)
        if missing > 0:
            raise FileError(f"{self.path} is truncated: {missing} messages that it lists are not there")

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
        found: dict[str, dict[str, Topic]] = {}  # by namespace, and then by the name in the bag
        shared = {}
        connections = [c for c in self._reader.connections if c.msgcount]
        for connection in connections:
            name = "/" + connection.topic.lstrip("/")
            for topic in (topic for topic in KNOWN if topic.type == connection.msgtype):
                if name == topic.name:
                    shared[connection.topic] = topic
                elif name.endswith(f"/{topic.name}"):
                    found.setdefault(name[: -len(topic.name)].strip("/"), {})[connection.topic] = topic
        if not found:
            topics = ", ".join(sorted({c.topic for c in connections})[:6]) or "no messages"
            raise FileError(f"{self.path} is not a bag of a walking robot: it has {topics}")
        if namespace is None:
            most = max(map(len, found.values()))
            candidates = [name for name in found if len(found[name]) == most]
        else:
            candidates = [name for name in found if name == namespace.strip("/")]
        if len(candidates) != 1:
            choices = ", ".join(f"/{name}" for name in sorted(found))
            raise FileError(f"{self.path} has topics under {choices}: choose one with --namespace")
        known = self._topics = {**shared, **found[candidates[0]]}
        self._connections = [c for c in connections if c.topic in known and known[c.topic].type == c.msgtype]


def _find_bag(path: Path) -> Path:
    if not path.exists():
        raise FileError(f"there is no bag at {path}")
    is_part = path.suffix in (".db3", ".mcap", ".zstd") or path.name == "metadata.yaml"
    for folder in [path, path / "bag"] if path.is_dir() else [path.parent] * is_part:
        if (folder / "metadata.yaml").is_file():
            return folder
    if path.is_file() and path.suffix in (".db3", ".mcap"):
        return path
    if path.is_dir() and any(file.suffix in (".db3", ".mcap") for file in path.iterdir()):
        raise FileError(f"{path} has no metadata.yaml: its recording was cut off; try `ros2 bag reindex`")
    raise FileError(f"{path} is not a ROS 2 bag: that is a folder with a metadata.yaml")


@contextlib.contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """`path`, or a link to it: rosbags puts paths into SQLite URIs unquoted."""
    if not set("?#%") & set(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link" + (path.suffix if path.is_file() else ""))
        link.symlink_to(path.resolve())
        yield link


@contextlib.contextmanager
def _explained(what: str) -> Iterator[None]:
    """rosbags lets the errors of SQLite, zstd, YAML and struct through, with no base in common."""
    try:
        yield
    except Exception as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise FileError(f"{what} ({reason.rstrip('.')})") from error
