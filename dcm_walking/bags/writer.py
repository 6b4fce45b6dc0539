"""Writes a bag on a thread of its own, so that the disk never holds up a cycle."""

from __future__ import annotations

import logging
import queue
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from time import monotonic

from dcm_walking.bags.bag_topics import Record
from dcm_walking.bags.mcap_file import McapWriter
from dcm_walking.bags.metadata import FileTally, write_metadata
from dcm_walking.bags.sqlite_file import SqliteWriter
from dcm_walking.core.errors import FileError, suggest

# Each writes one file. What it was given before a `flush` survives the end of the process.
STORAGES: dict[str, type[McapWriter | SqliteWriter]] = {"mcap": McapWriter, "sqlite3": SqliteWriter}

_FLUSH_TIME = 0.4  # seconds of wall time
_FLUSH_SIZE = 4 << 20  # bytes: about half a second of a walk
_FLUSHES_A_FILE = 4000  # an MCAP writer keeps each chunk's index in memory until its file ends
_METADATA_TIME = 2.0  # seconds of wall time
_WAITING_BATCHES = 200
_SPARE_ROOM = 128 << 10  # bytes that are freed for the summary if the disk fills

_log = logging.getLogger(__name__)


class BagWriter:
    """If the process is killed, the bag ends with a whole batch from about its last second.

    If the disk fails, the recording ends with one line in the log, and `failure` says why. Nothing raises.
    """

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        if storage not in STORAGES:
            raise FileError(f"a bag's storage cannot be '{storage}': {suggest(storage, STORAGES)}")
        self.failure = ""
        self._path, self._storage = path, storage
        self._files: list[FileTally] = []
        self._listed_at = 0.0
        try:
            path.mkdir(parents=True)
            self._spare = tempfile.TemporaryFile(dir=path, buffering=0)  # noqa: SIM115
            self._spare.write(bytes(_SPARE_ROOM))
            self._begin_file()
        except (OSError, sqlite3.Error) as error:
            raise FileError(f"cannot write the bag {path}: {_cause(error)}") from None
        self._batches: queue.Queue[Sequence[Record] | None] = queue.Queue(_WAITING_BATCHES)
        self._thread = threading.Thread(target=self._work, name="bag writer", daemon=True)
        self._thread.start()

    def write(self, batch: Sequence[Record]) -> None:
        """This waits only if the disk is some twenty seconds of a walk behind, as nothing may be dropped."""
        if batch and not self.failure:
            self._batches.put(batch)

    def close(self) -> None:
        if self._thread.is_alive():
            self._batches.put(None)
            self._thread.join()
        self._spare.close()

    def _work(self) -> None:
        self._is_closing = False
        try:
            while not self._is_closing:
                if self._flushes == _FLUSHES_A_FILE:
                    self._file.close()
                    self._begin_file()
                self._write_until_flush()
            self._file.close()
            if self._files[0].counts:
                write_metadata(self._path, self._storage, self._files)
            else:  # the run ended before it began
                shutil.rmtree(self._path)
        except Exception as error:  # whatever it is, those who write must not be left waiting
            self.failure = _cause(error)
            _log.warning(
                "The recording has ended early (%s). What was written is kept in %s", self.failure, self._path
            )
            self._file.abandon()
            self._spare.close()
            while not self._is_closing:
                self._is_closing = self._batches.get() is None

    def _write_until_flush(self) -> None:
        tally, size, deadline = self._files[-1], 0, monotonic() + _FLUSH_TIME
        while size < _FLUSH_SIZE and monotonic() < deadline:
            try:
                batch = self._batches.get(timeout=max(deadline - monotonic(), 0.0))
            except queue.Empty:
                break
            if batch is None:
                self._is_closing = True
                break
            self._file.write(batch)
            times = list(map(itemgetter(1), batch))
            tally.counts.update(map(itemgetter(0), batch))
            tally.first = min(times if tally.first is None else [tally.first, *times])
            tally.last = max(tally.last, *times)
            size += sum(len(data) for _, _, data in batch)
        if size:
            self._file.flush()
            self._flushes += 1
            if monotonic() > self._listed_at + _METADATA_TIME:  # for `ros2 bag`, should the end never come
                write_metadata(self._path, self._storage, self._files)
                self._listed_at = monotonic()

    def _begin_file(self) -> None:
        kind = STORAGES[self._storage]
        name = f"{self._path.name}_{len(self._files)}{kind.suffix}"
        self._file, self._flushes = kind(self._path / name), 0
        self._files.append(FileTally(name))


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
