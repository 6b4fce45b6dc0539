"""What Gazebo, ros2_control and the bridge are told at a launch. Nothing here needs ROS."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any, NamedTuple

import xacro
import yaml

from dcm_walking.core.errors import DcmWalkingError, listed
from dcm_walking.files.resources import share_directory
from dcm_walking.messages import topics
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.display.description import displayed_urdf
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.drives import TICKS_PER_SECOND
from dcm_walking.simulation.gazebo.robot_model import SENSOR_TOPICS, RobotModel
from dcm_walking.simulation.gazebo.sdf import add, add_system
from dcm_walking.simulation.gazebo.world import WORLD, make_world, sensor_ticks

EFFORT_CONTROLLER, BROADCASTER = "effort_controller", "joint_state_broadcaster"
CONTROLLERS = [EFFORT_CONTROLLER, BROADCASTER]
NODE_TIMEOUT = 10.0  # seconds: where physics waits, a slow node does no harm
JOINTS = topics.JOINT_STATES._replace(name=f"{BROADCASTER}/joint_states")
WORLD_CONTROL, ADD_WRENCH, CLEAR_WRENCHES = "gazebo/control", "gazebo/add_wrench", "gazebo/clear_wrenches"
# The torques go straight from the controller to ros2_control, so nothing can alter them on the way.
DRIVE_CONDITIONS = ("delay", "torque_lag", "gain_error", "joint_loop")


class Bridged(NamedTuple):
    """A sensor's topic on both sides of the bridge."""

    topic: Topic
    gazebo_name: str
    gazebo_type: str


ODOMETRY = Bridged(topics.ODOMETRY._replace(name="gazebo/odometry"), "/odometry", "Odometry")
LEFT_FOOT = Bridged(topics.LEFT_WRENCH._replace(name="gazebo/left_foot"), SENSOR_TOPICS[0], "Wrench")
RIGHT_FOOT = Bridged(topics.RIGHT_WRENCH._replace(name="gazebo/right_foot"), SENSOR_TOPICS[1], "Wrench")
IMU = Bridged(topics.IMU._replace(name="gazebo/imu"), SENSOR_TOPICS[2], "IMU")


def bridged_sensors(parameters: Parameters) -> list[Bridged]:
    return [ODOMETRY, LEFT_FOOT, RIGHT_FOOT, *[IMU] * (parameters.state_estimator.source == "imu")]


def control_ticks(period: float, is_lock_step: bool) -> int:
    """Physics steps between two updates of ros2_control, each of which costs a third of a step.

    In lock step, Gazebo takes the steps up to the next update while the nodes work, so the more the quicker.
    A Gazebo that runs freely should take a late answer as soon as it can.
    """
    return sensor_ticks(period) if is_lock_step else math.gcd(sensor_ticks(period), 2)


def refuse_drive_conditions(conditions: Conditions) -> None:
    refused = [name for name in DRIVE_CONDITIONS if getattr(conditions, name) != getattr(IDEAL, name)]
    if refused:
        raise DcmWalkingError(
            f"ros2_control passes the torques on as they are, so this launch cannot offer {listed(refused)}: "
            "leave that out of the conditions, or use `dcm-walking run --plant gazebo`"
        )


def bridge_arguments(parameters: Parameters) -> tuple[list[str], list[tuple[str, str]]]:
    """The arguments of `parameter_bridge`, and the remappings that give its topics our names."""
    world, interfaces = f"/world/{WORLD}", "ros_gz_interfaces"
    links = [
        (f"{world}/control", f"{interfaces}/srv/ControlWorld", WORLD_CONTROL),
        (f"{world}/wrench/persistent", f"{interfaces}/msg/EntityWrench]gz.msgs.EntityWrench", ADD_WRENCH),
        (f"{world}/wrench/clear", f"{interfaces}/msg/Entity]gz.msgs.Entity", CLEAR_WRENCHES),
        *((name, f"{t.type}[gz.msgs.{kind}", t.name) for t, name, kind in bridged_sensors(parameters)),
    ]
    return [f"{name}@{types}" for name, types, _ in links], [(name, ours) for name, _, ours in links]


