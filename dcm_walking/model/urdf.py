"""The published URDF, reduced to the joints of a robot file."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import RobotError, listed, suggest
from dcm_walking.model.description import SIDES, RobotDescription
from dcm_walking.model.urdf_elements import add_origin, words
from dcm_walking.model.urdf_file import link_of, numbers

INERTIA_NAMES = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")  # the tensor, row by row
_ENDLESS = 1000.0  # rad: the range of a continuous joint, so that every joint has one coordinate
_ONE_AXIS = ("revolute", "continuous", "prismatic")
_OF_DYNAMICS = ("inertial", "origin", "parent", "child", "axis", "limit", "dynamics")


def fit_urdf(urdf: ET.Element, description: RobotDescription) -> None:
    """Free the base, write the robot file's limits in, and fix every joint that is not controlled."""
    _free_base(urdf)
    joints = {joint.attrib["name"]: joint for joint in urdf.findall("joint")}
    problems = [*_link_problems(urdf, description), *_name_problems(joints, description)]
    controlled = [
        j for name, j in joints.items() if name in description.posture and j.get("type") in _ONE_AXIS
    ]
    problems += _limit_problems(controlled, description)
    for joint in controlled:
        problems += _control(joint, description)
    try:
        held = {
            name: _held_at(name, joints, description)
            for name, joint in joints.items()
            if name not in description.posture and joint.get("type") != "fixed"
        }
    except RobotError as error:
        problems += error.args
    if problems:
        raise RobotError(*(f"{description.file}: {problem}" for problem in problems))
    for name, position in held.items():
        _fix(joints[name], position)
    for joint in joints.values():
        if joint.get("type") == "fixed":
            joint[:] = [part for part in joint if part.tag in ("origin", "parent", "child")]


def dynamics_only(urdf: ET.Element) -> str:
    """The links and joints without shapes or extensions, which parsers differ over."""
    bare = ET.Element("robot", name=urdf.attrib["name"])
    for part in (*urdf.findall("link"), *urdf.findall("joint")):
        ET.SubElement(bare, part.tag, part.attrib).extend(e for e in part if e.tag in _OF_DYNAMICS)
    return ET.tostring(bare, encoding="unicode")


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
    movable = [name for name, joint in joints.items() if joint.get("type") in _ONE_AXIS]
    for key, names in (("joints", description.posture), ("fixed", description.fixed)):
        for name in names:
            if name not in joints:
                yield f"{key}: the URDF has no joint '{name}': {suggest(name, movable or joints)}"
            elif key == "joints" and name not in movable:
                yield f"joints: '{name}' is a {joints[name].get('type')} joint in the URDF: leave it out"
    for key, patterns in (("limits", description.limits), ("drives", description.drives)):
        for pattern in patterns:
            if not any(fnmatchcase(name, pattern) for name in joints):
                yield f"{key}: '{pattern}' matches no joint: {suggest(pattern, description.posture)}"


def given_limits(joint: ET.Element, description: RobotDescription) -> dict[str, float]:
    """`effort`, `velocity`, `lower` and `upper` from the robot file, or else from the model, or else 0."""
    values = {
        key: numbers(joint.find("limit"), key, "0")[0] for key in ("effort", "velocity", "lower", "upper")
    }
    if joint.get("type") == "continuous":
        values.update(lower=-_ENDLESS, upper=_ENDLESS)
    for pattern, limits in description.limits.items():
        if fnmatchcase(joint.attrib["name"], pattern):
            values.update(limits)
    return values


def _limit_problems(joints: list[ET.Element], description: RobotDescription) -> Iterator[str]:
    """One line for all the joints that lack the same limits."""
    lacking: dict[str, list[str]] = {}
    for joint in joints:
        value = given_limits(joint, description)
        missing = [key for key in ("effort", "velocity") if value[key] <= 0.0]
        missing += ["lower", "upper"] * (value["lower"] >= value["upper"])
        if missing:
            lacking.setdefault(", ".join(missing), []).append(f"'{joint.attrib['name']}'")
    if lacking:
        parts = (
            f"{listed(n, 3)} {'have' if n[1:] else 'has'} no usable {keys}" for keys, n in lacking.items()
        )
        yield f"limits: {'; '.join(parts)}: give what is missing under 'limits'"


def _control(joint: ET.Element, description: RobotDescription) -> Iterator[str]:
    """Give the joint its limits, and say what keeps it from being controlled."""
    name, limit, mimic = joint.attrib["name"], joint.find("limit"), joint.find("mimic")
    if mimic is not None:
        yield f"joints: '{name}' mimics '{mimic.get('joint')}', so it has no torque of its own: leave it out"
        return
    values = given_limits(joint, description)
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


def _held_at(name: str, joints: dict[str, ET.Element], description: RobotDescription, hops: int = 0) -> float:
    mimic = joints[name].find("mimic")
    leader = "" if mimic is None else mimic.get("joint", "")
    if leader in description.posture:
        raise RobotError(
            f"joints: '{name}' mimics '{leader}', and no torque drives both: leave '{leader}' out"
        )
    if name in description.fixed or leader not in joints or hops > 20:
        return description.fixed.get(name, 0.0)
    (multiplier,), (offset,) = numbers(mimic, "multiplier", "1"), numbers(mimic, "offset", "0")
    return multiplier * _held_at(leader, joints, description, hops + 1) + offset


def _fix(joint: ET.Element, position: float) -> None:
    if position and joint.get("type") in _ONE_AXIS:
        twist = np.zeros(6)
        twist[slice(0, 3) if joint.get("type") == "prismatic" else slice(3, 6)] = position * _axis(joint)
        placement = origin_of(joint) * pin.exp6(twist)
        joint[:] = [part for part in joint if part.tag != "origin"]
        add_origin(joint, placement)
    joint.set("type", "fixed")


def _axis(joint: ET.Element) -> np.ndarray:
    axis = np.array(numbers(joint.find("axis"), "xyz", "1 0 0"))
    return axis / (np.linalg.norm(axis) or 1.0)
