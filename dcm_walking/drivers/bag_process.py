"""Writes the bag in a process of its own, where it delays no cycle, and outlives a driver that is killed."""

from __future__ import annotations

import contextlib
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from dcm_walking.bags.writer import BagWriter

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pipe = Connection(0, writable=False)
    with contextlib.closing(BagWriter(Path(sys.argv[1]))) as bag, contextlib.suppress(EOFError, OSError):
        while True:
            bag.write(pipe.recv())
