"""What the controller has to tell its user about its inputs, said without flooding the log."""

from __future__ import annotations

import logging
from time import monotonic

_SHOWN = 3.0  # seconds for which a notice stays current after it was last said
_FORGOTTEN = 10.0  # seconds of quiet after which a subject is logged again
_MOST_SUBJECTS = 64

_log = logging.getLogger(__name__)


class Notices:
    """A notice names the topic, the cause and the cure. Its time is the wall's, and bears on no torque."""

    def __init__(self, is_logged: bool = True) -> None:
        self._is_logged = is_logged
        self._said: dict[str, tuple[str, float]] = {}  # by subject: the text, and when it was last said

    def say(self, subject: str, text: str) -> None:
        """May be called every cycle. While a subject keeps coming up, it keeps its first text."""
        now, (first, last) = monotonic(), self._said.get(subject, ("", -_FORGOTTEN))
        if not first or now > last + _FORGOTTEN:
            self._said = {s: said for s, said in self._said.items() if now <= said[1] + _FORGOTTEN}
            if len(self._said) >= _MOST_SUBJECTS:
                return
            first = text
            if self._is_logged:
                _log.warning("%s", text)
        self._said[subject] = first, now

    def current(self) -> list[str]:
        now = monotonic()
        return [text for text, last in self._said.values() if now <= last + _SHOWN]

    def clear(self) -> None:
        self._said = {}
