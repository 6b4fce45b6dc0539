"""Gazebo and the bridge write only to the launch's log, where nobody would look for why the launch ended."""

from __future__ import annotations

import re

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.common.settings import describe_end

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_ERROR = re.compile(r"(?:\[(?:ERROR|FATAL)\].*?\]: |\[Err\] \S+ |what\(\): +|\w+Error: |error while )(.+)")
_PLUGIN_FAILURE = re.compile("(?:Error while loading the library|Failed to load system plugin).*")


class ErrorStream:
    """The standard error of one process. It comes in pieces, which may end in the middle of a line."""

    def __init__(self) -> None:
        self._unfinished, self._last_error = b"", ""
        self._lacks_plugin = False

    def read(self, piece: bytes) -> None:
        """Raises at the first missing plugin: Gazebo would run on, and the start would wait for minutes."""
        *lines, self._unfinished = (self._unfinished + piece).split(b"\n")
        for line in (_COLOUR.sub("", line.decode(errors="replace")).strip() for line in lines):
            if error := _ERROR.search(line):
                self._last_error = error[1]
            if not self._lacks_plugin and (failure := _PLUGIN_FAILURE.search(line)):
                self._lacks_plugin = True
                raise DcmWalkingError(f"Gazebo lacks a plugin: {failure[0]}")

    def why_ended(self, name: str, status: int) -> str:
        last = f", and its last error was: {self._last_error}" if self._last_error else ""
        return describe_end(name, status) + last
