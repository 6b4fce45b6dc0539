"""What the launch files share: their arguments, and the nodes that run with any plant."""

from __future__ import annotations

import atexit
import math
import os
import shlex
import shutil
import sys
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.files.results_folder import new_folder
from dcm_walking.messages import topics
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.settings import checked_prefix, describe_end, node_parameters
from dcm_walking.nodes.display.description import displayed_urdf, shipped_config, write_prefixed_config
from dcm_walking.parameters.overrides import Overrides, read_overrides
from dcm_walking.parameters.parameter_set import NODES
from dcm_walking.scenarios.scenario import MAX_DURATION, Scenario, load_scenario
from launch import LaunchDescription  # type: ignore[attr-defined]

Arguments = Mapping[str, tuple[str, str]]  # name: default, meaning

ARGUMENTS: Arguments = {
    "namespace": ("", "Namespace of every node and topic."),
    "frame_prefix": ("", "Goes before every tf frame, as in robot1/, so that two robots can share a domain."),
    "robot": ("", "A shipped robot's name, or a robot file. Default: the scenario's, or icub."),
    "params": ("", "A ROS 2 parameter file, or a shipped one by name, such as paper."),
    "set": ("", "Parameters, as in 'dcm_controller.gain=3.5 step_adapter.enabled=false'."),
    "composed": ("false", "Run the controller's six nodes in one process, which is faster."),
    "rviz": ("false", "Open RViz."),
    "rqt": ("false", "Open rqt, with sliders, plots of the DCM and the diagnostics."),
    "record": ("false", "Record a bag into the folder out."),
    "storage": ("", "The bag's format, mcap or sqlite3. Default: mcap, where ros2 bag has it."),
    "out": ("", "Folder of the results. Default: runs/NAME-DATE."),
}
SCENARIO_ARGUMENT: Arguments = {
    "scenario": ("", "A scenario, by name or file. Without one the robot stands, and you steer it."),
}


def describe(arguments: Arguments, actions: Callable[[LaunchSetup], list[Any]]) -> LaunchDescription:
    """A launch file with the common arguments and `arguments`, which are all read before anything starts."""
    known = {**ARGUMENTS, **arguments}
    declared = [DeclareLaunchArgument(n, default_value=d, description=m) for n, (d, m) in known.items()]
    start = OpaqueFunction(function=lambda context: actions(LaunchSetup(context, known)))
    return LaunchDescription([*declared, start])


