"""Reads a bag's sqlite3 file, of any release of rosbag2, and writes one."""

from __future__ import annotations

import collections
import contextlib
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from dcm_walking.bags.bag_topics import Record
from dcm_walking.bags.metadata import Channel, Row, definition_of, qos_profiles, type_hash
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


class SqliteReader:
    is_cut_off = False  # SQLite refuses a file that is

    def __init__(self, path: Path) -> None:
        # A writer that was killed leaves a journal, which SQLite must be allowed to settle.
        has_journal = any(path.with_name(path.name + ending).exists() for ending in ("-journal", "-wal"))
        self._uri = f"{path.resolve().as_uri()}?{'mode=rw' if has_journal else 'immutable=1'}"
        self._named = {i: Channel(*rest) for i, *rest in self._select("id, name, type FROM topics")}
        self.counts: collections.Counter[Channel] = collections.Counter()
        for number, count in self._select("topic_id, count(*) FROM messages GROUP BY topic_id"):
            self.counts[self._named[number]] += count

    def rows(self, channels: Collection[Channel]) -> Iterator[Row]:
        numbers = [number for number, channel in self._named.items() if channel in channels]
        marks = ", ".join("?" * len(numbers))
        query = f"timestamp, topic_id, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp"
        for time, number, data in self._select(query, *numbers):
            yield time, self._named[number], data

    def _select(self, query: str, *values: int) -> Iterator[Any]:
        """The file is open only while it is read."""
        with contextlib.closing(sqlite3.connect(self._uri, uri=True, check_same_thread=False)) as database:
            yield from database.execute(f"SELECT {query}", values)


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
