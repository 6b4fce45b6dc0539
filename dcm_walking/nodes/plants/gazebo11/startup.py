"""Puts the robot and its ros2_control controllers into a paused Gazebo."""

from __future__ import annotations

from collections.abc import Callable

from controller_manager_msgs.srv import ConfigureController, LoadController, SwitchController
from gazebo_msgs.srv import SpawnEntity
from rclpy.node import Node

from dcm_walking.model.robot import Robot
from dcm_walking.nodes.plants.gazebo.description import CONTROLLERS
from dcm_walking.nodes.plants.gazebo.stages import LOST, Stage, call
from dcm_walking.simulation.gazebo.robot_model import MODEL


class Startup:
    def __init__(self, node: Node) -> None:
        self._node, self._namespace = node, node.get_namespace()
        self._spawn = node.create_client(SpawnEntity, "/spawn_entity")
        self._load = node.create_client(LoadController, "controller_manager/load_controller")
        self._configure = node.create_client(ConfigureController, "controller_manager/configure_controller")
        self._switch = node.create_client(SwitchController, "controller_manager/switch_controller")

    def spawn(self, robot: Robot, urdf: str) -> Stage:
        """Standing at the origin, with the toes along +x, and the controllers loaded but inactive."""
        request = SpawnEntity.Request(name=MODEL, xml=urdf, robot_namespace=self._namespace.rstrip("/"))
        p, q = request.initial_pose.position, request.initial_pose.orientation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = robot.standing_configuration[:7].tolist()
        yield from call(self._spawn, request)
        for name in CONTROLLERS:
            yield from call(self._load, LoadController.Request(name=name))
            yield from call(self._configure, ConfigureController.Request(name=name))

    def activate(self, step: Callable[[], None]) -> Stage:
        """The switch happens in a physics step, so take single steps until it has.

        Until then gazebo_ros2_control holds the joints still.
        """
        strict = SwitchController.Request.STRICT
        request = SwitchController.Request(activate_controllers=CONTROLLERS, strictness=strict)
        request.timeout.sec = round(LOST)
        for what in call(self._switch, request):
            yield what
            step()
            yield what
        for client in (self._spawn, self._load, self._configure, self._switch):
            self._node.destroy_client(client)  # each would lengthen every wait of the executor
