"""The published URDF, reduced to the joints of a robot file."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import RobotError, listed, suggest
from dcm_walking.model.couplings import CAN_COUPLE, Coupling, couplings_of
from dcm_walking.model.description import SIDES, RobotDescription
from dcm_walking.model.joint_limits import joint_limits
from dcm_walking.model.urdf_elements import (
    ONE_AXIS,
    add_origin,
    axis_of,
    by_name,
    drop,
    find_or_add,
    inertia_of,
    link_of,
    number,
    numbers,
    origin_of,
    root_link,
    words,
)

_OF_DYNAMICS = ("inertial", "origin", "parent", "child", "axis", "limit", "dynamics")


def fit_urdf(urdf: ET.Element, description: RobotDescription) -> dict[str, Coupling]:
    """Free the base, write the limits in, and fix every joint that is neither controlled nor follows one.

    Returns the couplings of those that follow.
    """
    _free_base(urdf)
    joints = by_name(urdf, "joint")
    couplings = all_couplings(urdf, description)
    limits = joint_limits(urdf, description, couplings)
    controlled = {name: limits[name] for name in joints if name in description.posture and name in limits}
    following = {name: c for name, c in couplings.items() if c.leader in controlled}
    problems = [
        *_link_problems(urdf, description),
        *_name_problems(joints, description),
        *_limit_problems(controlled),
        *_drive_problems({name: joints[name] for name in controlled}, couplings),
    ]
    for name, coupling in following.items():
        coupling.write(joints[name])
        if limits[name]["lower"] >= limits[name]["upper"]:
            ends = sorted(coupling.follow(limits[coupling.leader][end]) for end in ("lower", "upper"))
            limits[name].update(zip(("lower", "upper"), ends))
    for name in (*controlled, *following):
        problems += _let_move(joints[name], limits[name])
    if problems:
        raise RobotError(*(f"{description.file}: {problem}" for problem in problems))

    held = {name: number(joint.find("passive"), "position") for name, joint in joints.items()}
    held.update(description.fixed)
    held.update({name: coupling.follow(held[coupling.leader]) for name, coupling in couplings.items()})
    for name, joint in joints.items():
        if name not in controlled and name not in following:
            _fix(joint, held[name])
    return following


def all_couplings(urdf: ET.Element, description: RobotDescription) -> dict[str, Coupling]:
    """Writes the robot file's into the URDF. A joint that the file holds `fixed` follows none."""
    for name, joint in by_name(urdf, "joint").items():
        if name in description.mimic:
            description.mimic[name].write(joint)
        if name in description.fixed:
            drop(joint, "mimic")
    try:
        return couplings_of(urdf)
    except RobotError as error:
        raise RobotError(f"{description.file}: {error}") from None


def dynamics_only(urdf: ET.Element) -> ET.Element:
    """The links and joints without shapes or extensions, which parsers differ over."""
    bare = ET.Element("robot", name=urdf.attrib["name"])
    for part in (*urdf.findall("link"), *urdf.findall("joint")):
        ET.SubElement(bare, part.tag, part.attrib).extend(e for e in part if e.tag in _OF_DYNAMICS)
    return bare


def _free_base(urdf: ET.Element) -> None:
    """Drop a link that stands for the world, so that the root link is the robot's."""
    root = root_link(urdf)
    mounts = [joint for joint in urdf.findall("joint") if link_of(joint, "parent") == root]
    if len(mounts) == 1 and (mounts[0].get("type") == "floating" or root == "world"):
        urdf.remove(by_name(urdf, "link")[root])
        urdf.remove(mounts[0])


def _link_problems(urdf: ET.Element, description: RobotDescription) -> Iterator[str]:
    links = by_name(urdf, "link")
    frames = {f"soles.{side}.link": sole.link for side, sole in zip(SIDES, description.soles)}
    for key, name in {**frames, "torso": description.torso, "imu": description.imu}.items():
        if name is not None and name not in links:
            yield f"{key}: the URDF has no link '{name}': {suggest(name, links)}"
    for name, link in links.items():
        if inertia_of(link)[0] < 0.0:
            yield f"the link '{name}' has a negative mass: correct it in the URDF"


