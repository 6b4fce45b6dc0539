"""Starts several nodes as forks of one Python, which has loaded their libraries once.

The nodes take turns on the processor, and each finds its caches as the one before left them. Forks have the
same code and data at the same addresses, so they find more of it there. They also start sooner.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import importlib
import json
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

_SET_CHILD_SUBREAPER = 36  # of prctl(2)
_ARGUMENTS_SPAN = slice(45, 47)  # arg_start and arg_end in proc_pid_stat(5), counted from after the name
_SHARED = ("controller", "messages.coding.packing", "messages.synchronizer", "nodes.common.settings")
_POLL = 0.005  # seconds


class Program(NamedTuple):
    """A module with a `main`, as `python -m` would run it."""

    module: str
    arguments: Sequence[str]
    environment: dict[str, str]  # beside what all have in common
    descriptors: Sequence[int] = ()


class Fork:
    """A child that this process has adopted, with what is needed of a `subprocess.Popen`."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # whoever started the command ignores SIGCHLD, so no status is kept
                ended, status = self.pid, 0
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float = math.inf) -> None:
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(_POLL)

    def terminate(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGTERM)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


def fork_all(programs: Sequence[Program], start: Callable[[Program], subprocess.Popen]) -> list[Fork]:
    """The programs as children of this process. Those that could not be forked, as off Linux, are left out.

    `start` runs the Python that forks. It then ends, and leaves its children to this process.
    """
    if not _adopt_orphans(True):
        return []
    reading, writing = os.pipe()
    with open(reading, "rb") as pids:
        try:
            descriptors = [writing, *(each for program in programs for each in program.descriptors)]
            start(Program(__name__, [str(writing), json.dumps(programs)], {}, descriptors)).wait()
        finally:
            os.close(writing)
            _adopt_orphans(False)
        return [Fork(int(pid)) for pid in pids]


def _adopt_orphans(is_wanted: bool) -> bool:
    flags = map(ctypes.c_ulong, (is_wanted, 0, 0, 0))
    return sys.platform == "linux" and ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, *flags) == 0


def main() -> int:
    pids, programs = int(sys.argv[1]), [Program(*fields) for fields in json.loads(sys.argv[2])]
    _load_all_but_ros()
    if len(os.listdir("/proc/self/task")) > 1:  # a fork would keep whatever lock another thread holds
        return 0
    gc.freeze()  # a collection would write to every page, and so end their sharing
    parent = os.getpid()
    for index, program in enumerate(programs):
        if not (pid := os.fork()):
            of_others = [each for other in programs[index + 1 :] for each in other.descriptors]
            for descriptor in (pids, *of_others):
                os.close(descriptor)
            while os.getppid() == parent:
                time.sleep(_POLL)
            return _become(program)
        os.write(pids, b"%d\n" % pid)
        for descriptor in program.descriptors:
            os.close(descriptor)
    os._exit(0)  # the nodes are waiting, and there is nothing to tidy up


def _load_all_but_ros() -> None:
    """rclpy starts threads as it loads. The first kernel takes most of a second, whichever it is."""
    for module in _SHARED:
        importlib.import_module(f"dcm_walking.{module}")
    from dcm_walking.core.compiled import prepare
    from dcm_walking.estimation.odometry import turn_twist
    from dcm_walking.files.terminal import terminal_output

    with terminal_output():
        prepare(turn_twist)


def _become(program: Program) -> int:
    """`ps` and `pkill -f` see the command line that the program would have had."""
    os.environ.update(program.environment)
    sys.argv = [program.module, *program.arguments]
    line = b"\0".join(map(os.fsencode, (sys.executable, "-m", *sys.argv)))
    with contextlib.suppress(OSError), open("/proc/self/mem", "r+b") as memory:
        start, end = map(int, Path("/proc/self/stat").read_text().rpartition(")")[2].split()[_ARGUMENTS_SPAN])
        memory.seek(start)
        memory.write(line[: end - start - 1].ljust(end - start, b"\0"))
    return int(importlib.import_module(program.module).main())


if __name__ == "__main__":
    raise SystemExit(main())
