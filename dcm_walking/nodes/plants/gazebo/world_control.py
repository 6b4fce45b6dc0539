"""Steps and pushes a Gazebo through the ros_gz bridge."""

from __future__ import annotations

from time import sleep

import numpy as np
from rclpy.node import Node
from ros_gz_interfaces.msg import Entity, EntityWrench
from ros_gz_interfaces.srv import ControlWorld

from dcm_walking.core.data import Array
from dcm_walking.nodes.plants.gazebo.description import ADD_WRENCH, CLEAR_WRENCHES, WORLD_CONTROL
from dcm_walking.simulation.gazebo.robot_model import MODEL

_DELIVERY = 0.1  # seconds of wall time for a wrench to reach Gazebo, which does not confirm it


class WorldControl:
    def __init__(self, node: Node, root: str) -> None:
        self.stop = 0  # the physics step at which a paused world stands, or is about to
        self.is_paused = True
        # Gazebo replies before it steps, so its replies go to a node that nobody spins, and are never read.
        self._caller = Node(
            f"_{node.get_name()}_steps",
            namespace=node.get_namespace(),
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._client = self._caller.create_client(ControlWorld, WORLD_CONTROL)
        self._add = node.create_publisher(EntityWrench, ADD_WRENCH, 100)
        self._clear = node.create_publisher(Entity, CLEAR_WRENCHES, 100)
        self._root = Entity(name=f"{MODEL}::{root}", type=Entity.LINK)
        self._wrench = np.zeros(6)
        self._request = ControlWorld.Request()

    def is_connected(self) -> bool:
        is_heard = self._add.get_subscription_count() and self._clear.get_subscription_count()
        return bool(is_heard and self._client.service_is_ready())

    def step(self, ticks: int) -> None:
        """Gazebo adds them to the steps that are still to do."""
        if not ticks:
            return
        self.stop += ticks
        control = self._request.world_control
        control.pause, control.multi_step = True, ticks
        self._client.handle.send_request(self._request)

    def run(self) -> None:
        self.is_paused = False
        self._client.handle.send_request(ControlWorld.Request())

    def hold_wrench(self, wrench: Array) -> None:
        """On the root link from now on, in world axes and at its origin. Gazebo adds up what it is sent."""
        change, self._wrench = wrench - self._wrench, wrench
        if wrench.any():
            message = EntityWrench(entity=self._root)
            force, torque = message.wrench.force, message.wrench.torque
            force.x, force.y, force.z, torque.x, torque.y, torque.z = change.tolist()
            self._add.publish(message)
        else:
            self._clear.publish(self._root)
        if self.is_paused:
            sleep(_DELIVERY)
