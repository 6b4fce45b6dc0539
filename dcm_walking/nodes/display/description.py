"""What `robot_state_publisher` and RViz are told at a launch: the robot, and RViz's configuration."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from pathlib import Path

import yaml

from dcm_walking.files.resources import share_directory
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot


def displayed_urdf(robot: Robot) -> ET.Element:
    """The controller's URDF without its simulator extensions, and with meshes that any viewer finds.

    A model that pip installed is no ROS package, so `package://` would lead nowhere.
    """
    urdf = ET.fromstring(robot.urdf)
    urdf[:] = [element for element in urdf if element.tag in ("link", "joint", "material")]
    for mesh in urdf.iter("mesh"):
        mesh.set("filename", f"file://{resolve_uri(mesh.attrib['filename'])}")
    return urdf


def shipped_config() -> Path:
    return share_directory() / "config" / "walking.rviz"


def write_prefixed_config(prefix: str, folder: Path) -> Path:
    """`prefix` ends with a slash. RViz's command line can set only the fixed frame."""
    config = yaml.safe_load(shipped_config().read_text())
    manager = config["Visualization Manager"]
    options, view = manager["Global Options"], manager["Views"]["Current"]
    options["Fixed Frame"] = prefix + options["Fixed Frame"]
    view["Target Frame"] = prefix + view["Target Frame"]
    for display in manager["Displays"]:
        if display["Class"].endswith("/RobotModel"):
            display["TF Prefix"] = prefix.removesuffix("/")  # RViz adds the slash
    file = folder / shipped_config().name
    file.write_text(yaml.safe_dump(config))
    return file
