"""The published URDF, reduced to the joints of a robot file."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from fnmatch import fnmatchcase

from dcm_walking.model.description import RobotDescription


def prepared_urdf(description: RobotDescription) -> ET.Element:
    """The URDF with every other joint fixed at zero, and the robot file's limits written in."""
    robot = ET.parse(description.urdf).getroot()
    for joint in robot.findall("joint"):
        name = joint.attrib["name"]
        if name not in description.posture:
            joint.set("type", "fixed")
            continue
        for pattern, limits in description.limits.items():
            for limit in joint.findall("limit"):
                if fnmatchcase(name, pattern):
                    limit.attrib.update({key: str(value) for key, value in limits.items()})
    return robot
