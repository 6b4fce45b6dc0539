"""The standard output of a command or a node."""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any, TextIO


class Output:
    """Once its reader has gone, as after `| head`, it drops what is written and asks the program to end.

    It does so as Ctrl-C does, so that bags and summaries are finished in the usual way.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.is_broken = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._ending_if_broken():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._ending_if_broken():
            self._stream.flush()

    @contextlib.contextmanager
    def _ending_if_broken(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            self.is_broken = True
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        else:
            return
        signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def terminal_output() -> Iterator[Output]:
    """Standard output and error as `Output`, with a notice on the first while kernels are compiled."""
    output, log = Output(sys.stdout), logging.getLogger("dcm_walking.core.compiled")
    notices = logging.StreamHandler(output)
    notices.addFilter(lambda record: record.levelno == logging.INFO)
    log.setLevel(logging.INFO)
    log.addHandler(notices)
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(Output(sys.stderr)):  # type: ignore[type-var]
            try:
                yield output
            finally:
                with contextlib.suppress(KeyboardInterrupt):  # the work is over already
                    output.flush()
    finally:
        log.removeHandler(notices)
