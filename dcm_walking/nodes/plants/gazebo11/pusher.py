"""Pushes the robot through Gazebo's service, and tells of each push on its topic."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from typing import Any

from gazebo_msgs.srv import ApplyLinkWrench

from dcm_walking.core.errors import PlantError
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import encode
from dcm_walking.messages.factory import Stamp
from dcm_walking.messages.packets import PushPacket
from dcm_walking.model.robot import Robot
from dcm_walking.model.urdf_elements import root_link
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.plants.gazebo11.pushes import Pushes, Span
from dcm_walking.simulation.drives import TICKS_PER_SECOND
from dcm_walking.simulation.gazebo.robot_model import MODEL

NOTICE = 0.1  # seconds ahead of its start at which Gazebo is told of a push


class Pusher:
    def __init__(self, node: Endpoint, robot: Robot) -> None:
        self._link = f"{MODEL}::{root_link(ET.fromstring(robot.urdf))}"
        self._pushes = Pushes()
        self._replies: list[Any] = []
        self._service = node.create_client(ApplyLinkWrench, "/apply_link_wrench")
        self._log = node.publisher(topics.PUSHES)

    def is_heard(self) -> bool:
        return bool(self._service.service_is_ready())

    def push(self, now: float, time: float, force: tuple[float, ...], duration: float) -> None:
        """From `time` on, in world axes. Times are Gazebo's, in seconds."""
        # Gazebo stamps a physics step with the time at its end.
        start = round(max(time, now) * TICKS_PER_SECOND) + 1
        for span in self._pushes.spans(Span(start, start + round(duration * TICKS_PER_SECOND), force)):
            request = span.fill(ApplyLinkWrench.Request(), self._link)
            self._replies.append(self._service.call_async(request))
        x, y, z = force
        self._log.publish(encode(Stamp.of(now), PushPacket(time, (x, y, z), duration)))

    def unconfirmed(self) -> Any:
        """The future of the latest push, while Gazebo has yet to confirm it. Raises if it refused one."""
        for reply in self._replies:
            if reply.done() and not reply.result().success:
                raise PlantError(f"Gazebo refused a push: {reply.result().status_message}")
        self._replies = [reply for reply in self._replies if not reply.done()]
        return self._replies[-1] if self._replies else None
