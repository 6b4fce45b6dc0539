"""Writes numbers and placements into a URDF."""

from __future__ import annotations

import xml.etree.ElementTree as ET

import pinocchio as pin

from dcm_walking.core.data import Array


def words(vector: Array) -> str:
    return " ".join(map(str, vector.tolist()))


def add_origin(element: ET.Element, placement: pin.SE3) -> None:
    rpy = pin.rpy.matrixToRpy(placement.rotation)
    ET.SubElement(element, "origin", xyz=words(placement.translation), rpy=words(rpy))
