"""A second process, which damps the joints if the driver dies or hangs. Drives hold their last command."""

from __future__ import annotations

import contextlib
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.drivers.link import Link
from dcm_walking.drivers.priority import GUARD, take_priority

DAMPING_TIME = 3.0  # s for which the joints are damped before a process ends
_INTERVAL = 0.004  # s between those commands
_START_TIME = 30.0  # s
_READY, _TRIPPED, _BEAT, _GOODBYE = b"r", b"t", b".", b"!"


class Guard:
    """The driver's end. The first `beat` arms the guard. Once it has tripped, it never gives way."""

    def __init__(self, connect: Callable[[], Link], damped: bytes, patience: float) -> None:
        self._line, theirs = socket.socketpair()
        with theirs:  # in a session of its own, what ends the terminal's job does not reach it
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__], stdin=theirs.fileno(), start_new_session=True
            )
        self._line.sendall(pickle.dumps((connect, damped, patience)))
        self._trouble = ""

    def wait_until_ready(self) -> None:
        if not (select.select([self._line], [], [], _START_TIME)[0] and self._line.recv(1) == _READY):
            raise DcmWalkingError("the guard process did not find the robot, so nothing is driven")
        self._line.setblocking(False)

    def trouble(self) -> str:
        if not self._trouble and select.select([self._line], [], [], 0.0)[0]:
            self._trouble = "the guard process has died"
            with contextlib.suppress(OSError):
                if self._line.recv(1) == _TRIPPED:
                    self._trouble = "the driver was held up, and the guard took over"
        return self._trouble

    def beat(self) -> None:
        try:
            self._line.send(_BEAT)
        except BlockingIOError:
            self._trouble = self._trouble or "the guard process hangs"
        except OSError:
            self.trouble()

    def dismiss(self) -> None:
        """If it is armed, it damps the joints once more, and ends without a word."""
        with contextlib.suppress(OSError), self._line:
            self._line.send(_GOODBYE)

    def close(self) -> None:
        self.dismiss()
        try:
            self._process.wait(DAMPING_TIME + 1.0)
        except subprocess.TimeoutExpired:
            self._process.kill()


def damp(link: Link, damped: bytes) -> None:
    end = time.monotonic() + DAMPING_TIME
    while time.monotonic() < end:
        link.send(damped)
        time.sleep(_INTERVAL)


def _listen(line: socket.socket, timeout: float | None) -> bytes | None:
    """None if the driver says nothing, and empty if it is gone."""
    try:
        return line.recv(4096) if select.select([line], [], [], timeout)[0] else None
    except ConnectionError:
        return b""


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # it ends when the driver has
        signal.signal(number, signal.SIG_IGN)
    line = socket.socket(fileno=0)
    connect, damped, patience = pickle.load(line.makefile("rb"))
    link = connect()
    while not link.is_connected(0.1):
        if _listen(line, 0.0) is not None:
            return
    take_priority(GUARD)
    with contextlib.suppress(OSError):
        line.send(_READY)
    heard = _listen(line, None)
    if heard in (b"", _GOODBYE):
        return
    while heard and _GOODBYE not in heard:
        heard = _listen(line, patience)
    if not heard:
        with contextlib.suppress(OSError):
            line.send(_TRIPPED)
        why = f"has not answered for {patience * 1000:.0f} ms" if heard is None else "has died"
        # On a thread, since a terminal that takes no output may be what holds up the driver.
        said = f"Damped by the guard: the driver {why}.\n".encode()
        threading.Thread(target=os.write, args=(2, said), daemon=True).start()
    while heard != b"":
        link.send(damped)
        heard = _listen(line, _INTERVAL)
    damp(link, damped)


if __name__ == "__main__":
    _main()
