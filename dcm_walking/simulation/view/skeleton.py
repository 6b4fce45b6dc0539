"""A stick figure of any robot, from its URDF's tree and masses alone."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from typing import NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.model.urdf_elements import by_name, inertia_of, link_of, origin_of

_DENSITY = 3000.0  # kg/m³, high so that the limbs are slim enough to see past
_LIGHTEST = 0.004  # of the robot's mass: lighter leaves are sensors and frames


class Bone(NamedTuple):
    """A capsule from the origin of `link` to `end`, in that link's frame."""

    link: str
    end: Array
    radius: float


def skeleton(urdf: str) -> list[Bone]:
    """A bone from each link to each child that carries mass; in a last link, to its centre of mass."""
    robot = ET.fromstring(urdf)
    links = by_name(robot, "link")
    masses = {name: inertia_of(link)[0] for name, link in links.items()}
    children: dict[str, list[tuple[str, Array]]] = {name: [] for name in links}
    for joint in robot.findall("joint"):
        position = origin_of(joint).translation.copy()
        children[link_of(joint, "parent")].append((link_of(joint, "child"), position))

    def carried(name: str) -> float:
        return masses[name] + sum(carried(child) for child, _ in children[name])

    total = sum(masses.values())
    widest = 0.5 * (0.1 * total / _DENSITY) ** (1 / 3)
    bones = []
    for name, link in links.items():
        if carried(name) < _LIGHTEST * total:
            continue
        ends = [end for child, end in children[name] if carried(child) >= _LIGHTEST * total]
        for end in ends or [inertia_of(link)[1]]:
            length = max(float(np.linalg.norm(end)), 2 * widest)
            radius = math.sqrt(masses[name] / (_DENSITY * math.pi * length))
            bones.append(Bone(name, end, min(max(radius, 0.4 * widest), widest)))
    return bones
