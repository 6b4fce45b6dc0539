"""The robot as `robot_state_publisher` and RViz are told of it."""

from __future__ import annotations

import xml.etree.ElementTree as ET

from dcm_walking.model.description import resolve_uri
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
