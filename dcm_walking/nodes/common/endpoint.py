"""A node that speaks in the topics of `messages.topics`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import Delivery, decode
from dcm_walking.messages.coding.samples import Sample, SampleReader
from dcm_walking.messages.factory import GeneratedFactory, Message
from dcm_walking.messages.topics import Topic

WATCH_PERIOD = 0.1  # seconds of wall time

_KEPT_FOR_RECORDERS = 250  # messages that a publisher can send again to a subscriber that fell behind
_FROM_OUTSIDE = (*topics.SENSORS, topics.CMD_VEL)
# A packet that is sent again comes too late for its cycle, and acknowledging each costs a quarter of a hop.
_CHAIN = tuple(topic for topic in topics.OUTPUTS if topic is not topics.EFFORT)


class Endpoint(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.factory = GeneratedFactory()
        self.is_finished = False
        self.given: dict[str, Any] = {n: p.value for n, p in self.get_parameters_by_prefix("").items()}

    def publisher(self, topic: Topic) -> Publisher:
        """Reliable, which suits every subscriber."""
        durability = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
        depth = 1 if topic in (topics.EFFORT_COMMANDS, topics.READY) else _KEPT_FOR_RECORDERS
        qos = QoSProfile(depth=depth, durability=durability)
        return self.create_publisher(self.factory.message_class(topic.type), topic.name, qos)

    def outlet(self, topic: Topic) -> Callable[[bytes], None]:
        """Publishes serialized messages. It leaves out rclpy's checks, which cost a tenth of a hop."""
        return self.publisher(topic).handle.publish_raw  # type: ignore[no-any-return]

    def subscribe(
        self, topic: Topic, callback: Callable[[Message], None], depth: int = 1, raw: bool = False
    ) -> Any:
        """What others publish is taken best effort, which suits every publisher. So is the newest packet."""
        may_be_lost = topic in _FROM_OUTSIDE or (topic in _CHAIN and depth == 1)
        qos = QoSProfile(
            depth=depth,
            reliability=ReliabilityPolicy.BEST_EFFORT if may_be_lost else ReliabilityPolicy.RELIABLE,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
        )
        return self.create_subscription(
            self.factory.message_class(topic.type), topic.name, callback, qos, raw=raw
        )

    def subscribe_packets(self, topic: Topic, callback: Callable[[Delivery], None]) -> None:
        kind = topic.packet
        assert kind is not None
        self.subscribe(topic, lambda serialised: callback(decode(kind, serialised)), raw=True)

    def subscribe_sensor(self, topic: Topic, callback: Callable[[Sample], None]) -> None:
        """A message that cannot be read counts as lost."""
        read = SampleReader(topic.type)

        def receive(data: bytes) -> None:
            try:
                sample = read(data)
            except cdr.CdrError as error:
                self.get_logger().warning(f"{topic.name}: {error}", throttle_duration_sec=5.0)
            else:
                callback(sample)

        self.subscribe(topic, receive, raw=True)

    def subscribe_twice(self, topic: Topic, callback: Callable[[Message], None]) -> None:
        """For what is said once and must not be lost: reliably if the publisher can, and best effort anyway.

        A message that comes both ways is passed on once.
        """
        twins: list[tuple[ReliabilityPolicy, Message]] = []

        def receive(way: ReliabilityPolicy, message: Message) -> None:
            for index, (other_way, twin) in enumerate(twins):
                if other_way != way and twin == message:
                    del twins[index]
                    return
            twins[:] = [*twins[-3:], (way, message)]
            callback(message)

        for way in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT):
            qos = QoSProfile(depth=4, reliability=way)
            self.create_subscription(
                self.factory.message_class(topic.type), topic.name, partial(receive, way), qos
            )

    def watch(self) -> None:
        """Called every `WATCH_PERIOD`, whatever the plant's clock does."""

    def close(self) -> None:
        """Called once, however the process ends."""
