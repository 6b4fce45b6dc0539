"""Writes SDF, Gazebo's XML, from dictionaries."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin


def add(parent: ET.Element, tag: str, content: Any = None, **attributes: str) -> ET.Element:
    """A new child. A mapping becomes its children, and anything else its text."""
    element = ET.SubElement(parent, tag, attributes)
    if isinstance(content, Mapping):
        for name, value in content.items():
            add(element, name, value)
    elif content is not None:
        element.text = _text(content)
    return element


def add_system(parent: ET.Element, name: str, content: Mapping[str, Any] | None = None) -> ET.Element:
    """One of Gazebo's own systems, by the name of its library, such as `user-commands`."""
    system = f"gz::sim::systems::{name.title().replace('-', '')}"
    library = name.replace("force-torque", "forcetorque")
    return add(parent, "plugin", content, filename=f"gz-sim-{library}-system", name=system)


def surface(friction: float, mask: int) -> dict[str, Any]:
    """Two shapes collide if their masks share a bit."""
    return {"friction": {"ode": {"mu": friction, "mu2": friction}}, "contact": {"collide_bitmask": mask}}


def _text(value: Any) -> str:
    if isinstance(value, pin.SE3):
        value = (*value.translation, *_rpy(value.rotation))
    if isinstance(value, (tuple, list, np.ndarray)):
        return " ".join(str(float(number)) for number in value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _rpy(rotation: np.ndarray) -> tuple[float, float, float]:
    """Exact at a pitch of 90° too, which robots' links often have: the roll makes up for any yaw."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    rest = pin.rpy.rpyToMatrix(0.0, 0.0, -yaw) @ rotation
    return np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0]), yaw
