"""Carries what the nodes of a run send to the process that writes the bag.

A recorder that subscribed would make each node send every packet twice before the next node can begin. A
pipe takes many cycles' messages at once, after they were published.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING

from dcm_walking.bags.bag_topics import Record

if TYPE_CHECKING:  # the controller's nodes need none of the libraries for bags
    from dcm_walking.bags.writer import BagWriter

PIPE_VARIABLE = "DCM_WALKING_RECORDING_PIPE"  # the file descriptor that a node inherits
_PIPE_SIZE = 1 << 20  # bytes
_BATCH_SIZE = 50  # messages


class PipeWriter:
    """A node's end. If the other end is gone, the node goes on without it."""

    def __init__(self, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self._pipe = Connection(descriptor, readable=False)
        self._batch: list[Record] = []

    def add(self, record: Record) -> None:
        self._batch.append(record)
        if len(self._batch) >= _BATCH_SIZE:
            self.flush()

    def flush(self) -> None:
        batch, self._batch = self._batch, []
        self.write(batch)

    def write(self, batch: Sequence[Record]) -> None:
        if batch:
            with contextlib.suppress(OSError):
                self._pipe.send(batch)

    def close(self) -> None:
        self.flush()
        self._pipe.close()


@functools.cache
def inherited_pipe() -> PipeWriter | None:
    """This process's pipe, if `dcm-walking run` started it."""
    descriptor = os.environ.pop(PIPE_VARIABLE, None)
    return PipeWriter(int(descriptor)) if descriptor else None


class PipeCollector:
    """The other end of every pipe. The first is the plant's, and nothing is written before its cycle is."""

    def __init__(self) -> None:
        self._pipes: list[Connection] = []
        self._thread: threading.Thread | None = None
        self.plant_time = -1  # of its latest record, in nanoseconds

    def new_pipe(self) -> int:
        """The descriptor for a node to inherit."""
        import fcntl  # which Windows lacks

        reading, writing = os.pipe()
        with contextlib.suppress(OSError, AttributeError):  # only Linux lets a pipe grow
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        self._pipes.append(Connection(reading, writable=False))
        return writing

    def start(self, bag: BagWriter) -> None:
        self._thread = threading.Thread(target=self._run, args=(bag,), name="recorder", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Waits until every node has ended."""
        if self._thread:
            self._thread.join()

    def _run(self, bag: BagWriter) -> None:
        try:
            self._collect(bag)
        finally:  # a node must never wait at a pipe that nobody reads
            for pipe in self._pipes:
                pipe.close()

    def _collect(self, bag: BagWriter) -> None:
        plant, early = self._pipes[0], list[Record]()
        while self._pipes:
            ready = wait(self._pipes)
            for pipe in [pipe for pipe in self._pipes if pipe in ready]:
                try:
                    batch = pipe.recv()
                except (EOFError, OSError):
                    self._pipes.remove(pipe)
                    pipe.close()
                    continue
                if pipe is plant:
                    self.plant_time = max(self.plant_time, *(time for _, time, _ in batch))
                early += batch
            bag.write([record for record in early if record[1] <= self.plant_time])
            early = [record for record in early if record[1] > self.plant_time]
