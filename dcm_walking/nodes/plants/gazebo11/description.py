"""The robot as Gazebo and ros2_control are told of it. Nothing here needs ROS."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from dcm_walking.model.passive import Passive
from dcm_walking.model.robot import Robot
from dcm_walking.model.urdf_elements import root_link
from dcm_walking.nodes.display.description import displayed_urdf
from dcm_walking.nodes.plants.gazebo.description import BROADCASTER, EFFORT_CONTROLLER, expanded
from dcm_walking.simulation.drives import TICKS_PER_SECOND
from dcm_walking.simulation.gazebo.robot_model import refuse_couplings
from dcm_walking.simulation.gazebo.world import sensor_ticks

WORLD_FILE = Path(__file__).with_name("floor.world")
CLOCK_RATE = 50  # messages a second on /clock


def foot_joint(urdf: ET.Element, sole_link: str) -> tuple[str, str]:
    """The joint that carries a sole, and its child: the nearest link with a mass, from the sole upwards."""
    link = sole_link
    while True:
        joint = urdf.findall(f"joint/child[@link='{link}']/..")[0]
        if joint.get("type") != "fixed" or urdf.find(f"link[@name='{link}']/inertial") is not None:
            return joint.attrib["name"], link
        link = joint.findall("parent")[0].attrib["link"]


def controller_parameters(robot: Robot, period: float) -> dict[str, Any]:
    """The parameter file of ros2_control, for any namespace."""
    nodes = {
        "controller_manager": {
            "update_rate": TICKS_PER_SECOND,
            EFFORT_CONTROLLER: {"type": "effort_controllers/JointGroupEffortController"},
            BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
        },
        EFFORT_CONTROLLER: {"joints": list(robot.joint_names)},
        BROADCASTER: {"update_rate": TICKS_PER_SECOND // sensor_ticks(period), "use_local_topics": True},
    }
    return {f"/**/{name}": {"ros__parameters": values} for name, values in nodes.items()}


def simulated_urdf(robot: Robot, period: float, controllers: Path) -> str:
    """The published URDF with the macros of gazebo.xacro in place of its own Gazebo extensions.

    `controllers` is where `controller_parameters` are saved. The text has no XML declaration and no
    comment, because gazebo_ros2_control parses it as a YAML value.
    """
    refuse_couplings(robot)
    urdf, description = displayed_urdf(robot), robot.description
    # Gazebo's plugins wait until 1 / rate has passed: half a step less keeps rounding from adding a step.
    rate = TICKS_PER_SECOND / (sensor_ticks(period) - 0.5)
    root = root_link(urdf)
    feet = [foot_joint(urdf, sole.link) for sole in description.soles]

    _call(urdf, "include", filename=Path(__file__).with_name("gazebo.xacro"))
    joints = ET.SubElement(_call(urdf, "effort_system", controllers=controllers), "joints")
    for name, posture in description.posture.items():
        _call(joints, "effort_joint", name=name, posture=posture)
        # As published: explicit damping is unstable on light links.
        extension = ET.SubElement(urdf, "gazebo", reference=name)
        ET.SubElement(extension, "implicitSpringDamper").text = "1"
        spring = Passive.of(next(joint for joint in urdf.findall("joint") if joint.get("name") == name))
        if spring.stiffness:
            ET.SubElement(extension, "springStiffness").text = str(spring.stiffness)
            ET.SubElement(extension, "springReference").text = str(spring.preload / spring.stiffness)
    _call(urdf, "base_odometry", link=root, rate=rate)
    _call(urdf, "imu", link=description.imu or root, rate=TICKS_PER_SECOND / sensor_ticks(period))
    for side, (joint, link) in zip(("left", "right"), feet):
        _call(urdf, "foot_sensor", side=side, joint=joint, rate=rate)
        _call(urdf, "foot_contact", link=link)

    return " ".join(line.strip() for line in expanded(urdf).splitlines())


def _call(parent: ET.Element, macro: str, **arguments: object) -> ET.Element:
    return ET.SubElement(parent, f"xacro:{macro}", {key: str(value) for key, value in arguments.items()})
