"""Puts the robot and its ros2_control controllers into a paused Gazebo.

Each stage is a generator that yields what it is waiting for, and goes on when that has happened.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from time import monotonic
from typing import Any

from controller_manager_msgs.srv import ConfigureController, LoadController, SwitchController
from gazebo_msgs.srv import SpawnEntity
from rclpy.node import Node

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.plants.gazebo.description import BROADCASTER, EFFORT_CONTROLLER

Scene = Generator[str, None, None]

MODEL = "robot"  # its name in Gazebo
_CONTROLLERS = [EFFORT_CONTROLLER, BROADCASTER]
_LOST = 30.0  # seconds after which a request is sent again: DDS can lose the first reply to a new client


class GazeboError(DcmWalkingError):
    """Gazebo or ros2_control refused a request."""


def wait_for(what: str, has_happened: Callable[[], Any]) -> Scene:
    while not has_happened():
        yield what


class Startup:
    def __init__(self, node: Node) -> None:
        self._node, self._namespace = node, node.get_namespace()
        self._spawn = node.create_client(SpawnEntity, "/spawn_entity")
        self._load = node.create_client(LoadController, "controller_manager/load_controller")
        self._configure = node.create_client(ConfigureController, "controller_manager/configure_controller")
        self._switch = node.create_client(SwitchController, "controller_manager/switch_controller")

    def spawn(self, robot: Robot, urdf: str) -> Scene:
        """Standing at the origin, with the toes along +x, and the controllers loaded but inactive."""
        request = SpawnEntity.Request(name=MODEL, xml=urdf, robot_namespace=self._namespace.rstrip("/"))
        p, q = request.initial_pose.position, request.initial_pose.orientation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = robot.standing_configuration[:7].tolist()
        yield from _call(self._spawn, request)
        for name in _CONTROLLERS:
            yield from _call(self._load, LoadController.Request(name=name))
            yield from _call(self._configure, ConfigureController.Request(name=name))

    def activate(self, step: Callable[[], None]) -> Scene:
        """The switch happens in a physics step, so take single steps until it has.

        Until then gazebo_ros2_control holds the joints still.
        """
        strict = SwitchController.Request.STRICT
        request = SwitchController.Request(activate_controllers=_CONTROLLERS, strictness=strict)
        request.timeout.sec = round(_LOST)
        for what in _call(self._switch, request):
            yield what
            step()
            yield what
        for client in (self._spawn, self._load, self._configure, self._switch):
            self._node.destroy_client(client)  # each would lengthen every wait of the executor


def _call(client: Any, request: Any) -> Scene:
    yield from wait_for(client.srv_name, client.service_is_ready)
    reply, sent, is_repeat = client.call_async(request), monotonic(), False
    while not reply.done():
        if monotonic() > sent + _LOST:
            reply, sent, is_repeat = client.call_async(request), monotonic(), True
        yield f"the reply of {client.srv_name}"
    result = reply.result()
    # A repeat is refused if the first request did arrive.
    if not (getattr(result, "ok", False) or getattr(result, "success", False) or is_repeat):
        reason = getattr(result, "status_message", "see Gazebo's output above")
        raise GazeboError(f"{client.srv_name} failed: {reason[:200]}")
