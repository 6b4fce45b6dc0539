"""An executor for the releases of rclpy before Jazzy, whose own costs more than the controller does."""

from __future__ import annotations

from time import monotonic
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

_rclpy: Any = rclpy_implementation


class SubscriptionExecutor:
    """rclpy builds two new wait sets and a task for each message. This keeps one, and calls the callback.

    Services, replies and events are rare, so they are left to rclpy's executor.
    """

    def __init__(self) -> None:
        self._general = SingleThreadedExecutor()
        self._wait_set: Any = None
        self._sizes: tuple[int, ...] = ()

    def add_node(self, node: Any) -> None:
        self._general.add_node(node)

    def shutdown(self) -> None:
        self._wait_set = None
        self._general.shutdown()

    def spin_until_future_complete(self, future: Any, timeout_sec: float) -> None:
        end = monotonic() + timeout_sec
        self._general.spin_once(timeout_sec=0.0)
        while not future.done() and (left := end - monotonic()) > 0.0:
            if not self._deliver(left):
                self._general.spin_until_future_complete(future, timeout_sec=max(end - monotonic(), 0.001))

    def _deliver(self, timeout: float) -> bool:
        """Wait for messages and pass them on. False if a request or a reply has come as well."""
        nodes: list[Any] = self._general.get_nodes()
        subscriptions = [subscription for node in nodes for subscription in node.subscriptions]
        clients = [client.handle for node in nodes for client in node.clients]
        services = [service.handle for node in nodes for service in node.services]
        sizes = len(subscriptions), 0, 0, len(clients), len(services), 0
        if sizes != self._sizes:
            self._wait_set, self._sizes = _rclpy.WaitSet(*sizes, nodes[0].context.handle), sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for handle in clients:
            wait_set.add_client(handle)
        for handle in services:
            wait_set.add_service(handle)
        wait_set.wait(round(timeout * 1e9))

        ready = wait_set.get_ready_entities("subscription")
        is_all = not (wait_set.get_ready_entities("client") or wait_set.get_ready_entities("service"))
        for subscription in [s for s in subscriptions if s.handle.pointer in ready]:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is not None:
                subscription.callback(taken[0])
        return is_all
