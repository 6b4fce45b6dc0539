"""Checks of a robot's limits, inertias and shapes."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Iterator

import numpy as np

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.errors import FileError, listed
from dcm_walking.model.drafting.limits import PLACEHOLDER_SPEED, PLACEHOLDER_TORQUE
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import outline
from dcm_walking.model.urdf_elements import inertia_of

_WEAK = 0.15  # times weight × leg length: about a third of what a usual knee has
_SLIGHT = 0.02  # of the robot's mass: the inertia of a link this light hardly matters


def check_model(robot: Robot) -> Iterator[Finding]:
    links = ET.fromstring(robot.urdf).findall("link")
    size = robot.size
    yield Finding(
        Level.OK,
        "frames and joints",
        f"{len(robot.joint_names)} joints, {len(robot.leg_joints)} of them in the legs; {robot.mass:.1f} kg, "
        f"centre of mass at {size.com_height:.2f} m, legs of {size.leg_length:.2f} m",
    )
    yield from (Finding(Level.NOTE, "left out", what) for what in robot.left_out)
    yield from check_limits(robot)
    yield from _inertias(robot, links)
    yield from missing_meshes(robot)
    yield from _shapes(links)


def missing_meshes(robot: Robot) -> Iterator[Finding]:
    missing = sorted(_missing(ET.fromstring(robot.urdf)))
    if missing:
        text = f"meshes that were not found are left out of the simulator: {listed(missing, 3)}"
        yield Finding(Level.NOTE, "shapes", text)


def check_limits(robot: Robot) -> Iterator[Finding]:
    names = np.array(robot.joint_names)[robot.to_model_order]
    torques, usual = robot.torque_limits, robot.weight * robot.size.leg_length
    huge = (torques > PLACEHOLDER_TORQUE * usual) | (robot.speed_limits > PLACEHOLDER_SPEED)
    if not np.ptp(torques) and torques[0] < _WEAK * usual:
        text = (
            f"every joint has a torque limit of {torques[0]:g} Nm, which is little for this robot and looks "
            "like a placeholder: give the real torque limits under 'limits'"
        )
        yield Finding(Level.NOTE, "limits", text)
    elif huge.any():
        text = f"those of {listed(names[huge])} look like placeholders: give the real ones under 'limits'"
        yield Finding(Level.NOTE, "limits", text)
    else:
        yield Finding(Level.OK, "limits", "every joint has a range, a torque limit and a speed limit")


def _inertias(robot: Robot, links: list[ET.Element]) -> Iterator[Finding]:
    impossible, huge = [], []
    for link in links:
        mass, _, tensor = inertia_of(link)
        least, middle, most = np.linalg.eigvalsh(tensor)
        if mass and (least < -1e-9 or least + middle < most * (1 - 1e-3)):
            impossible.append(link.attrib["name"])
        if most > max(mass, _SLIGHT * robot.mass) * robot.size.leg_length**2:
            huge.append(link.attrib["name"])
    if huge:
        text = (
            f"those of {listed(huge)} look like placeholders, since their mass would lie over a leg's length "
            "from its centre: give the real ones in the model"
        )
        yield Finding(Level.NOTE, "inertias", text)
    if impossible:
        yield Finding(
            Level.NOTE,
            "inertias",
            f"no rigid body has those of {listed(impossible)}: correct them in the URDF. "
            "The simulator raises the smaller moments until one could",
        )
    elif not huge:
        yield Finding(Level.OK, "inertias", "each is that of a rigid body")


def _shapes(links: list[ET.Element]) -> Iterator[Finding]:
    """Those that are there, and cannot be used."""
    unusable = {}
    for link in links:
        for collision in link.findall("collision"):
            try:
                outline(collision)
            except FileError as error:
                if not _missing(collision):
                    unusable[link.attrib["name"]] = str(error)
    if unusable:
        text = f"the simulator leaves out shapes of {listed(unusable)}: {next(iter(unusable.values()))}"
        yield Finding(Level.NOTE, "shapes", text)


def _missing(element: ET.Element) -> set[str]:
    """The names of the meshes below an element that are not on this computer."""
    missing = set()
    for address in {mesh.get("filename", "") for mesh in element.iter("mesh")}:
        try:
            resolve_uri(address)
        except FileError:
            missing.add(address.rpartition("/")[2])
    return missing
