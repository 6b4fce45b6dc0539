"""A node's commands to the drives, down to the last: a drive holds that one for ever."""

from __future__ import annotations

from time import monotonic, sleep

import numpy as np

from dcm_walking.core.data import Effort, Status
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.factory import NANOSECONDS, Stamp, nanoseconds
from dcm_walking.nodes.common.endpoint import Endpoint

_AT_REST = 0.2  # rad/s
_RESTING, _LONGEST = 0.2, 2.0  # seconds of the plant's time: at rest, and of damping in all
_PLANT_GONE, _LONGEST_WALL = 0.3, 3.0  # seconds of wall time: without joints, and in all
_DELIVERY = 0.05  # seconds that the transport gets for the last message


class DriveOutlet:
    def __init__(self, node: Endpoint, joints: int) -> None:
        self.publisher = node.publisher(topics.EFFORT_COMMANDS)
        self._joints = joints
        self._sent = b""

    def send(self, stamp: Stamp, effort: Effort) -> None:
        self._sent = cdr.array_message(effort.torques.tolist())
        self.publisher.handle.publish_raw(self._sent)

    def repeat(self) -> None:
        self.publisher.handle.publish_raw(self._sent)

    def leave_zero(self, stamp: Stamp) -> None:
        """Twice, for a subscriber that may lose one."""
        for _ in range(2):
            self.send(stamp, Effort(np.zeros(self._joints), Status.FAULT))
            sleep(_DELIVERY)


class WindDown:
    """Says for how long a node that is told to end goes on damping: until the joints are at rest."""

    def __init__(self) -> None:
        self._first: int | None = None
        self._moved = self._latest = 0  # stamps
        self._heard = 0.0

    def damped(self, stamp: Stamp, velocities: np.ndarray) -> None:
        self._latest, self._heard = nanoseconds(stamp), monotonic()
        if self._first is None:
            self._first = self._moved = self._latest
        if np.abs(velocities).max() > _AT_REST:
            self._moved = self._latest

    def goes_on(self, elapsed: float) -> bool:
        """`elapsed` is the wall time since the node was told to end."""
        if self._first is None:
            return elapsed < _PLANT_GONE
        return (
            elapsed < _LONGEST_WALL
            and monotonic() < self._heard + _PLANT_GONE
            and self._latest - self._moved < _RESTING * NANOSECONDS
            and self._latest - self._first < _LONGEST * NANOSECONDS
        )
