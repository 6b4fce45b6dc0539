"""A start in stages. Each is a generator that yields what it is waiting for, until that has happened."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from time import monotonic
from typing import Any

from dcm_walking.core.errors import PlantError

Stage = Generator[str, None, None]

LOST = 30.0  # seconds after which a request is sent again: DDS can lose the first reply to a new client
_WORTH_SAYING = 15.0  # seconds


class Reminder:
    """Says once what a start is waiting for, if that wait has lasted."""

    def __init__(self, node: Any) -> None:
        self._log, self._since = node.get_logger(), dict[str, float]()

    def note(self, awaited: str) -> None:
        if monotonic() > self._since.setdefault(awaited, monotonic()) + _WORTH_SAYING:
            self._since[awaited] = math.inf
            self._log.info(f"Waiting for {awaited}")


def wait_for(what: str, has_happened: Callable[[], Any], at_most: float = math.inf) -> Stage:
    end = monotonic() + at_most
    while not has_happened() and monotonic() < end:
        yield what


def call(client: Any, request: Any) -> Stage:
    yield from wait_for(client.srv_name, client.service_is_ready)
    reply, sent, is_repeat = client.call_async(request), monotonic(), False
    while not reply.done():
        if monotonic() > sent + LOST:
            reply, sent, is_repeat = client.call_async(request), monotonic(), True
        yield f"the reply of {client.srv_name}"
    result = reply.result()
    # A repeat is refused if the first request did arrive.
    if not (getattr(result, "ok", False) or getattr(result, "success", False) or is_repeat):
        reason = getattr(result, "status_message", "see Gazebo's output")
        raise PlantError(f"{client.srv_name} failed: {reason[:200]}")