def controlled_urdf(robot: Robot) -> str:
    """The description for ros2_control, which takes the limits of torque and speed from it."""
    urdf = displayed_urdf(robot)
    add(urdf, "xacro:include", filename=str(share_directory() / "urdf" / "ros2_control.xacro"))
    joints = add(add(urdf, "xacro:gz_system"), "joints")
    for name, posture in robot.description.posture.items():
        add(joints, "xacro:gz_joint", name=name, posture=str(posture))
    return expanded(urdf)


def expanded(urdf: ET.Element) -> str:
    """With what its `xacro:` elements stand for, and with no XML declaration and no comment."""
    urdf.set("xmlns:xacro", "http://www.ros.org/wiki/xacro")
    document = xacro.parse(ET.tostring(urdf, encoding="unicode"))
    xacro.process_doc(document)
    return ET.tostring(ET.fromstring(document.toxml()), encoding="unicode")


def controller_parameters(robot: Robot, period: float, file: Path, is_lock_step: bool) -> dict[str, Any]:
    """The content of ros2_control's parameter `file`, for any namespace."""
    kinds = {
        EFFORT_CONTROLLER: "forward_command_controller/ForwardCommandController",
        BROADCASTER: "joint_state_broadcaster/JointStateBroadcaster",
    }
    nodes = {
        "controller_manager": {
            "update_rate": TICKS_PER_SECOND // control_ticks(period, is_lock_step),
            "use_sim_time": True,
            "enforce_command_limits": True,  # no torque speeds a joint up past its speed limit
            **{name: {"type": kind, "params_file": str(file)} for name, kind in kinds.items()},
        },
        EFFORT_CONTROLLER: {"joints": list(robot.joint_names), "interface_name": "effort"},
        BROADCASTER: {
            "update_rate": TICKS_PER_SECOND // sensor_ticks(period),
            "use_local_topics": True,
            "publish_dynamic_joint_states": False,
        },
    }
    return {f"/**/{name}": {"ros__parameters": values} for name, values in nodes.items()}


class LaunchedWorld:
    """The world of `--plant gazebo`, with ros2_control in the robot. Its files go into `folder`."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        conditions: Conditions,
        folder: Path,
        is_lock_step: bool = True,
    ) -> None:
        self._conditions, self._controllers = conditions, folder / "controllers.yaml"
        content = controller_parameters(robot, parameters.period, self._controllers, is_lock_step)
        self._controllers.write_text(yaml.safe_dump(content), encoding="utf-8")
        rate = TICKS_PER_SECOND / sensor_ticks(parameters.period)
        self.model = model = RobotModel(robot, conditions, folder)
        self._systems = ["force-torque", "apply-link-wrench"]
        model.add_foot_sensors(rate)
        if IMU in bridged_sensors(parameters):
            model.add_imu(rate)
            self._systems.append("imu")
        odometry = {"dimensions": 3, "odom_publish_frequency": rate, "odom_topic": ODOMETRY.gazebo_name}
        add_system(model.element, "odometry-publisher", odometry)

    def show(self) -> None:
        """Add what a window needs, which costs time in every step."""
        self.model.add_visuals()
        self._systems.append("scene-broadcaster")

    def element(self, namespace: str, real_time_factor: float) -> ET.Element:
        # Given a clock, ros2_control paces the broadcaster by its messages, which come unevenly. Without
        # one it counts Gazebo's steps.
        ros = {"namespace": f"/{namespace.strip('/')}", "remapping": "/clock:=gazebo/no_clock"}
        add(
            self.model.element,
            "plugin",
            {"parameters": self._controllers, "ros": ros},
            filename="gz_ros2_control-system",
            name="gz_ros2_control::GazeboSimROS2ControlPlugin",
        )
        world = make_world(self._conditions, real_time_factor)
        for system in self._systems:
            add_system(world, system)
        world.append(self.model.element)
        return world
