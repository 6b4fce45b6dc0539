"""The keys of a terminal, as they are pressed, and the velocity that they and the sticks ask for."""

from __future__ import annotations

import contextlib
import os
import re
import select
import termios
import tty
from collections.abc import Callable, Iterator

from dcm_walking.core.geometry import clamp
from dcm_walking.drivers.link import Button
from dcm_walking.scenarios.scenario import Triple

BUTTON_KEYS = {"s": Button.START, "a": Button.HAND_OVER, " ": Button.DAMP}
_NOTCHES = {"up": (0, 1), "down": (0, -1), ",": (1, 1), ".": (1, -1), "left": (2, 1), "right": (2, -1)}
_FULL = 5  # notches that are as much as a stick gives
_SHARES = 1.0, 0.4, 1.2  # forward and left in m/s and turn in rad/s, for a top speed of 1 m/s
_DEAD_ZONE = 0.1
_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_KEY = re.compile(r"\x1b[\[O][0-9;]*(.?)|(.)", re.DOTALL)


@contextlib.contextmanager
def keyboard() -> Iterator[Callable[[], list[str]]]:
    """Gives a function for the keys since its last call. They may also come through a pipe."""
    is_open, saved = True, None
    with contextlib.suppress(OSError):
        if os.isatty(0) and (is_open := os.tcgetpgrp(0) == os.getpgrp()):  # a background job would be stopped
            saved = termios.tcgetattr(0)
            tty.setcbreak(0)  # which also drops what was typed ahead

    def pressed() -> list[str]:
        nonlocal is_open
        try:
            if not (is_open and select.select([0], [], [], 0.0)[0]):
                return []
            text = os.read(0, 256).decode(errors="replace")
        except OSError:
            text = ""
        is_open = bool(text)
        return [plain.lower() or _ARROWS.get(code, "") for code, plain in _KEY.findall(text)]

    try:
        yield pressed
    finally:
        with contextlib.suppress(termios.error):
            if saved:
                termios.tcsetattr(0, termios.TCSADRAIN, saved)


class Steering:
    """Keys change a velocity that stays. A stick that is moved takes over, and leaves zero."""

    def __init__(self, top_speed: float) -> None:
        self._top_speed = top_speed
        self.stop()

    def stop(self) -> None:
        self._notches = [0.0, 0.0, 0.0]

    def press(self, key: str) -> None:
        if key == "0":
            self.stop()
        elif key in _NOTCHES:
            axis, change = _NOTCHES[key]
            self._notches[axis] = clamp(self._notches[axis] + change, -_FULL, _FULL)

    def velocity(self, sticks: Triple) -> Triple:
        # Rounded, lest a trembling stick be a new command in every cycle.
        asked = [round(clamp(stick, -1.0, 1.0), 2) if abs(stick) > _DEAD_ZONE else 0.0 for stick in sticks]
        if any(asked):
            self.stop()
        forward, left, turn = (
            self._top_speed * share * (stick + notches / _FULL)
            for share, stick, notches in zip(_SHARES, asked, self._notches)
        )
        return forward, left, turn
