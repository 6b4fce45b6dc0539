"""What a model says of the dynamics, the limits or the drives, and neither controller nor simulator uses."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Iterator

from dcm_walking.core.errors import listed
from dcm_walking.model.couplings import CAN_COUPLE
from dcm_walking.model.description import RobotDescription
from dcm_walking.model.urdf_elements import by_name, link_of, number

_OF_THE_ROBOT = {"link", "joint", "material", "transmission", "sensor", "gazebo", "ros2_control", "mujoco"}
_OF_A_JOINT = {"origin", "parent", "child", "axis", "limit", "dynamics", "mimic", "safety_controller"}
_KNOWN = _OF_THE_ROBOT | _OF_A_JOINT | {"calibration", "loop", "passive", "left_out"}
_NO, _YES = ("0", "0.0", "false"), ("1", "true")
_OF_GAZEBO = {  # its settings of the robot's own dynamics, with the values that change nothing
    **dict.fromkeys(("joint", "springStiffness", "dampingFactor", "turnGravityOff", "kinematic"), _NO),
    "gravity": _YES,
}


def left_out(urdf: ET.Element, description: RobotDescription) -> tuple[str, ...]:
    """A phrase for each kind of thing. `urdf` is as it was read, before it is fitted to the robot file."""
    joints = by_name(urdf, "joint")
    controlled = {name: joint for name, joint in joints.items() if name in description.posture}
    children = {link_of(joint, "child") for joint in joints.values()}
    tags = {part.tag for parent in (urdf, *controlled.values()) for part in parent}
    found = {
        "the tags {}": sorted(tags - _KNOWN),
        "Gazebo's {}": [
            part.tag
            for part in urdf.findall("gazebo/*")
            if part.tag in _OF_GAZEBO and (part.text or "").strip().lower() not in _OF_GAZEBO[part.tag]
        ],
        "the closed chains at {}": [loop.attrib.get("link1", "") for loop in urdf.findall("loop")],
        "the motion of {}, which no motor can move": [
            name
            for name, joint in joints.items()
            if (joint.get("type") in ("planar", "floating") and link_of(joint, "parent") in children)
            or (joint.find("passive") is not None and joint.find("mimic") is None)
        ],
        "the motion of {}, since coupled joints need Pinocchio 3.8": [
            name for name, joint in joints.items() if joint.find("mimic") is not None and not CAN_COUPLE
        ],
        "the <mimic> of {}, which names no joint": [
            name
            for name, j in joints.items()
            if any(m.get("joint") not in joints for m in j.findall("mimic"))
        ],
        "the limits of acceleration or jerk of {}": [
            name
            for name, joint in controlled.items()
            if any({"acceleration", "deceleration", "jerk"} & {*it.attrib} for it in joint.findall("limit"))
        ],
        "the gains of the <safety_controller> of {}": [
            name
            for name, joint in controlled.items()
            if number(joint.find("safety_controller"), "k_velocity")
        ],
        "the transmissions that share motors between {}": [
            name for name in _on_shared_motors(urdf) if name in controlled
        ],
        "that ros2_control has no effort command for {}": [
            joint.attrib["name"]
            for joint in urdf.findall("ros2_control/joint")
            if joint.get("name") in controlled and joint.find("command_interface[@name='effort']") is None
        ],
    }
    noted = [element.get("what", "") for element in urdf.findall("left_out")]
    return (
        *noted,
        *(phrase.format(listed(dict.fromkeys(names), 3)) for phrase, names in found.items() if names),
    )


def _on_shared_motors(urdf: ET.Element) -> Iterator[str]:
    for transmission in urdf.iter("transmission"):
        names = [joint.get("name", "") for joint in transmission.findall("joint")]
        yield from names if names[1:] else ()
