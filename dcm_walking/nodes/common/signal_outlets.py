"""The topics of the controller's signals. While nobody listens to them, a cycle does nothing for them."""

from __future__ import annotations

from collections import deque
from typing import Any

from geometry_msgs.msg import Point, PointStamped
from numpy.typing import ArrayLike

from dcm_walking.control.signals import SignalReader
from dcm_walking.core.data import Measurement
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import decode
from dcm_walking.messages.packets import VrpPacket
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.publishers import publishers_of
from dcm_walking.nodes.display.transforms import Transforms

_RECENT = 8  # cycles


class SignalOutlets:
    """Part of the state estimator's node, which knows the world's name and the feet's wrenches."""

    def __init__(self, node: Endpoint, robot: Robot) -> None:
        self._node, self._reader = node, SignalReader(robot)
        self._transforms = Transforms(robot, node.factory, node.frame_prefix)
        # A driver's `odom` may have been remapped to be the input, which must not hear its own estimate.
        taken = node.resolve_topic_name(topics.ODOMETRY.name)
        offered = [topic for topic in topics.SIGNALS if node.resolve_topic_name(topic.name) != taken]
        self._publishers = {topic: node.publisher(topic) for topic in offered}
        self._heard: dict[topics.Topic, Any] = {}
        self._subscription: Any = None
        self._wrenches: deque[tuple[float, ArrayLike | None]] = deque(maxlen=_RECENT)
        self._world = ""
        node.followers.append(self._follow)

    def _follow(self) -> None:
        """Take the DCM controller's packets for as long as someone listens."""
        self._heard = {topic: p for topic, p in self._publishers.items() if p.get_subscription_count()}
        if topics.ODOM in self._heard and len(publishers_of(self._node, topics.ODOM)) > 1:
            del self._heard[topics.ODOM]  # a driver has its own, and two would make the pose jump
        if self._heard and self._subscription is None:
            self._subscription = self._node.subscribe(
                topics.VRP, self._on_cycle, _RECENT, raw=True, may_be_lost=True
            )
        elif not self._heard and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def measured(self, measurement: Measurement, world: str) -> None:
        if self._heard:
            self._wrenches.append((measurement.time, measurement.foot_wrenches))
            self._world = world

    def _on_cycle(self, data: bytes) -> None:
        stamp, _, packet = decode(VrpPacket, data)
        wrenches = dict(self._wrenches)
        if packet is None or packet.state.time not in wrenches:
            return
        signals = self._reader.read(packet, foot_wrenches=wrenches[packet.state.time])
        header = self._node.factory.header(stamp, self._world)
        for topic, publisher in self._heard.items():
            if topic is topics.ODOM:
                publisher.publish(self._transforms.odometry(packet.state, header))
            else:
                x, y, z = getattr(signals, topic.name).tolist()
                publisher.publish(PointStamped(header=header, point=Point(x=x, y=y, z=z)))