def _name_problems(joints: dict[str, ET.Element], description: RobotDescription) -> Iterator[str]:
    movable = [name for name, joint in joints.items() if joint.get("type") in ONE_AXIS]
    coupled = [*description.mimic, *(coupling.leader for coupling in description.mimic.values())]
    for key, names in (("joints", description.posture), ("fixed", description.fixed), ("mimic", coupled)):
        for name in names:
            if name not in joints:
                yield f"{key}: the URDF has no joint '{name}': {suggest(name, movable or joints)}"
            elif key == "joints" and name not in movable:
                yield f"joints: '{name}' is a {joints[name].get('type')} joint in the URDF: leave it out"
    for key, patterns in (("limits", description.limits), ("drives", description.drives)):
        for pattern in patterns:
            if not any(fnmatchcase(name, pattern) for name in joints):
                yield f"{key}: '{pattern}' matches no joint: {suggest(pattern, description.posture)}"


def _limit_problems(limits: dict[str, dict[str, float]]) -> Iterator[str]:
    """One line for all the joints that lack the same limits."""
    lacking: dict[str, list[str]] = {}
    for name, value in limits.items():
        missing = [key for key in ("effort", "velocity") if value[key] <= 0.0]
        missing += ["lower", "upper"] * (value["lower"] >= value["upper"])
        if missing:
            lacking.setdefault(", ".join(missing), []).append(f"'{name}'")
    if lacking:
        parts = (
            f"{listed(n, 3)} {'have' if n[1:] else 'has'} no usable {keys}" for keys, n in lacking.items()
        )
        yield f"limits: {'; '.join(parts)}: give what is missing under 'limits'"


def _drive_problems(controlled: dict[str, ET.Element], couplings: dict[str, Coupling]) -> Iterator[str]:
    """A model that was read from MJCF marks a joint that no torque can move as <passive>."""
    for name, (leader, *_) in couplings.items():
        if name in controlled:
            yield f"joints: '{name}' mimics '{leader}', so it has no torque of its own: leave it out"
        elif leader in controlled and not CAN_COUPLE:
            yield f"joints: '{name}' mimics '{leader}', which needs Pinocchio 3.8: leave '{leader}' out"
    for name, joint in controlled.items():
        for passive in joint.findall("passive") if name not in couplings else ():
            yield f"joints: '{name}' cannot be controlled: in the model, it {passive.get('why')}"


def _let_move(joint: ET.Element, values: dict[str, float]) -> Iterator[str]:
    """Give the joint its limits, as the only ones that a simulator or ros2_control will find in it."""
    drop(joint, "safety_controller")
    find_or_add(joint, "limit").attrib.update({key: str(value) for key, value in values.items()})
    if joint.get("type") == "continuous":
        joint.set("type", "revolute")
    if not axis_of(joint).any():
        yield f"the joint '{joint.get('name')}' has an axis of zero: correct it in the URDF"
        return
    # The axis is written out, since MuJoCo and Pinocchio need not share a default.
    direction, axis = _direction(joint), find_or_add(joint, "axis")
    if not np.allclose(direction, numbers(axis, "xyz"), rtol=0.0, atol=1e-12):
        axis.set("xyz", words(direction))


def _fix(joint: ET.Element, position: float) -> None:
    if position and joint.get("type") in ONE_AXIS:
        twist = np.zeros(6)
        twist[slice(0, 3) if joint.get("type") == "prismatic" else slice(3, 6)] = position * _direction(joint)
        placement = origin_of(joint) * pin.exp6(twist)
        drop(joint, "origin")
        add_origin(joint, placement)
    joint.set("type", "fixed")
    joint[:] = [part for part in joint if part.tag in ("origin", "parent", "child")]


def _direction(joint: ET.Element) -> np.ndarray:
    axis = axis_of(joint)
    return axis / (np.linalg.norm(axis) or 1.0)
