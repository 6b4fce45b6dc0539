"""What a bag says of itself: its topics' types and QoS, and `metadata.yaml`."""

from __future__ import annotations

import collections
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from dcm_walking.messages.topics import Topic

FILE_NAME = "metadata.yaml"
_ROOT = "rosbag2_bagfile_information"
_VERSION = 8  # the last that Humble reads
_FOR_EVER = {"sec": 9223372036, "nsec": 854775807}
_KEEP_LAST, _RELIABLE, _TRANSIENT_LOCAL, _VOLATILE, _AUTOMATIC = 1, 1, 1, 2, 1  # as rmw numbers them


class Channel(NamedTuple):
    """A topic as a bag names it."""

    name: str
    type: str

    @classmethod
    def of(cls, topic: Topic) -> Channel:
        return cls("/" + topic.name.lstrip("/"), topic.type)


Row = tuple[int, Channel, bytes]  # the time of recording is in nanoseconds


@functools.cache
def typestore() -> Typestore:
    """Humble's messages. Those that the controller uses are the same in every later release."""
    return get_typestore(Stores.ROS2_HUMBLE)


def definition_of(message_type: str) -> str:
    return str(typestore().generate_msgdef(message_type, ros_version=2)[0])


@functools.cache
def type_hash(message_type: str) -> str:
    return str(typestore().hash_rihs01(message_type))


@functools.cache
def qos_profiles(topic: Topic) -> str:
    """How `ros2 bag play` shall offer a topic: as the graph does, so that a latched one is latched."""
    profile = {
        "history": _KEEP_LAST,
        "depth": 250,
        "reliability": _RELIABLE,
        "durability": _TRANSIENT_LOCAL if topic.latched else _VOLATILE,
        "deadline": {**_FOR_EVER},
        "lifespan": {**_FOR_EVER},
        "liveliness": _AUTOMATIC,
        "liveliness_lease_duration": {**_FOR_EVER},
        "avoid_ros_namespace_conventions": False,
    }
    return str(yaml.safe_dump([profile], sort_keys=False))


@dataclass
class FileTally:
    name: str
    counts: collections.Counter[Topic] = field(default_factory=collections.Counter)
    first: int | None = None  # times of recording
    last: int = 0


def write_metadata(folder: Path, storage: str, files: list[FileTally]) -> None:
    """The old file stays until the new one is whole."""
    counts = sum((file.counts for file in files), collections.Counter[Topic]())
    information = {
        "version": _VERSION,
        "storage_identifier": storage,
        **_extent(files),
        "topics_with_message_count": [
            {"topic_metadata": _entry(t), "message_count": n} for t, n in counts.items()
        ],
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [file.name for file in files],
        "files": [{"path": file.name, **_extent([file])} for file in files],
        "custom_data": None,
        "ros_distro": "dcm_walking",
    }
    draft = folder / f".{FILE_NAME}"
    try:
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        draft.write_text(yaml.dump({_ROOT: information}, Dumper=dumper, sort_keys=False), encoding="utf-8")
        draft.replace(folder / FILE_NAME)
    finally:
        draft.unlink(missing_ok=True)


def read_listing(folder: Path) -> tuple[list[str], int]:
    """The files and the number of messages that the metadata lists; none if it is missing or broken."""
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        information = yaml.load((folder / FILE_NAME).read_bytes(), loader)[_ROOT]
        names = [Path(name).name for name in information["relative_file_paths"]]
        return names, int(information["message_count"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, OverflowError):
        return [], 0


def _extent(files: list[FileTally]) -> dict[str, Any]:
    first = min((file.first for file in files if file.first is not None), default=0)
    return {
        "starting_time": {"nanoseconds_since_epoch": first},
        "duration": {"nanoseconds": max(first, *(file.last for file in files)) - first},
        "message_count": sum(sum(file.counts.values()) for file in files),
    }


def _entry(topic: Topic) -> dict[str, str]:
    return {
        **Channel.of(topic)._asdict(),
        "serialization_format": "cdr",
        "offered_qos_profiles": qos_profiles(topic),
        "type_description_hash": type_hash(topic.type),
    }
