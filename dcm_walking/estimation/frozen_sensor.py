"""Notices a sensor whose driver goes on sending the same numbers, or leaves a field at zero."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.notices import Notices

_FROZEN, _MOVED = 0.1, 0.1  # s, and rad by which a joint has moved meanwhile


class FrozenSensor:
    """No sensor on a moving robot reads the same to the last bit."""

    def __init__(self, notices: Notices, text: str) -> None:
        self._notices, self._text = notices, text
        self.reset()

    def reset(self) -> None:
        self._reading = self._since = math.nan
        self._joints: Array | None = None  # when the reading was first repeated

    def check(self, reading: float, joints: Array, time: float) -> None:
        """`reading` is a sum of some of the sensor's numbers."""
        if reading != self._reading:
            self._reading, self._since, self._joints = reading, time, None
        elif self._joints is None:
            self._joints = joints.copy()
        elif time > self._since + _FROZEN and np.abs(joints - self._joints).max() > _MOVED:
            self._notices.say(self._text, self._text)