class LaunchSetup:
    """The arguments of one launch, checked, with parameters in the same precedence as `dcm-walking run`."""

    def __init__(self, context: Any, arguments: Arguments) -> None:
        self._context = context
        self.text: dict[str, str] = {name: LaunchConfiguration(name).perform(context) for name in arguments}
        if self.text["storage"] not in ("", "mcap", "sqlite3"):
            raise DcmWalkingError(f"storage must be mcap or sqlite3, not '{self.text['storage']}'")
        self.frame_prefix = checked_prefix(self.text["frame_prefix"])
        params, name = self.text["params"], self.text.get("scenario")
        overrides = read_overrides([params] if params else [], shlex.split(self.text["set"]))
        scenario = load_scenario(name) if name else Scenario("free", MAX_DURATION)
        self.scenario = scenario.overridden(overrides.then(Overrides(robot=self.text["robot"] or None)))
        self.robot = Robot.load(self.scenario.robot)
        self.parameters = self.robot.parameters(self.scenario.parameters)

    def flag(self, name: str) -> bool:
        return bool(evaluate_condition_expression(self._context, [LaunchConfiguration(name)]))

    def number(self, name: str) -> float:
        try:
            value = float(self.text[name])
        except ValueError:
            value = math.nan
        if not 0.01 <= value <= 100.0:
            raise DcmWalkingError(f"{name} must be a number from 0.01 to 100, not '{self.text[name]}'")
        return value

    def node(
        self, executable: str, values: Mapping[str, Any], package: str = "dcm_walking", **options: Any
    ) -> Node:
        if self.frame_prefix and package in ("dcm_walking", "robot_state_publisher"):
            values = {**values, "frame_prefix": self.frame_prefix}
        # Left to itself, launch would read each string as YAML.
        typed = {k: ParameterValue(v, value_type=str) if isinstance(v, str) else v for k, v in values.items()}
        environment = {"OPENBLAS_NUM_THREADS": "1"}  # its threads only slow small matrices down
        return Node(
            package=package,
            executable=executable,
            namespace=self.text["namespace"] or None,
            parameters=[typed] if typed else None,
            **{"additional_env": environment, "output": "screen", **options},
        )

    def results_folder(self) -> str:
        """A new one if there is a scenario or a recording, and otherwise empty."""
        has_results = self.text["scenario"] or self.flag("record")
        return str(new_folder(self.text["out"], self.scenario.name)) if has_results else ""

    def controller(self, defaults: Mapping[str, Any] | None = None, **shared: Any) -> list[Node]:
        """The six nodes and the watchdog. They outlive one that dies, since they stop the robot safely."""
        values = {**(defaults or {}), **self.scenario.parameters}
        robot = self.scenario.robot
        if self.flag("composed"):
            nodes = [self.node("composed", {"robot": robot, **values, **shared})]
        else:
            nodes = [self.node(name, {**node_parameters(name, robot, values), **shared}) for name in NODES]
        return [*nodes, self.node("watchdog", node_parameters("watchdog", robot, values))]

    def display(self, use_sim_time: bool, urdf: str | None = None, publish_odom: bool = True) -> list[Node]:
        """tf, the markers, and RViz and rqt if asked for. `urdf` is the description to publish."""
        description = urdf or ET.tostring(displayed_urdf(self.robot), encoding="unicode")
        clock = {"use_sim_time": use_sim_time}
        published = {"robot_description": description, **clock}
        nodes = [
            self.node("robot_state_publisher", published, "robot_state_publisher"),
            self.node("visualizer", {"robot": self.scenario.robot, "publish_odom": publish_odom}),
        ]
        if self.flag("rviz"):
            prefix = self.frame_prefix
            config = write_prefixed_config(prefix, temporary_folder()) if prefix else shipped_config()
            nodes.append(self.node("rviz2", clock, "rviz2", arguments=["-d", str(config)]))
        if self.flag("rqt"):
            if not shutil.which("rqt"):
                raise DcmWalkingError("rqt is not installed: rosdep installs it, as in docs/ros.md")
            opener = [sys.executable, "-m", "dcm_walking.nodes.display.rqt"]
            words = [*opener, f"/{self.text['namespace']}", str(temporary_folder())]
            nodes.append(ExecuteProcess(cmd=words, name="rqt", output="screen"))
        return nodes

    def recorder(self, out: Path) -> ExecuteProcess:
        """`ros2 bag record` of all that a report or a replay reads."""
        prefix = "".join(f"/{part}" for part in self.text["namespace"].split("/") if part)
        wanted = (*topics.SENSORS, *topics.OUTPUTS, *topics.APPLIED, topics.EFFORT_COMMANDS, topics.PUSHES)
        names = [f"{prefix}/{topic.name}" for topic in wanted] + [topics.DIAGNOSTICS.name]
        storage = self.text["storage"] or ("sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else "mcap")
        options = ["--storage", storage, *["--storage-preset-profile", "zstd_fast"] * (storage == "mcap")]
        return ExecuteProcess(
            cmd=["ros2", "bag", "record", "-o", str(out / "bag"), *options, *names], output="log"
        )


def temporary_folder() -> Path:
    """For files that the launched programs read. It is removed when the launch ends."""
    folder = Path(tempfile.mkdtemp(prefix="dcm_walking_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def end_launch(event: Any, context: Any) -> Any:
    """For `on_exit` of a process that the rest cannot do without. If it failed, so does `ros2 launch`.

    The process writes to the screen, so it has said the cause itself.
    """
    if context.is_shutdown:
        return None
    if event.returncode:
        raise DcmWalkingError(describe_end(event.process_name, event.returncode))
    return Shutdown(reason=f"{event.process_name} has finished")
