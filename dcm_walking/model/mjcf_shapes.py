"""The geoms of an MJCF model as a URDF's shapes."""

from __future__ import annotations

import math
import os
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.locations import find_mesh
from dcm_walking.model.mjcf_file import MjcfFile
from dcm_walking.model.urdf_elements import add_origin, words

_GEOM = mujoco.mjtGeom
_IN_A_URDF = _GEOM.mjGEOM_SPHERE, _GEOM.mjGEOM_CYLINDER, _GEOM.mjGEOM_CAPSULE, _GEOM.mjGEOM_BOX
_DEFAULT_COLOUR = (0.5, 0.5, 0.5, 1.0)
_SHOWN_GROUPS = 3  # MuJoCo's viewer hides the groups from this one on


class MeshFile(NamedTuple):
    path: str
    scale: Array
    turn: pin.SE3  # from the file's frame to the one that the model uses


def placement(position: Array, quaternion: Array) -> pin.SE3:
    """From MuJoCo's (x, y, z) and (w, x, y, z)."""
    return pin.SE3(pin.Quaternion(*map(float, quaternion)).normalized().matrix(), np.array(position))


def remove(spec: Any, element: Any) -> None:
    if hasattr(spec, "delete"):
        spec.delete(element)
    else:  # early releases of MuJoCo 3.3
        element.delete()


def prepare_meshes(spec: Any, file: MjcfFile) -> dict[str, MeshFile]:
    """Name every geom, and return the mesh file of each that has one.

    MuJoCo is left to load only the meshes that a mass or a size depends on. That is quicker, and the others
    may then be missing.
    """
    assets = {mesh.name or Path(mesh.file).stem: mesh for mesh in spec.meshes}
    path, attached, files, loaded = file.path, file.attached_meshes(), {}, set()
    for index, geom in enumerate(spec.geoms):
        geom.name = geom.name or f"unnamed geom {index}"
        mesh = assets.get(geom.meshname)
        if mesh is None:
            continue
        folder, meshdir = attached.get(geom.meshname, (path.parent, spec.meshdir))
        address = os.path.join(meshdir, Path(mesh.file).name if spec.strippath else mesh.file)
        # MuJoCo has made the path whole, and without `meshdir`, if an included file gave it.
        tries = (address, os.path.join(meshdir, Path(mesh.file).name)) if mesh.file else ()
        found = next(filter(None, (find_mesh(name, folder) for name in tries)), None)
        as_in_urdf = _mesh_file(mesh, str(found or address))
        if mesh.file and geom.type == _GEOM.mjGEOM_MESH and as_in_urdf:
            files[geom.name] = as_in_urdf
            if not _gives_mass(spec, geom):
                geom.type, geom.meshname, geom.size = _GEOM.mjGEOM_SPHERE, "", [1e-3, 0.0, 0.0]
                continue
        if mesh.file and found is None:
            raise FileError(
                f"{path}: the mesh {address} is missing, and '{geom.parent.name}' takes a mass "
                "or a size from it"
            )
        loaded.add(geom.meshname)
        mesh.name, mesh.file = geom.meshname, str(found or "")
    for name in assets.keys() - loaded:
        remove(spec, assets[name])
    spec.strippath = False
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for element in (*spec.textures, *spec.skins):
        remove(spec, element)
    return files


def _mesh_file(mesh: Any, path: str) -> MeshFile | None:
    """MuJoCo moves and turns the vertices before it scales them, and a URDF after. None if that shears."""
    reference = placement(mesh.refpos, mesh.refquat)
    linear = mesh.scale[:, None] * reference.rotation.T
    scale = np.copysign(np.linalg.norm(linear, axis=0), mesh.scale)
    rotation = linear / np.where(scale, scale, 1.0)
    if not np.allclose(rotation.T @ rotation, np.eye(3), atol=1e-4):
        return None
    return MeshFile(path, scale, pin.SE3(rotation, -linear @ reference.translation))


def _gives_mass(spec: Any, geom: Any) -> bool:
    compiler = getattr(geom, "compiler", spec.compiler)  # an attached model has its own
    from_geoms = int(compiler.inertiafromgeom)  # never, always, or where a body gives none
    lowest, highest = compiler.inertiagrouprange
    counts = from_geoms == 1 or (from_geoms == 2 and not geom.parent.explicitinertial)
    weighs = geom.density if math.isnan(geom.mass) else geom.mass
    return bool(counts and weighs and lowest <= geom.group <= highest and geom.parent.name != "world")


def add_shape(link: ET.Element, model: Any, geom: Any, mesh: MeshFile | None, collides: bool) -> bool:
    """Add a compiled geom to its link: as a collision shape if it collides, as a visual one if it shows.

    Returns whether a URDF has such a shape.
    """
    origin = placement(geom.pos, geom.quat)
    if mesh is None:
        parts = _primitives(model, geom, origin)
    else:
        if geom.type[0] == int(_GEOM.mjGEOM_MESH):  # MuJoCo has moved a mesh that it loaded to its centre
            origin *= placement(model.mesh_pos[geom.dataid[0]], model.mesh_quat[geom.dataid[0]]).inverse()
        parts = [(origin * mesh.turn, "mesh", {"filename": mesh.path, "scale": words(mesh.scale)})]
    has_material = geom.matid[0] >= 0 and np.allclose(geom.rgba, _DEFAULT_COLOUR)
    colour = model.mat_rgba[geom.matid[0]] if has_material else geom.rgba
    shows = geom.group[0] < _SHOWN_GROUPS and colour[3] > 0.0
    for tag in ["collision"] * collides + ["visual"] * bool(shows or not collides):
        for where, kind, attributes in parts:
            shape = ET.SubElement(link, tag)
            add_origin(shape, where)
            ET.SubElement(ET.SubElement(shape, "geometry"), kind, attributes)
            if tag == "visual":
                rgba = words(colour.astype(float).round(3))
                ET.SubElement(ET.SubElement(shape, "material", name=f"rgba {rgba}"), "color", rgba=rgba)
    return mesh is not None or int(geom.type[0]) in map(int, _IN_A_URDF)


def _primitives(model: Any, geom: Any, origin: pin.SE3) -> list[tuple[pin.SE3, str, dict[str, str]]]:
    kind, (radius, half_length, _) = _GEOM(int(geom.type[0])), geom.size.tolist()
    ball, rod = {"radius": str(radius)}, {"radius": str(radius), "length": str(2 * half_length)}
    if kind == _GEOM.mjGEOM_SPHERE:
        return [(origin, "sphere", ball)]
    if kind == _GEOM.mjGEOM_CYLINDER:
        return [(origin, "cylinder", rod)]
    if kind == _GEOM.mjGEOM_CAPSULE:  # a URDF has none
        ends = (origin * pin.SE3(np.eye(3), np.array([0.0, 0.0, z])) for z in (-half_length, half_length))
        return [(origin, "cylinder", rod), *((end, "sphere", ball) for end in ends)]
    if kind not in (_GEOM.mjGEOM_PLANE, _GEOM.mjGEOM_HFIELD):  # any other as its bounds
        centre, half = model.geom_aabb[geom.id].reshape(2, 3)
        return [(origin * pin.SE3(np.eye(3), centre.copy()), "box", {"size": words(2 * half)})]
    return []
