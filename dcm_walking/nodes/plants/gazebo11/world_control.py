"""Steps a paused Gazebo 11, as `gz world --multi-step` does.

gazebo_ros has no service for this, and the command takes far longer than a control cycle to start. So this
publishes Gazebo's own `WorldControl` message. On that wire, a message is its length in eight hexadecimal
digits and then its protobuf encoding.
"""

from __future__ import annotations

import socket
from collections.abc import Callable
from urllib.parse import urlsplit

DEFAULT_MASTER = "http://localhost:11345"


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def encode(fields: dict[int, int | bytes]) -> bytes:
    """The protobuf encoding of whole numbers and byte strings, by field number."""
    return b"".join(
        _varint(number << 3) + _varint(value)
        if isinstance(value, int)
        else _varint(number << 3 | 2) + _varint(len(value)) + value
        for number, value in fields.items()
    )


def _send(connection: socket.socket, fields: dict[int, int | bytes]) -> None:
    message = encode(fields)
    connection.sendall(b"%08x" % len(message) + message)


class WorldControl:
    """Raises `OSError` if the server at `master` does not subscribe within `timeout` seconds."""

    def __init__(self, master: str, timeout: float) -> None:
        address = urlsplit(master if "//" in master else f"//{master}")
        self._master = socket.socket()  # IPv4, like Gazebo
        self._master.settimeout(timeout)
        self._master.connect((address.hostname, address.port or urlsplit(DEFAULT_MASTER).port))
        # The master tells the world of a new publisher, and the world then connects to it.
        with socket.create_server((self._master.getsockname()[0], 0)) as listener:
            listener.settimeout(timeout)
            host, port = listener.getsockname()
            topic, kind = b"/gazebo/default/world_control", b"gazebo.msgs.WorldControl"
            publish = encode({1: topic, 2: kind, 3: host.encode(), 4: port})
            _send(self._master, {1: encode({1: 0, 2: 0}), 2: b"advertise", 3: publish})
            self._world, _ = listener.accept()
        self._world.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def step(self, ticks: int) -> None:
        """Pause after `ticks` more physics steps. This replaces any steps that are still to do."""
        _send(self._world, {3: ticks})

    def run(self) -> None:
        _send(self._world, {1: False})

    def close(self) -> None:
        self._world.close()
        self._master.close()


class Pacer:
    """Lock step: Gazebo runs one period for each answer of the controller.

    Times are counts of physics steps. `step(n)` lets a paused world take n of them.
    """

    def __init__(self, period: int, step: Callable[[int], None]) -> None:
        self._period, self._step = period, step
        self._answered = 0
        self.stop = 0  # where the world stands, or is about to

    def answered(self, stamp: int) -> None:
        """Run on to the cycle after `stamp`. An answer that comes after the world has gone on is too late."""
        self._answered = stamp
        self.stop = max(self.stop, stamp)
        if self.stop < stamp + self._period:
            self.resume(self.stop)

    def resume(self, now: int) -> None:
        """The world stands at `now`: run on to the next cycle, with or without an answer."""
        steps = self._period - (now - self._answered) % self._period
        self.stop = now + steps
        self._step(steps)
