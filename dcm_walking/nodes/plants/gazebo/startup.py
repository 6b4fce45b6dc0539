"""Starts ros2_control's controllers in a paused Gazebo. Until then, gz_ros2_control holds the joints."""

from __future__ import annotations

from collections.abc import Generator, Sequence

from controller_manager_msgs.srv import ConfigureController, LoadController, SwitchController
from rcl_interfaces.msg import LoggerLevel
from rcl_interfaces.srv import SetLoggerLevels
from rclpy.node import Node

from dcm_walking.core.errors import PlantError
from dcm_walking.nodes.plants.gazebo.description import CONTROLLERS
from dcm_walking.nodes.plants.gazebo.readings import Readings
from dcm_walking.nodes.plants.gazebo.stages import LOST, Stage, call, wait_for
from dcm_walking.nodes.plants.gazebo.world_control import WorldControl

_ATTEMPTS = 6
_MOMENT = 0.25  # seconds of wall time for Gazebo to do what it does not confirm; longer with each attempt


class Startup:
    def __init__(
        self, node: Node, world: WorldControl, readings: Readings, interval: int, update: int
    ) -> None:
        """`interval` and `update` are the physics steps between two readings and two updates."""
        self._node, self._world, self._readings = node, world, readings
        self._interval, self._update = interval, update
        self._load = node.create_client(LoadController, "controller_manager/load_controller")
        self._configure = node.create_client(ConfigureController, "controller_manager/configure_controller")
        self._switch = node.create_client(SwitchController, "controller_manager/switch_controller")
        self._levels = node.create_client(SetLoggerLevels, "controller_manager/set_logger_levels")
        self._moment = _MOMENT

    def load(self) -> Stage:
        """Before the first step: afterwards, ros2_control would wait for another before each reply."""
        description = self._node.resolve_topic_name("robot_description")
        yield from wait_for("robot_state_publisher", lambda: self._node.count_publishers(description))
        yield from wait_for("Gazebo to start ros2_control", self._load.service_is_ready)
        for name in CONTROLLERS:
            yield from call(self._load, LoadController.Request(name=name))
            yield from call(self._configure, ConfigureController.Request(name=name))
        self._quieten()
        yield from wait_for("the bridge", self._world.is_connected)
        yield from wait_for(self._switch.srv_name, self._switch.service_is_ready)
        while self._readings.tick <= self._interval:  # the base's twist takes two poses
            self._world.step(self._interval)
            yield from wait_for("Gazebo's sensors", self._has_arrived, 8 * self._moment)

    def activate(self) -> Stage:
        """The broadcaster keeps the rhythm in which it starts, which must be that of the other sensors."""
        for attempt in range(1, _ATTEMPTS + 1):
            self._moment = attempt * _MOMENT
            if (yield from self._activate_in_rhythm()):
                for client in (self._load, self._configure):
                    self._node.destroy_client(client)
                return
            yield from self._step_until_answered()
            self._ask(deactivate_controllers=CONTROLLERS)
            yield from self._step_until_answered()
        raise PlantError(f"ros2_control did not start {' and '.join(CONTROLLERS)}")

    def _quieten(self) -> None:
        """ros2_control is given no clock on purpose, and would warn of that every second."""
        name = f"{self._node.get_namespace()}/controller_manager".strip("/").replace("/", ".")
        level = LoggerLevel(name=name, level=LoggerLevel.LOG_LEVEL_ERROR)
        self._levels.call_async(SetLoggerLevels.Request(levels=[level]))

    def _activate_in_rhythm(self) -> Generator[str, None, bool]:
        """The switch takes one update of ros2_control, and the broadcaster first publishes in the next."""
        yield from self._step((-2 * self._update - self._world.stop) % self._interval)
        self._readings.has_joints = False
        self._ask(activate_controllers=CONTROLLERS)
        yield from self._step(0)
        yield from self._step(self._update)
        is_early = self._readings.has_joints
        self._world.step(self._update)
        yield from wait_for(
            "the joints", lambda: self._readings.has_joints and self._has_arrived(), 8 * self._moment
        )
        return self._readings.has_joints and self._has_arrived() and not is_early

    def _ask(self, **controllers: Sequence[str]) -> None:
        strict = SwitchController.Request.STRICT
        request = SwitchController.Request(strictness=strict, activate_asap=True, **controllers)
        request.timeout.sec = round(LOST)
        self._reply = self._switch.call_async(request)

    def _step_until_answered(self) -> Stage:
        for _ in wait_for("", self._reply.done, LOST):
            yield from self._step(self._update)

    def _step(self, ticks: int) -> Stage:
        self._world.step(ticks)
        yield from wait_for("ros2_control", lambda: False, self._moment)

    def _has_arrived(self) -> bool:
        return self._readings.tick == self._world.stop
