"""Reads a URDF, xacro or MJCF file into a URDF tree whose structure and numbers are known to be sound."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import FileError, listed, shown
from dcm_walking.files.text import read_text
from dcm_walking.files.xml_reader import MAX_XML_BYTES, parse_xml
from dcm_walking.model.description import RobotDescription
from dcm_walking.model.locations import find_mesh, resolve_uri
from dcm_walking.model.urdf_elements import find_or_add, leave_out, link_of, numbers, words
from dcm_walking.model.xacro_file import expand_xacro

MAX_LINKS = 2000
_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
# An expanded file may still call a macro that nothing defines. That call is left out.
_XACRO_DEFINITIONS = [f"xacro:{tag}" for tag in ("include", "macro", "property", "arg", "if", "unless")]
_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
_NUMBERS = {  # how many each attribute holds
    "origin": {"xyz": 3, "rpy": 3, "quat_xyzw": 4},
    "axis": {"xyz": 3},
    "limit": dict.fromkeys(("lower", "upper", "effort", "velocity"), 1),
    "dynamics": dict.fromkeys(("damping", "friction", "armature", "stiffness", "springref", "delay"), 1),
    "safety_controller": dict.fromkeys(("soft_lower_limit", "soft_upper_limit", "k_velocity"), 1),
    "passive": {"position": 1},
    "mimic": {"multiplier": 1, "offset": 1},
    "mass": {"value": 1},
    "inertia": dict.fromkeys(_INERTIA, 1),
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "mesh": {"scale": 3},
}


def read_urdf(description: RobotDescription) -> ET.Element:
    """The robot file's model. Each mesh that is only found from the model's folder gets its whole path."""
    try:
        path = resolve_uri(description.urdf, description.file.parent)
    except FileError as error:
        raise FileError(f"{description.file}: urdf: {error}") from None
    # Addresses in an installed package hold on other computers too, so they stay.
    is_installed = description.urdf.startswith("package://") and _is_found(description.urdf)
    own_package = "/".join(description.urdf.split("/")[:3]) + "/" if is_installed else None
    return read_model(path, description.xacro_arguments, own_package)


def read_model(path: Path, xacro_arguments: dict[str, str], own_package: str | None = None) -> ET.Element:
    """A URDF, xacro or MJCF file as a URDF, with the whole path of each mesh outside `own_package`."""
    text = read_text(path, MAX_XML_BYTES)
    root = parse_xml(text, path)
    if root.tag == "mujoco":
        from dcm_walking.model.mjcf import mjcf_as_urdf  # only this format needs MuJoCo

        text = mjcf_as_urdf(path)
    elif path.suffix.lower() == ".xacro" or any(e.tag in _XACRO_DEFINITIONS for e in root.iter()):
        text = expand_xacro(path, xacro_arguments)
    urdf = parse_urdf(text, path)
    compiler = urdf.find("mujoco/compiler[@meshdir]")
    folders = [path.parent] if compiler is None else [path.parent, path.parent / compiler.attrib["meshdir"]]
    for mesh in urdf.iter("mesh"):
        address = mesh.get("filename", "")
        if not (own_package and address.startswith(own_package)):
            found = next(filter(None, (find_mesh(address, folder) for folder in folders)), None)
            mesh.set("filename", str(found or address))  # the controller needs no mesh
    return urdf


def parse_urdf(text: str, path: Path) -> ET.Element:
    """Nothing in `text` is run. An origin's quaternion becomes its `rpy`, which every parser knows."""
    urdf = parse_xml(text, path)
    prefixed = {child.tag for part in (urdf, *urdf.findall("joint")) for child in part if ":" in child.tag}
    for element in urdf.iter():  # what is under an XML prefix is other programs', and often undeclared
        element[:] = [child for child in element if ":" not in child.tag]
        element.attrib = {k: v for k, v in element.attrib.items() if ":" not in k and k != "xmlns"}
    if urdf.tag != "robot":
        raise FileError(f"{path}: is not a URDF or MJCF model: it begins with <{urdf.tag}>")
    urdf.attrib.setdefault("name", path.stem)
    _check_tree(urdf, path)
    for part in (*urdf.findall("link"), *urdf.findall("joint")):
        _check_numbers(part, path)
    if urdf.find(".//capsule") is None:  # ROS refuses a later version than its own
        urdf.attrib.pop("version", None)
    if prefixed:
        leave_out(urdf, f"the tags {listed(sorted(prefixed))}")
    return urdf


def _is_found(uri: str) -> bool:
    try:
        return bool(resolve_uri(uri))
    except FileError:
        return False


def _check_tree(urdf: ET.Element, path: Path) -> None:
    links, joints = urdf.findall("link"), urdf.findall("joint")
    if len(links) > MAX_LINKS:
        raise FileError(f"{path}: has {len(links)} links, over the limit of {MAX_LINKS}")
    for kind, parts in (("link", links), ("joint", joints)):
        for name, count in Counter(part.get("name") for part in parts).items():
            if not name or count > 1:
                given = f"{count} have {shown(name)}"
                raise FileError(f"{path}: each {kind} needs a name of its own, and {given}")
    children: dict[str, list[str]] = {link.attrib["name"]: [] for link in links}
    roots = set(children)
    for joint in joints:
        where = f"{path}: joint '{joint.get('name')}'"
        parent, child = link_of(joint, "parent"), link_of(joint, "child")
        if joint.get("type") not in _JOINT_TYPES:
            raise FileError(f"{where} has the unknown type {shown(joint.get('type'))}")
        for name in {parent, child} - children.keys():
            raise FileError(f"{where} joins the link '{name}', which is not there")
        if child not in roots:
            raise FileError(f"{where} gives '{child}' a second parent: a URDF cannot have a closed chain")
        roots.remove(child)
        children[parent].append(child)
    reached = sorted(roots)[:1]
    for name in reached:
        reached += children[name]
    if not links or len(reached) < len(links):
        apart = ", ".join(sorted(roots if len(roots) > 1 else children.keys() - set(reached))[:5])
        which = f", and these are apart: {apart}" if apart else ""
        raise FileError(f"{path}: its links must form one tree{which}")


def _check_numbers(part: ET.Element, path: Path) -> None:
    where = f"{path}: {part.tag} '{part.get('name')}'"
    for inertial in part.findall("inertial"):
        if inertial.find("mass[@value]") is None:
            raise FileError(f"{where}: its <inertial> has no <mass value=...>")
        inertia = find_or_add(inertial, "inertia")
        inertia.attrib = {**dict.fromkeys(_INERTIA, "0"), **inertia.attrib}
    for element in part.iter():
        for attribute, count in _NUMBERS.get(element.tag, {}).items():
            try:
                values = numbers(element, attribute, "0 " * count)
            except ValueError:
                values = []
            if len(values) != count or not all(map(math.isfinite, values)):
                wanted = "a number" if count == 1 else f"{count} numbers"
                given = shown(element.get(attribute))
                raise FileError(f"{where}: {attribute} of <{element.tag}> must be {wanted}, not {given}")
    for origin in part.findall(".//origin[@quat_xyzw]"):
        quaternion = numbers(origin, "quat_xyzw")
        if "rpy" in origin.attrib or not any(quaternion):
            raise FileError(f"{where}: an <origin> takes either rpy, or a quat_xyzw that is not zero")
        rpy = pin.rpy.matrixToRpy(pin.Quaternion(np.array(quaternion)).normalized().matrix())
        origin.attrib = {"xyz": origin.get("xyz", "0 0 0"), "rpy": words(rpy)}
