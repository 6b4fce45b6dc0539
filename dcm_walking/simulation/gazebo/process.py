"""Gazebo's server as a child process that cannot outlive this one."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.errors import PlantError
from dcm_walking.simulation.gazebo.installation import SERVER, find_gazebo, own_partition
from dcm_walking.simulation.gazebo.server import PAUSED, REWOUND, UNSEEN

START_PATIENCE, STEP_PATIENCE = 180.0, 8.0  # seconds of wall time without a reply
_FIRST_STEPS = 3  # which load the shapes and make the sensors


class GazeboProcess:
    """`server.py` says what `settings`, a request and a reply hold. The world's folder goes when it ends."""

    def __init__(self, world: Path, settings: dict[str, Any]) -> None:
        gazebo, self._log = find_gazebo(), world.with_name("gazebo.log")
        self._socket, theirs = socket.socketpair()
        with theirs, self._log.open("wb") as log:
            settings = {**settings, "world": str(world), "socket": theirs.fileno()}
            self._process = subprocess.Popen(
                [gazebo.python, str(SERVER), json.dumps(settings)],
                env={**gazebo.environment, **own_partition(), "GZ_HOMEDIR": str(world.parent)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the run, which then ends Gazebo
            )
        self.close = weakref.finalize(self, _end, self._process, self._socket, world.parent)
        self.pid = self._process.pid
        self.steps = 0
        self.occupant: object = None  # which copy of a plant the robot in Gazebo is
        self._reply = np.zeros(2 * len(settings["joints"]) + 32)
        self._bytes = self._reply.data.cast("B")
        self._socket.settimeout(START_PATIENCE)
        self._exchange(b"")

    @property
    def is_unseen(self) -> bool:
        """Whether it has a window that does not show the scene yet."""
        return bool(self._reply[0] == UNSEEN)

    def step(self, request: Array) -> Array:
        """The reply, which holds until the next step."""
        self._exchange(request.data)
        self.steps += 1
        if self.steps == _FIRST_STEPS:
            self._socket.settimeout(STEP_PATIENCE)
        return self._reply

    def _exchange(self, request: Any) -> None:
        try:
            self._socket.sendall(request)
            self._receive()
            while self._reply[0] == PAUSED:
                self._receive()
        except socket.timeout:
            raise self._failure(f"did not answer for {self._socket.gettimeout():g} s") from None
        except OSError:
            raise self._failure(self._cause_of_end()) from None
        if self._reply[0] == REWOUND:
            raise self._failure("was reset from outside")

    def _receive(self) -> None:
        received = 0
        while received < len(self._bytes):
            count = self._socket.recv_into(self._bytes[received:])
            if not count:
                raise ConnectionResetError
            received += count

    def _cause_of_end(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        status = self._process.returncode or 0
        if status < 0:
            return f"was killed by signal {-status}"
        text = self._log.read_text(errors="replace") if self._log.is_file() else ""
        errors = re.findall(r".*(?:\[Err\]|\[error\]|Error).*", re.sub(r"\x1b\[[\d;]*m", "", text))
        return f"ended ({errors[0].strip()[:300]})" if errors else "ended"

    def _failure(self, what: str) -> PlantError:
        self.close()
        return PlantError(f"Gazebo {what}")


def _end(process: subprocess.Popen, connection: socket.socket, folder: Path) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)  # with its window
    process.wait()
    connection.close()
    shutil.rmtree(folder, ignore_errors=True)
