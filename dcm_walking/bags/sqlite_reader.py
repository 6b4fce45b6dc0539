"""Reads a bag's sqlite3 file, of any release of rosbag2."""

from __future__ import annotations

import collections
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from dcm_walking.bags.metadata import Channel, Row


class SqliteReader:
    is_cut_off = False  # SQLite refuses a file that is

    def __init__(self, path: Path) -> None:
        # A writer that was killed leaves a journal, which SQLite must be allowed to settle.
        has_journal = any(path.with_name(path.name + ending).exists() for ending in ("-journal", "-wal"))
        uri = f"{path.resolve().as_uri()}?{'mode=rw' if has_journal else 'immutable=1'}"
        self._database = database = sqlite3.connect(uri, uri=True)
        try:
            self._named = {
                i: Channel(*rest) for i, *rest in database.execute("SELECT id, name, type FROM topics")
            }
            self.counts: collections.Counter[Channel] = collections.Counter()
            for number, count in database.execute(
                "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
            ):
                self.counts[self._named[number]] += count
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def rows(self, channels: Collection[Channel]) -> Iterator[Row]:
        numbers = [number for number, channel in self._named.items() if channel in channels]
        marks = ", ".join("?" * len(numbers))
        query = (
            f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp"
        )
        for time, number, data in self._database.execute(query, numbers):
            yield time, self._named[number], data
