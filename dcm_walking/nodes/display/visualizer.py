"""The node that publishes tf and the markers. The controller does not depend on it."""

from __future__ import annotations

from functools import partial
from time import monotonic, sleep
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

from dcm_walking.core.data import FootstepPlan, RobotState
from dcm_walking.core.geometry import clamp
from dcm_walking.core.notices import Notices
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.display.markers import Markers
from dcm_walking.nodes.display.transforms import Transforms

try:
    from tf2_ros import TransformBroadcaster
except ImportError:
    TransformBroadcaster = None

_INTERVAL = 0.04  # seconds between pictures, on the plant's clock or the wall's, whichever is slower
_LONGEST_REST = 0.5


class Visualizer(Endpoint):
    """Parameters: `robot`, `frame_prefix`, and `publish_odom`: false if another node places the root link."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        robot = Robot.load(self.given.get("robot", "icub"))
        self._reader = SensorReader(robot, Notices(is_logged=False))  # the estimator logs them
        self._transforms = Transforms(robot, self.factory, self.frame_prefix)
        self._markers = Markers(robot, self.factory)
        self._tf = TransformBroadcaster(self) if TransformBroadcaster else None
        if self._tf is None:
            self.get_logger().warning("tf2_ros is not installed: publishing markers only")
        self._output = self.create_publisher(MarkerArray, "markers", 1)
        self._world = self.frame_prefix + topics.WORLD_FRAME
        self._newest: dict[Topic, Sample] = {}
        self._plan: FootstepPlan | None = None
        self._shown = 0.0, monotonic()  # the plant's time and the wall's
        self._shows_markers = False
        self._inputs = self._subscribe()

    def watch(self) -> None:
        if self._shows_markers != bool(self._output.get_subscription_count()):
            self._shows_markers = not self._shows_markers
            for subscription in self._inputs:
                self.destroy_subscription(subscription)
            self._inputs = self._subscribe()

    def _subscribe(self) -> list[Any]:
        """Each topic costs its publisher time in every cycle, and tf needs only one."""
        if not self._shows_markers:
            return [self.subscribe_packets(topics.STATE, self._on_state)]
        sensors = topics.JOINT_STATES, *topics.WRENCHES, topics.ODOMETRY
        return [
            *(self.subscribe_sensor(topic, partial(self._newest.__setitem__, topic)) for topic in sensors),
            self.subscribe_packets(topics.PLAN, self._on_plan),
            self.subscribe_packets(topics.VRP, self._on_cycle),
        ]

    def _on_state(self, delivery: Delivery) -> None:
        if delivery.packet:
            self._world = delivery.frame or self._world
            self._send_transforms(delivery.packet.state)
            self._rest(delivery.packet.state.time)

    def _on_plan(self, delivery: Delivery) -> None:
        self._plan = delivery.packet and delivery.packet.plan

    def _on_cycle(self, delivery: Delivery) -> None:
        packet, newest = delivery.packet, self._newest
        if packet is None:
            return
        odometry = newest.get(topics.ODOMETRY)
        self._world = (odometry and odometry.frame) or self._world
        self._send_transforms(packet.state)
        self._markers.follow(packet)
        wrenches = self._reader.measurement(newest, packet.state.time).foot_wrenches
        forces = None if wrenches is None else np.asarray(wrenches)
        self._output.publish(self._markers.message(packet, self._plan, forces, self._world))
        self._rest(packet.state.time)

    def _send_transforms(self, state: RobotState) -> None:
        if self._tf is not None:
            transforms = self._transforms.messages(state, self._world)
            self._tf.sendTransform(transforms if self.given.get("publish_odom", True) else transforms[1:])

    def _rest(self, time: float) -> None:
        """Each queue holds one message, so the cycles that pass meanwhile cost nothing."""
        (earlier, wall), self._shown = self._shown, (time, monotonic())
        slowness = (monotonic() - wall) / (time - earlier) if time > earlier else 1.0
        sleep(clamp(_INTERVAL * slowness, _INTERVAL, _LONGEST_REST))


def main() -> int:
    return spin(Visualizer)


if __name__ == "__main__":
    raise SystemExit(main())
