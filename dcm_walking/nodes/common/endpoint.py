"""A node that speaks in the topics of `messages.topics`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.core.notices import Notices
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import Delivery, decode
from dcm_walking.messages.coding.samples import Sample, SampleReader
from dcm_walking.messages.factory import GeneratedFactory, Message
from dcm_walking.messages.packets import PushPacket
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.settings import checked_prefix

WATCH_PERIOD = 0.1  # seconds of wall time

_KEPT_FOR_RECORDERS = 250  # messages that a publisher can send again to a subscriber that fell behind
_KEPT_CLOUDS = 8  # each may have megabytes
_JOINTS_DEPTH = 64  # messages: other drivers share the topic, and must not push the body's out of the queue
_NEWEST_ONLY = (*topics.DRIVE_COMMANDS, topics.READY, topics.STATUS, topics.GOAL_STATUS)
_FROM_OUTSIDE = (*topics.SENSORS, *topics.USER_COMMANDS)
# A packet that is sent again comes too late for its cycle, and acknowledging each costs a quarter of a hop.
_CHAIN = tuple(topic for topic in topics.OUTPUTS if topic is not topics.EFFORT)


class Endpoint(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.factory = GeneratedFactory()
        self.is_finished, self.exit_status = False, 0
        self.is_ending = False  # the process has been told to end
        self.given: dict[str, Any] = {n: p.value for n, p in self.get_parameters_by_prefix("").items()}
        self.frame_prefix = checked_prefix(self.given.get("frame_prefix", ""))
        self.notices = Notices()
        self.followers: list[Callable[[], None]] = []  # called after each `watch`, to adapt to the graph

    def publisher(self, topic: Topic) -> Publisher:
        """Reliable, which suits every subscriber."""
        depth = 1 if topic in _NEWEST_ONLY else _KEPT_FOR_RECORDERS
        depth = _KEPT_CLOUDS if topic.type == topics.TERRAIN.type else depth
        return self.create_publisher(self.factory.message_class(topic.type), topic.name, qos(topic, depth))

    def outlet(self, topic: Topic) -> Callable[[bytes], None]:
        """Publishes serialized messages. It leaves out rclpy's checks, which cost a tenth of a hop."""
        return self.publisher(topic).handle.publish_raw  # type: ignore[no-any-return]

    def subscribe(
        self,
        topic: Topic,
        callback: Callable[[Message], None],
        depth: int = 1,
        raw: bool = False,
        may_be_lost: bool = False,
    ) -> Any:
        """What others publish is taken best effort, which suits every publisher. So is the newest packet."""
        may_be_lost |= topic in _FROM_OUTSIDE or (topic in _CHAIN and depth == 1)
        kind, profile = self.factory.message_class(topic.type), qos(topic, depth, may_be_lost)
        return self.create_subscription(kind, topic.name, callback, profile, raw=raw)

    def subscribe_packets(self, topic: Topic, callback: Callable[[Delivery], None]) -> Any:
        kind = topic.packet
        assert kind is not None
        return self.subscribe(topic, lambda serialised: callback(decode(kind, serialised)), raw=True)

    def subscribe_sensor(self, topic: Topic, callback: Callable[[Sample], None], depth: int = 1) -> Any:
        """A message that cannot be read counts as lost."""
        read = SampleReader(topic.type)

        def receive(data: bytes) -> None:
            try:
                sample = read(data)
            except cdr.CdrError as error:
                self.notices.say(f"unreadable {topic.name}", f"{topic.name}: {error}. Check its publisher")
            else:
                callback(sample)

        return self.subscribe(topic, receive, depth, raw=True)

    def subscribe_joints(self, each: Callable[[Sample], None], then: Callable[[], None]) -> None:
        """Gives `each` every message that waits, and only `then` acts, so that no queue of cycles builds."""
        is_draining = False

        def receive(sample: Sample) -> None:
            nonlocal is_draining
            each(sample)
            if not is_draining:
                is_draining = True
                drain(subscription)
                is_draining = False
                then()

        subscription = self.subscribe_sensor(topics.JOINT_STATES, receive, _JOINTS_DEPTH)

    def subscribe_pushes(self, callback: Callable[[tuple[float, float, float], float], None]) -> None:
        """For a simulator: the force and the duration of each push that a user asks for."""

        def receive(data: bytes) -> None:
            try:
                if push := decode(PushPacket, data).packet:
                    callback(push.force, push.duration)
            except DcmWalkingError as error:
                self.get_logger().warning(f"{topics.PUSH.name}: {error}")

        self.subscribe(topics.PUSH, receive, depth=10, raw=True)

    def watch(self) -> None:
        """Called every `WATCH_PERIOD`, whatever the plant's clock does."""

    def close(self) -> None:
        """Called once, however the process ends."""

    def is_winding_down(self, elapsed: float) -> bool:
        """Called every `WATCH_PERIOD` from the signal to end. The process spins on while a node says so."""
        return False


def qos(topic: Topic, depth: int, may_be_lost: bool = False) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.BEST_EFFORT if may_be_lost else ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
    )


def drain(subscription: Any) -> None:
    """Give the callback every message that waits in the queue, without going through the executor."""
    while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        subscription.callback(taken[0])
