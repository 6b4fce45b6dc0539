"""Write one file of a bag. What they were given before a `flush` survives the end of the process."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from mcap.writer import Writer

from dcm_walking.bags.bag_topics import Record
from dcm_walking.bags.metadata import Channel, definition_of, qos_profiles, type_hash
from dcm_walking.messages.topics import Topic

# Version 4 of rosbag2's tables, of which Humble reads those that it knows.
_TABLES = """
PRAGMA synchronous = OFF;
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
INSERT INTO schema VALUES (4, 'dcm_walking');
CREATE TABLE metadata(id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""


class McapWriter:
    """Each flush ends a chunk, which is compressed with zstd."""

    suffix = ".mcap"

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._writer = Writer(self._file, chunk_size=1 << 40)
        self._writer.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[Topic, int] = {}

    def write(self, rows: Iterable[Record]) -> None:
        for topic, nanoseconds, data in rows:
            channel = self._channels.get(topic) or self._register(topic)
            self._writer.add_message(channel, nanoseconds, data, nanoseconds)

    def flush(self) -> None:
        self._writer.flush()

    def close(self) -> None:
        with self._file:
            self._writer.finish()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def _register(self, topic: Topic) -> int:
        if topic.type not in self._schemas:
            definition = definition_of(topic.type)
            self._schemas[topic.type] = self._writer.register_schema(
                topic.type, "ros2msg", definition.encode()
            )
        qos = {"offered_qos_profiles": qos_profiles(topic)}
        name = Channel.of(topic).name
        self._channels[topic] = self._writer.register_channel(name, "cdr", self._schemas[topic.type], qos)
        return self._channels[topic]


class SqliteWriter:
    """Each flush commits. The writer of `rosbags` commits only at its end, and so loses a killed run."""

    suffix = ".db3"

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, check_same_thread=False)
        self._database.executescript(_TABLES)
        self._ids: dict[Topic, int] = {}

    def write(self, rows: Iterable[Record]) -> None:
        numbered = [(self._ids.get(topic) or self._register(topic), time, data) for topic, time, data in rows]
        self._database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", numbered)

    def flush(self) -> None:
        self._database.commit()

    def close(self) -> None:
        self._database.commit()
        self._database.close()

    def abandon(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._database.close()

    def _register(self, topic: Topic) -> int:
        if all(known.type != topic.type for known in self._ids):
            definition = topic.type, definition_of(topic.type), type_hash(topic.type)
            self._database.execute(
                "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, ?)", definition
            )
        number = self._ids[topic] = len(self._ids) + 1
        entry = number, *Channel.of(topic), qos_profiles(topic), type_hash(topic.type)
        self._database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr', ?, ?)", entry)
        return number
