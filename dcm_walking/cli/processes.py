"""Starts nodes as child processes, and sees to it that none outlives the command."""

from __future__ import annotations

import contextlib
import importlib.util
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.bags.pipes import PIPE_VARIABLE
from dcm_walking.cli.forking import Fork, Program, fork_all
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.common.settings import COMPLAINT_VARIABLE, CORE_VARIABLE, PARENT_VARIABLE
from dcm_walking.parameters.parameter_set import NODES

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE = 10.0  # seconds for a node to end by itself, and for the simulator to close its bag
_POLL = 0.05  # seconds


def has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def require_ros(otherwise: str = "") -> None:
    if not has_ros():
        raise DcmWalkingError(
            "the node graph needs rclpy: source a ROS 2 installation, or on x86-64 Linux with Python 3.10 or "
            f"later pip install 'dcm_walking[standalone]'{otherwise}"
        )


def controller_modules(composed: bool) -> list[str]:
    return [f"dcm_walking.nodes.{name}" for name in (["composed"] if composed else NODES)]


class NodeProcess(NamedTuple):
    module: str
    arguments: Sequence[str]
    pipe: int | None = None  # the descriptor through which it records, which becomes its own
    core: int | None = None  # of the processor

    @property
    def name(self) -> str:
        return self.module.rpartition(".")[2]


def nodes_in_lock_step(
    composed: bool, arguments: Sequence[str], new_pipe: Callable[[], int | None], core: int | None
) -> list[NodeProcess]:
    """Separate nodes work one after the other, which is quickest on one `core`, with its caches."""
    return [NodeProcess(module, arguments, new_pipe(), core) for module in controller_modules(composed)]


class Processes:
    """A context in which Ctrl-C and other ending signals are only noted, and whose end ends every child."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        self.signal: int | None = None
        self.running: dict[str, subprocess.Popen | Fork] = {}
        self._environment = {**environment, **_ONE_THREAD, PARENT_VARIABLE: str(os.getpid())}
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Processes:
        self._folder = tempfile.TemporaryDirectory(prefix="dcm_walking_")
        for number in _ENDING_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.terminate()
        deadline = time.monotonic() + _GRACE
        for process in self.running.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._folder.cleanup()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def start(self, nodes: Sequence[NodeProcess]) -> None:
        """Ctrl-C does not interrupt them while they are loading."""
        programs = [self._program(node) for node in nodes]
        children: list[subprocess.Popen | Fork] = [*fork_all(programs, self._start_python)]
        children += map(self._start_python, programs[len(children) :])
        for node, child in zip(nodes, children):
            self.running[node.name] = child
            if node.pipe:
                os.close(node.pipe)

    def _program(self, node: NodeProcess) -> Program:
        complaint = str(Path(self._folder.name, node.name))
        environment = {COMPLAINT_VARIABLE: complaint, PIPE_VARIABLE: str(node.pipe or "")}
        environment[CORE_VARIABLE] = "" if node.core is None else str(node.core)
        return Program(node.module, node.arguments, environment, [node.pipe] if node.pipe else [])

    def _start_python(self, program: Program) -> subprocess.Popen:
        with contextlib.ExitStack() as stack:
            if hasattr(signal, "pthread_sigmask"):  # which the child inherits
                before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            return subprocess.Popen(
                [sys.executable, "-m", program.module, *program.arguments],
                env={**self._environment, **program.environment},
                pass_fds=program.descriptors,
                stdin=subprocess.DEVNULL,
            )

    def wait(self, timeout: float = math.inf) -> tuple[str, int] | None:
        """The name and exit status of the next child to end, or None after a signal or `timeout` seconds.

        If bad input ended the child, that error is raised here.
        """
        deadline = time.monotonic() + timeout
        while self.signal is None and time.monotonic() < deadline:
            for name, process in self.running.items():
                if (status := process.poll()) is not None and self.signal is None:
                    del self.running[name]
                    if (complaint := Path(self._folder.name, name)).exists():
                        raise DcmWalkingError(complaint.read_text(encoding="utf-8"))
                    return name, status
            time.sleep(_POLL)
        return None

    def _note(self, number: int, _: object) -> None:
        self.signal = number
