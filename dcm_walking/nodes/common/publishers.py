"""Subscriptions that follow what a topic's publishers offer: their reliability, or their type."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from dcm_walking.messages.factory import Message
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.endpoint import Endpoint, drain, qos


def publishers_of(node: Endpoint, topic: Topic) -> list[Any]:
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
        node: Endpoint,
        topic: Topic,
        callback: Callable[[Message], None],
        takes_latched: bool = False,
        is_bulky: bool = False,
    ):
        self._node, self._topic, self._callback, self._takes_latched = node, topic, callback, takes_latched
        self._twins: list[tuple[bool, Message]] = []  # each with whether it came reliably
        self._is_bulky, self._has_come_reliably = is_bulky, False
        self._best_effort = self._subscribe(topic, is_reliable=False)
        self._reliable: Any = None
        self._offered: Topic | None = None  # latched or not, while every publisher is reliable
        node.followers.append(self._follow)

    def _follow(self) -> None:
        offers = [p.qos_profile for p in publishers_of(self._node, self._topic)]
        offered = None
        if offers and all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers):
            is_latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
            offered = self._topic._replace(latched=self._takes_latched and is_latched)
        if offered == self._offered:
            if self._is_bulky and self._has_come_reliably and self._best_effort is not None:
                self._node.destroy_subscription(self._best_effort)
                self._best_effort = None
            return
        self._offered, self._has_come_reliably, self._twins = offered, False, []
        self._best_effort = self._best_effort or self._subscribe(self._topic, is_reliable=False)
        if self._reliable is not None:
            self._node.destroy_subscription(self._reliable)
        self._reliable = self._subscribe(offered, is_reliable=True) if offered else None

    def _subscribe(self, topic: Topic, is_reliable: bool) -> Any:
        kind, profile = self._node.factory.message_class(topic.type), qos(topic, 4, not is_reliable)
        receive = partial(self._receive, is_reliable)
        return self._node.create_subscription(kind, topic.name, receive, profile, raw=self._is_bulky)

    def _receive(self, is_reliable: bool, message: Message) -> None:
        self._has_come_reliably |= is_reliable
        if (twin := (not is_reliable, message)) in self._twins:
            self._twins.remove(twin)
            return
        is_doubled = self._reliable is not None and self._best_effort is not None
        self._twins = [*self._twins[-3:], (is_reliable, message)] if is_doubled else []
        self._callback(message)


class EitherType:
    """A topic that comes in two types. The node subscribes to those that are published, or else to the first.

    `ros2 bag record` and `ros2 topic echo` refuse a topic with two types, so no subscription is kept in vain.
    Fast DDS allows a context one type for each name, so the second has a context of its own. That is opened
    at the start, since opening it takes longer than a cycle may. It has no executor: `take` passes its
    messages on.
    """

    def __init__(self, node: Endpoint, topics: tuple[Topic, Topic], callback: Callable[[Message], None]):
        self._node, self._hidden, self._topics, self._callback = node, _in_new_context(node), topics, callback
        self._subscriptions: list[Any] = [None, None]
        self._follow()
        node.followers.append(self._follow)

    def _follow(self) -> None:
        published = {p.topic_type for p in publishers_of(self._node, self._topics[0])}
        first, second = (topic.type in published for topic in self._topics)
        for index, (node, is_wanted) in enumerate(
            ((self._node, first or not second), (self._hidden, second))
        ):
            topic, subscription = self._topics[index], self._subscriptions[index]
            if is_wanted and subscription is None:
                kind = self._node.factory.message_class(topic.type)
                name, profile = self._node.resolve_topic_name(topic.name), qos(topic, 10, may_be_lost=True)
                self._subscriptions[index] = node.create_subscription(kind, name, self._callback, profile)
            elif subscription is not None and not is_wanted:
                self.take()
                node.destroy_subscription(subscription)
                self._subscriptions[index] = None
        self.take()

    def take(self) -> None:
        if subscription := self._subscriptions[1]:
            drain(subscription)

    def close(self) -> None:
        self._subscriptions[1] = None
        self._hidden.destroy_node()
        self._hidden.context.try_shutdown()


def _in_new_context(node: Endpoint) -> Any:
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
