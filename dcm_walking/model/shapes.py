"""The collision shapes of a URDF as points, whatever the format of their meshes."""

from __future__ import annotations

import functools
import importlib
import itertools
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.urdf_elements import number, numbers, origin_of

_SAMPLE = 1500  # vertices
_STL_HEADER = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def outline(collision: ET.Element, is_rough: bool = False) -> Array:
    """Points in the link's frame whose convex hull is the shape, or for a round one nearly so.

    A rough outline of a mesh is a sample of its vertices, which is far quicker to get.
    """
    shape = collision.find("geometry/*")
    if shape is None or shape.tag not in ("mesh", "box", "sphere", "cylinder", "capsule"):
        raise FileError("a <collision> has no mesh, box, sphere, cylinder or capsule")
    radius, length = number(shape, "radius"), number(shape, "length")
    if shape.tag == "mesh":
        points = _hull(resolve_uri(shape.get("filename", "")), is_rough) * numbers(shape, "scale", "1 1 1")
    elif shape.tag == "box":
        points = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * numbers(shape, "size")
    else:
        angles = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
        ring = [
            (radius * np.cos(a), radius * np.sin(a), z) for a in angles for z in (-length / 2, length / 2)
        ]
        tip = length / 2 + radius * (shape.tag != "cylinder")
        points = np.array([*ring, (0, 0, tip), (0, 0, -tip)])
    if np.linalg.matrix_rank(points - points[0], tol=1e-7) < 3:
        raise FileError(f"a {shape.tag} has no volume")
    return moved(points, origin_of(collision))


def moved(points: Array, placement: pin.SE3) -> Array:
    return points @ placement.rotation.T + placement.translation


@functools.lru_cache(maxsize=256)
def _hull(path: Path, is_rough: bool) -> Array:
    try:
        points = _vertices(path)
        if is_rough:
            return points[:: 1 + len(points) // _SAMPLE].copy()
        from scipy.spatial import ConvexHull  # slow to import

        return points[ConvexHull(points).vertices]
    except (OSError, ValueError, RuntimeError):  # Qhull's errors too
        raise FileError(f"{path} is not a mesh with a volume") from None


def _vertices(path: Path) -> Array:
    if path.suffix.lower() == ".stl":  # the usual format, read without building a collision tree
        data = path.read_bytes()
        count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
        if len(data) == _STL_HEADER + count * _STL_TRIANGLE.itemsize:
            triangles = np.frombuffer(data, _STL_TRIANGLE, count, _STL_HEADER)
            return triangles["corners"].reshape(-1, 3).astype(float)
    for name in ("coal", "hppfcl"):  # Pinocchio's collision library, under its new and its old name
        try:
            library = importlib.import_module(name)
        except ImportError:
            continue
        return np.array(library.MeshLoader().load(str(path)).vertices())
    raise FileError(f"{path} needs the package coal, which comes with Pinocchio")
