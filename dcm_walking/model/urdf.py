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
from dcm_walking.model.urdf_elements import ONE_AXIS, add_origin, link_of, numbers, words

INERTIA_NAMES = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")  # the tensor, row by row
_OF_DYNAMICS = ("inertial", "origin", "parent", "child", "axis", "limit", "dynamics")


def fit_urdf(urdf: ET.Element, description: RobotDescription) -> dict[str, Coupling]:
    """Free the base, write the limits in, and fix every joint that is neither controlled nor follows one.

    Returns the couplings of those that follow.
    """
    _free_base(urdf)
    joints = {joint.attrib["name"]: joint for joint in urdf.findall("joint")}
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

    held = {name: numbers(joint.find("passive"), "position", "0")[0] for name, joint in joints.items()}
    held.update(description.fixed)
    held.update({name: coupling.follow(held[coupling.leader]) for name, coupling in couplings.items()})
    for name, joint in joints.items():
        if name not in controlled and name not in following:
            _fix(joint, held[name])
    return following


def all_couplings(urdf: ET.Element, description: RobotDescription) -> dict[str, Coupling]:
    """Writes the robot file's into the URDF. A joint that the file holds `fixed` follows none."""
    for joint in urdf.findall("joint"):
        if joint.get("name") in description.mimic:
            description.mimic[joint.attrib["name"]].write(joint)
        if joint.get("name") in description.fixed:
            joint[:] = [part for part in joint if part.tag != "mimic"]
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


def origin_of(element: ET.Element) -> pin.SE3:
    """Where a joint, a shape or an inertia is in its link."""
    origin = element.find("origin")
    return pin.SE3(pin.rpy.rpyToMatrix(*numbers(origin, "rpy")), np.array(numbers(origin, "xyz")))


def inertia_of(link: ET.Element) -> tuple[float, np.ndarray, np.ndarray]:
    """A link's mass, its centre of mass, and the inertia about that, in the link's axes."""
    inertial = link.find("inertial")
    if inertial is None:
        return 0.0, np.zeros(3), np.zeros((3, 3))
    origin = origin_of(inertial)
    tensor = np.reshape([numbers(inertial.find("inertia"), name, "0") for name in INERTIA_NAMES], (3, 3))
    (mass,) = numbers(inertial.find("mass"), "value", "0")
    return mass, origin.translation.copy(), origin.rotation @ tensor @ origin.rotation.T


def _free_base(urdf: ET.Element) -> None:
    """Drop a link that stands for the world, so that the root link is the robot's."""
    joints = urdf.findall("joint")
    children = {link_of(joint, "child") for joint in joints}
    root = next(link for link in urdf.findall("link") if link.get("name") not in children)
    mounts = [joint for joint in joints if link_of(joint, "parent") == root.get("name")]
    if len(mounts) == 1 and (mounts[0].get("type") == "floating" or root.get("name") == "world"):
        urdf.remove(root)
        urdf.remove(mounts[0])


def _link_problems(urdf: ET.Element, description: RobotDescription) -> Iterator[str]:
    links = {link.attrib["name"]: link for link in urdf.findall("link")}
    frames = {f"soles.{side}.link": sole.link for side, sole in zip(SIDES, description.soles)}
    for key, name in {**frames, "torso": description.torso, "imu": description.imu}.items():
        if name is not None and name not in links:
            yield f"{key}: the URDF has no link '{name}': {suggest(name, links)}"
    for name, link in links.items():
        if numbers(link.find("inertial/mass"), "value", "0")[0] < 0.0:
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
    name, limit = joint.attrib["name"], joint.find("limit")
    joint[:] = [part for part in joint if part.tag != "safety_controller"]
    limit = ET.SubElement(joint, "limit") if limit is None else limit
    limit.attrib.update({key: str(value) for key, value in values.items()})
    if joint.get("type") == "continuous":
        joint.set("type", "revolute")
    if not any(numbers(joint.find("axis"), "xyz", "1 0 0")):
        yield f"the joint '{name}' has an axis of zero: correct it in the URDF"
        return
    axis = joint.find("axis")  # written out, since MuJoCo and Pinocchio need not share a default
    direction = _axis(joint)
    if axis is None or not np.allclose(direction, numbers(axis, "xyz"), rtol=0.0, atol=1e-12):
        (ET.SubElement(joint, "axis") if axis is None else axis).set("xyz", words(direction))


def _fix(joint: ET.Element, position: float) -> None:
    if position and joint.get("type") in ONE_AXIS:
        twist = np.zeros(6)
        twist[slice(0, 3) if joint.get("type") == "prismatic" else slice(3, 6)] = position * _axis(joint)
        placement = origin_of(joint) * pin.exp6(twist)
        joint[:] = [part for part in joint if part.tag != "origin"]
        add_origin(joint, placement)
    joint.set("type", "fixed")
    joint[:] = [part for part in joint if part.tag in ("origin", "parent", "child")]


def _axis(joint: ET.Element) -> np.ndarray:
    axis = np.array(numbers(joint.find("axis"), "xyz", "1 0 0"))
    return axis / (np.linalg.norm(axis) or 1.0)
