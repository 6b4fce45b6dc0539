"""Reads and writes the parts, numbers and placements of a URDF."""

from __future__ import annotations

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array

ONE_AXIS = ("revolute", "continuous", "prismatic")  # types of joints
_MOMENTS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")  # the tensor, row by row


def by_name(urdf: ET.Element, tag: str) -> dict[str, ET.Element]:
    """Each "link", or each "joint"."""
    return {part.attrib["name"]: part for part in urdf.findall(tag)}


def root_link(urdf: ET.Element) -> str:
    children = {link_of(joint, "child") for joint in urdf.findall("joint")}
    return next(name for name in by_name(urdf, "link") if name not in children)


def find_or_add(element: ET.Element, tag: str) -> ET.Element:
    found = element.find(tag)
    return ET.SubElement(element, tag) if found is None else found


def drop(element: ET.Element, *tags: str) -> None:
    element[:] = [part for part in element if part.tag not in tags]


def number(element: ET.Element | None, attribute: str, default: float = 0.0) -> float:
    return default if element is None else float(element.get(attribute, default))


def numbers(element: ET.Element | None, attribute: str, default: str = "0 0 0") -> list[float]:
    return [float(word) for word in (default if element is None else element.get(attribute, default)).split()]


def link_of(joint: ET.Element, end: str) -> str:
    """The name of a joint's "parent" or "child"."""
    element = joint.find(end)
    return "" if element is None else element.get("link", "")


def words(vector: Array) -> str:
    return " ".join(map(str, vector.tolist()))


def origin_of(element: ET.Element) -> pin.SE3:
    """Where a joint, a shape or an inertia is in its link."""
    origin = element.find("origin")
    return pin.SE3(pin.rpy.rpyToMatrix(*numbers(origin, "rpy")), np.array(numbers(origin, "xyz")))


def add_origin(element: ET.Element, placement: pin.SE3) -> None:
    rpy = pin.rpy.matrixToRpy(placement.rotation)
    ET.SubElement(element, "origin", xyz=words(placement.translation), rpy=words(rpy))


def axis_of(joint: ET.Element) -> Array:
    return np.array(numbers(joint.find("axis"), "xyz", "1 0 0"))


def inertia_of(link: ET.Element) -> tuple[float, Array, Array]:
    """A link's mass, its centre of mass, and the inertia about that, in the link's axes."""
    inertial = link.find("inertial")
    if inertial is None:
        return 0.0, np.zeros(3), np.zeros((3, 3))
    mass, origin = number(inertial.find("mass"), "value"), origin_of(inertial)
    tensor = np.reshape([number(inertial.find("inertia"), name) for name in _MOMENTS], (3, 3))
    return mass, origin.translation.copy(), origin.rotation @ tensor @ origin.rotation.T


def moments_of(tensor: Array) -> dict[str, str]:
    """By their names in a URDF, which SDF shares."""
    return dict(zip(_MOMENTS, map(str, tensor.ravel().tolist())))


def add_inertial(link: ET.Element, mass: float, centre: Array, tensor: Array) -> None:
    inertial = ET.SubElement(link, "inertial")
    ET.SubElement(inertial, "origin", xyz=words(centre))
    ET.SubElement(inertial, "mass", value=str(mass))
    ET.SubElement(inertial, "inertia", moments_of(tensor))


def leave_out(urdf: ET.Element, what: str) -> None:
    """Note something that the model's file has and the URDF cannot hold, for `Robot.left_out`."""
    ET.SubElement(urdf, "left_out", what=what)
