"""Reads and writes the numbers and placements of a URDF."""

from __future__ import annotations

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array

ONE_AXIS = ("revolute", "continuous", "prismatic")  # types of joints


def numbers(element: ET.Element | None, attribute: str, default: str = "0 0 0") -> list[float]:
    return [float(word) for word in (default if element is None else element.get(attribute, default)).split()]


def link_of(joint: ET.Element, end: str) -> str:
    """The name of a joint's "parent" or "child"."""
    element = joint.find(end)
    return "" if element is None else element.get("link", "")


def words(vector: Array) -> str:
    return " ".join(map(str, vector.tolist()))


def add_origin(element: ET.Element, placement: pin.SE3) -> None:
    rpy = pin.rpy.matrixToRpy(placement.rotation)
    ET.SubElement(element, "origin", xyz=words(placement.translation), rpy=words(rpy))


def rpy_of(quaternion: list[float]) -> str:
    """From x, y, z, w."""
    return words(pin.rpy.matrixToRpy(pin.Quaternion(np.array(quaternion)).normalized().matrix()))


def leave_out(urdf: ET.Element, what: str) -> None:
    """Note something that the model's file has and the URDF cannot hold, for `Robot.left_out`."""
    ET.SubElement(urdf, "left_out", what=what)
