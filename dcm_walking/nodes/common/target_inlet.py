"""The topics of the user's targets, for the state estimator's node."""

from __future__ import annotations

from collections import deque
from functools import partial

from std_msgs.msg import Empty

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import encode
from dcm_walking.messages.factory import Message, Stamp
from dcm_walking.messages.packets import TargetsPacket
from dcm_walking.messages.targets import target_commands
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.publishers import AnyReliability
from dcm_walking.nodes.common.wiring import watch_type

_MOST_WAITING = 100  # messages


class TargetInlet:
    """Messages wait for the next cycle, take effect at its stamp, and are put on record with it."""

    def __init__(self, node: Endpoint, estimator: StateEstimator) -> None:
        self._estimator = estimator
        self._waiting: deque[tuple[Topic, Message]] = deque(maxlen=_MOST_WAITING)
        self._since_jump: deque[tuple[Topic, Message]] = deque(maxlen=_MOST_WAITING)
        self._record = node.outlet(topics.APPLIED_TARGETS)
        self._received = node.publisher(topics.COMMAND_RECEIVED)
        for topic in topics.TARGETS:
            AnyReliability(node, topic, partial(self._on_message, topic))
            watch_type(node, topic)

    def give(self, stamp: Stamp, world: str) -> None:
        """Just before a cycle."""
        estimator, has_news = self._estimator, bool(self._waiting)
        if not estimator.clock.strays:
            self._since_jump.clear()
        self._since_jump.extend(self._waiting)
        while self._waiting:
            topic, message = self._waiting.popleft()
            try:
                for command in target_commands(topic, message, world):
                    estimator.set_target(command)
            except DcmWalkingError as error:
                estimator.notices.say(f"{topic.name}: {error}"[:80], f"{topic.name}: {error}")
        if has_news:
            self._record(encode(stamp, TargetsPacket(estimator.targets)))

    def give_again(self) -> None:
        """What came for a cycle that was not the first after all, or since the clock jumped back."""
        self._waiting.extendleft(reversed(self._since_jump))
        self._since_jump.clear()

    def forget(self) -> None:
        self._waiting.clear()
        self._since_jump.clear()

    def _on_message(self, topic: Topic, message: Message) -> None:
        self._waiting.append((topic, message))
        self._received.publish(Empty())
