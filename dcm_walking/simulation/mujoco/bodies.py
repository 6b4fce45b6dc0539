"""A robot's bodies for MuJoCo, which parses the URDF itself once the parts that it cannot read are mended."""

from __future__ import annotations

import contextlib
import xml.etree.ElementTree as ET
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.description import SIDES
from dcm_walking.model.passive import Passive
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import outline
from dcm_walking.model.urdf_elements import add_inertial, drop, inertia_of, link_of, origin_of
from dcm_walking.simulation.solids import (
    LEAST_MASS,
    SOLE_THICKNESS,
    bone_radius,
    possible_inertia,
    sole_centre,
)

_GEAR_TIME, _GEAR_IMPEDANCE = 0.002, 0.9999  # s, and a share: as rigid as MuJoCo makes a constraint
_COMPILER = {"fusestatic": "false", "discardvisual": "true", "inertiafromgeom": "false"}


def robot_spec(robot: Robot) -> Any:
    """The robot on a free joint, with boxes named `left_sole` and `right_sole`."""
    published = ET.fromstring(robot.urdf)
    urdf = ET.Element("robot", name="robot")
    ET.SubElement(ET.SubElement(urdf, "mujoco"), "compiler", _COMPILER)
    idle = _idle_leaves(published, robot)
    joints = [joint for joint in published.findall("joint") if link_of(joint, "child") not in idle]
    moving = {link_of(joint, "child") for joint in joints if joint.get("type") != "fixed"}
    hulls: list[tuple[str, Array]] = []
    for link in published.findall("link"):
        name = link.attrib["name"]
        if name not in idle:
            body = ET.SubElement(urdf, "link", name=name)
            mass, centre, tensor = inertia_of(link)  # in the link's axes: MuJoCo 3.3 gets an `rpy` wrong
            if mass or name in moving:
                add_inertial(body, max(mass, LEAST_MASS), centre, possible_inertia(tensor))
            hulls += [(name, points) for points in _add_shapes(body, link)]
    for joint in joints:  # some releases of MuJoCo read it, and some do not
        drop(joint, "mimic")
    urdf.extend(joints)
    spec = mujoco.MjSpec.from_string(ET.tostring(urdf, encoding="unicode"))
    spec.worldbody.bodies[0].add_freejoint()
    for index, (name, points) in enumerate(hulls):
        spec.add_mesh(name=f"hull_{index}", uservert=points.ravel().tolist())
        spec.body(name).add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=f"hull_{index}")
    _add_bones(spec, robot, joints)
    _complete_joints(spec, robot, joints)
    for side, sole in zip(SIDES, robot.description.soles):
        box = pin.SE3ToXYZQUAT(sole_centre(sole))
        spec.body(sole.link).add_geom(
            name=f"{side}_sole",
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=np.array([*sole.size, SOLE_THICKNESS]) / 2,
            pos=box[:3],
            quat=box[[6, 3, 4, 5]],
        )
    return spec


def couple(data: Any, robot: Robot) -> None:
    """Put each follower where its leader says."""
    for name, coupling in robot.couplings.items():
        data.joint(name).qpos = coupling.follow(data.joint(coupling.leader).qpos[0])


def _complete_joints(spec: Any, robot: Robot, joints: list[ET.Element]) -> None:
    """Give them what MuJoCo does not read from a URDF: rotors, springs and couplings."""
    passive = {joint.get("name"): Passive.of(joint) for joint in joints}
    for joint in spec.joints[1:]:
        preload, stiffness, _, _, joint.armature = passive[joint.name]
        if stiffness:  # later releases of MuJoCo have a polynomial's factors here
            joint.stiffness = stiffness * np.eye(3)[0] if np.ndim(joint.stiffness) else stiffness
            joint.springref = preload / stiffness
    for name, (leader, multiplier, offset) in robot.couplings.items():
        equality = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, name2=leader)
        equality.data[:5] = offset, multiplier, 0.0, 0.0, 0.0
        equality.solref[0], equality.solimp[:2] = _GEAR_TIME, _GEAR_IMPEDANCE


def _idle_leaves(urdf: ET.Element, robot: Robot) -> set[str]:
    """Links that are only frames, and that nobody uses. Each would cost time in every step."""
    description = robot.description
    used = {description.torso, description.imu, *(sole.link for sole in description.soles)}
    used |= {link_of(joint, "parent") for joint in urdf.findall("joint")}
    links = (link for link in urdf.findall("link") if link.get("name") not in used)
    return {link.attrib["name"] for link in links if not link.findall("inertial") + link.findall("collision")}


def _add_shapes(body: ET.Element, link: ET.Element) -> list[Array]:
    """Copy the simple shapes, and return the meshes' convex hulls, which is all that MuJoCo collides."""
    hulls = []
    for index, collision in enumerate(link.findall("collision")):
        with contextlib.suppress(FileError):  # `check` names the shapes that are left out
            points = outline(collision)
            if collision.find("geometry/mesh") is not None:
                hulls.append(points)
            else:  # MuJoCo 3.3 warns of each name that repeats, even none
                shape = ET.SubElement(body, "collision", name=f"{link.get('name')}/{index}")
                shape.extend(part for part in collision if part.tag in ("origin", "geometry"))
    return hulls


def _add_bones(spec: Any, robot: Robot, joints: list[ET.Element]) -> None:
    """Give a thigh or shin that has no shape a capsule as wide as the sole, so that legs still collide."""
    above = {link_of(joint, "child"): joint for joint in joints}
    legs = {robot.model.names[joint] for leg in robot.legs for joint in leg}
    radius = bone_radius(robot)
    for joint in joints:
        if joint.get("name") not in legs:
            continue
        end, link = origin_of(joint), link_of(joint, "parent")
        has_shape = bool(spec.body(link).geoms)
        while link in above and above[link].get("type") == "fixed":
            end, link = origin_of(above[link]) * end, link_of(above[link], "parent")
            has_shape = has_shape or bool(spec.body(link).geoms)
        is_in_leg = link in above and above[link].get("name") in legs
        if is_in_leg and not has_shape and np.linalg.norm(end.translation) > 2 * radius:
            ends = np.outer([0.1, 0.9], end.translation).ravel()
            spec.body(link).add_geom(type=mujoco.mjtGeom.mjGEOM_CAPSULE, fromto=ends, size=[radius, 0, 0])
