"""Hands packets from node to node within one process, as rclcpp's intra-process transport does."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable

from dcm_walking.messages.coding.packing import Delivery

Listener = Callable[[Delivery], None]


class IntraProcess:
    """A whole cycle then runs in one callback, with no packet coded, sent or waited for."""

    def __init__(self) -> None:
        self._listeners: dict[str, list[Listener]] = defaultdict(list)  # by the topic's full name
        self._waiting: deque[tuple[Listener, Delivery]] = deque()
        self._afterwards: deque[tuple[Listener, Delivery]] = deque()
        self._is_delivering = False

    def subscribe(self, topic: str, listener: Listener) -> None:
        self._listeners[topic].append(listener)

    def send(self, topic: str, delivery: Delivery, afterwards: Listener | None) -> None:
        """`afterwards` gets the packet too, once the cycle has been answered."""
        self._waiting.extend([(listener, delivery) for listener in self._listeners[topic]])
        if afterwards:
            self._afterwards.append((afterwards, delivery))
        if self._is_delivering:  # so each node's callback ends before the next one's begins
            return
        self._is_delivering = True
        try:
            while queue := self._waiting or self._afterwards:
                listener, delivery = queue.popleft()
                listener(delivery)
        finally:
            self._is_delivering = False
