"""Checks of a robot's limits, inertias and shapes."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pinocchio as pin

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.errors import FileError, listed
from dcm_walking.model.description import SIDES
from dcm_walking.model.locations import find_mesh
from dcm_walking.model.robot import Robot, sole_placement
from dcm_walking.model.shapes import outline
from dcm_walking.model.stance import joint_of
from dcm_walking.model.urdf import inertia_of

_PLACEHOLDER_TORQUE = 5.0  # times weight × leg length: no motor is that strong
_PLACEHOLDER_SPEED = 200.0  # rad/s
_SOLE_TOLERANCE = 0.006  # m


def check_model(robot: Robot) -> Iterator[Finding]:
    links = ET.fromstring(robot.urdf).findall("link")
    size = robot.size
    yield Finding(
        Level.OK,
        "frames and joints",
        f"{len(robot.joint_names)} joints, {len(robot.leg_joints)} of them in the legs; {robot.mass:.1f} kg, "
        f"centre of mass at {size.com_height:.2f} m, legs of {size.leg_length:.2f} m",
    )
    yield from _limits(robot)
    yield from _inertias(links)
    yield from _shapes(robot, links)


def missing_meshes(robot: Robot) -> Iterator[Finding]:
    addresses = {mesh.get("filename", "") for mesh in ET.fromstring(robot.urdf).iter("mesh")}
    missing = sorted(Path(address).name for address in addresses if not find_mesh(address, Path()))
    if missing:
        text = f"not found, and left out of the simulator and the pictures: {listed(missing, 3)}"
        yield Finding(Level.NOTE, "meshes", text)


def _limits(robot: Robot) -> Iterator[Finding]:
    names = np.array(robot.joint_names)[robot.to_model_order]
    huge = robot.torque_limits > _PLACEHOLDER_TORQUE * robot.weight * robot.size.leg_length
    huge |= robot.speed_limits > _PLACEHOLDER_SPEED
    if huge.any():
        text = f"those of {listed(names[huge])} look like placeholders: give the real ones under 'limits'"
        yield Finding(Level.NOTE, "limits", text)
    else:
        yield Finding(Level.OK, "limits", "every joint has a range, a torque limit and a speed limit")


def _inertias(links: list[ET.Element]) -> Iterator[Finding]:
    impossible = []
    for link in links:
        mass, _, tensor = inertia_of(link)
        least, middle, most = np.linalg.eigvalsh(tensor)
        if mass and (least < -1e-9 or least + middle < most * (1 - 1e-3)):
            impossible.append(link.attrib["name"])
    if impossible:
        yield Finding(
            Level.NOTE,
            "inertias",
            f"no rigid body has those of {listed(impossible)}: correct them in the URDF. "
            "The simulator raises the smaller moments until one could",
        )
    else:
        yield Finding(Level.OK, "inertias", "each is that of a rigid body")


def _shapes(robot: Robot, links: list[ET.Element]) -> Iterator[Finding]:
    model, unusable = robot.model, {}
    feet = [model.frames[frame] for frame in robot.sole_frames]
    points: list[list[np.ndarray]] = [[], []]  # of each foot, in its sole's frame
    for link in links:
        frame = model.frames[model.getFrameId(link.attrib["name"], pin.BODY)]
        for collision in link.findall("collision"):
            try:
                shape = outline(collision)
            except FileError as error:
                unusable[frame.name] = str(error)
                continue
            for foot, found in zip(feet, points):
                if joint_of(foot) == joint_of(frame):
                    placement = foot.placement.actInv(frame.placement)
                    found.append(shape @ placement.rotation.T + placement.translation)
    if unusable:
        yield Finding(
            Level.NOTE,
            "shapes",
            f"the simulator leaves out shapes of {listed(unusable)}, and uses capsules for thighs and shins. "
            f"To have them, mend this first: {next(iter(unusable.values()))}",
        )
    for side, found in enumerate(points):
        if found:
            yield _sole_against_foot(robot, side, np.concatenate(found))
        else:
            depth = feet[side].placement.inverse().translation[2] + 0.0
            yield Finding(
                Level.NOTE,
                f"{SIDES[side]} sole",
                "the foot has no collision shape to compare it with: measure its 'offset' and 'size' on the "
                f"robot. It is now {depth * 100:.1f} cm below the last ankle joint",
            )


def _sole_against_foot(robot: Robot, side: int, points: np.ndarray) -> Finding:
    sole, subject = robot.description.soles[side], f"{SIDES[side]} sole"
    bottom = points[:, 2].min()
    underside = points[points[:, 2] < bottom + _SOLE_TOLERANCE, :2]
    low, high = underside.min(axis=0), underside.max(axis=0)
    overhang = np.max(np.array(sole.size) / 2 - np.minimum(high, -low))
    if max(abs(bottom), overhang) <= _SOLE_TOLERANCE:
        return Finding(Level.OK, subject, "it lies on the underside of the foot's collision shape")
    offset = sole_placement(sole).act(np.array([*(low + high) / 2, bottom]))
    return Finding(
        Level.NOTE,
        subject,
        "it does not lie on the underside of the foot's collision shape. If that shape is true, write "
        f"`offset: {(offset.round(4) + 0.0).tolist()}, size: {(high - low).round(3).tolist()}`",
    )
