"""Subscriptions that follow what a topic's publishers offer: their reliability, or their type."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import Topic

_RELIABLE, _BEST_EFFORT = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT


def publishers_of(node: Any, topic: Topic) -> list[Any]:
    """rclpy's `TopicEndpointInfo` for each publisher under the topic's name, whatever its type."""
    return list(node.get_publishers_info_by_topic(node.resolve_topic_name(topic.name)))


class AnyReliability:
    """For what is said once and should not be lost. A message that comes both ways is passed on once.

    A best-effort subscription suits every publisher. A reliable one makes a best-effort publisher warn of
    incompatible QoS, so it exists only while every publisher is reliable. With `takes_latched`, it also gets
    what latched publishers said before. A topic that `is_bulky` is passed on serialized, and comes only one
    way once the reliable one works.
    """

    def __init__(
        self,
        node: Any,
        topic: Topic,
        callback: Callable[[Message], None],
        takes_latched: bool,
        is_bulky: bool = False,
    ):
        self._node, self._topic, self._callback, self._takes_latched = node, topic, callback, takes_latched
        self._twins: list[tuple[ReliabilityPolicy, Message]] = []
        self._is_bulky, self._has_come_reliably = is_bulky, False
        self._best_effort = self._subscribe(QoSProfile(depth=4, reliability=_BEST_EFFORT))
        self._reliable: Any = None
        self._durability: DurabilityPolicy | None = None  # of the reliable subscription

    def follow(self) -> None:
        offers = [p.qos_profile for p in publishers_of(self._node, self._topic)]
        durability = None
        if offers and all(qos.reliability == _RELIABLE for qos in offers):
            latched = DurabilityPolicy.TRANSIENT_LOCAL
            is_latched = self._takes_latched and all(qos.durability == latched for qos in offers)
            durability = latched if is_latched else DurabilityPolicy.VOLATILE
        if durability == self._durability:
            if self._is_bulky and self._has_come_reliably and self._best_effort is not None:
                self._node.destroy_subscription(self._best_effort)
                self._best_effort = None
            return
        self._has_come_reliably = False
        self._best_effort = self._best_effort or self._subscribe(
            QoSProfile(depth=4, reliability=_BEST_EFFORT)
        )
        if self._reliable is not None:
            self._node.destroy_subscription(self._reliable)
        self._reliable, self._durability, self._twins = None, durability, []
        if durability is not None:
            self._reliable = self._subscribe(
                QoSProfile(depth=4, reliability=_RELIABLE, durability=durability)
            )

    def close(self) -> None:
        """The node destroys both subscriptions."""

    def _subscribe(self, qos: QoSProfile) -> Any:
        kind = self._node.factory.message_class(self._topic.type)
        receive = partial(self._receive, qos.reliability)
        return self._node.create_subscription(kind, self._topic.name, receive, qos, raw=self._is_bulky)

    def _receive(self, way: ReliabilityPolicy, message: Message) -> None:
        self._has_come_reliably |= way == _RELIABLE
        for index, (other_way, twin) in enumerate(self._twins):
            if other_way != way and twin == message:
                del self._twins[index]
                return
        is_doubled = self._reliable is not None and self._best_effort is not None
        self._twins = [*self._twins[-3:], (way, message)] if is_doubled else []
        self._callback(message)


class EitherType:
    """A topic that comes in two types. The node subscribes to those that are published, or else to the first.

    `ros2 bag record` and `ros2 topic echo` refuse a topic with two types, so no subscription is kept in vain.
    Fast DDS allows a context one type for each name, so the second has a context of its own. That is opened
    at the start, since opening it takes longer than a cycle may. It has no executor: `take` passes its
    messages on.
    """

    def __init__(self, node: Any, topics: tuple[Topic, Topic], callback: Callable[[Message], None]) -> None:
        self._nodes, self._topics, self._callback = (node, _in_new_context(node)), topics, callback
        self._name = node.resolve_topic_name(topics[0].name)
        self._subscriptions: list[Any] = [None, None]
        self.follow()

    def follow(self) -> None:
        published = {p.topic_type for p in publishers_of(self._nodes[0], self._topics[0])}
        first, second = (topic.type in published for topic in self._topics)
        for index, is_wanted in enumerate((first or not second, second)):
            node, subscription = self._nodes[index], self._subscriptions[index]
            if is_wanted and subscription is None:
                kind = self._nodes[0].factory.message_class(self._topics[index].type)
                qos = QoSProfile(depth=10, reliability=_BEST_EFFORT)
                self._subscriptions[index] = node.create_subscription(kind, self._name, self._callback, qos)
            elif subscription is not None and not is_wanted:
                self.take()
                node.destroy_subscription(subscription)
                self._subscriptions[index] = None
        self.take()

    def take(self) -> None:
        subscription = self._subscriptions[1]
        while subscription and (taken := subscription.handle.take_message(subscription.msg_type, False)):
            self._callback(taken[0])

    def close(self) -> None:
        self._subscriptions[1] = None
        self._nodes[1].destroy_node()
        self._nodes[1].context.try_shutdown()


def _in_new_context(node: Any) -> Any:
    """A hidden node beside `node`."""
    context, domain = rclpy.Context(), node.context.get_domain_id()
    rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    return rclpy.create_node(
        f"_{node.get_name()}_second_type",
        context=context,
        namespace=node.get_namespace(),
        enable_rosout=False,
        start_parameter_services=False,
    )
