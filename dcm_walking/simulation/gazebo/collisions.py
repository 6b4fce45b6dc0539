"""The robot's collision shapes in Gazebo, and which of them meet.

As in the embedded simulator, a mesh collides as its convex hull, each leg meets the other, and of a foot only
the sole meets the ground. Gazebo has 16 bits to say so, which go to the legs and the six largest other
bodies. Those meet the legs and each other too, unless their hulls touch in the standing posture.
"""

from __future__ import annotations

import contextlib
import itertools
import struct
import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import moved, outline
from dcm_walking.model.stance import place_of
from dcm_walking.model.urdf_elements import origin_of
from dcm_walking.simulation.solids import TOUCHING, bone_radius

# Bit 3 l + r is for part l of the left leg with part r of the right one. Part 0 is the foot.
_PARTS = 3
_LEGS, _WITH_A_FOOT = 0b111_111_111, 0b001_001_111
SOLES = 1 << 9
_OTHER_BODIES = [1 << bit for bit in range(10, 16)]
GROUND = 0xFFFF & ~_WITH_A_FOOT
# A hull keeps its outermost point in each of these directions.
_DIRECTIONS = np.array([d for d in itertools.product((-2, -1, 0, 1, 2), repeat=3) if 2 in np.abs(d)], float)


class Shape(NamedTuple):
    """In the frame of its body, which is all that one joint of the Pinocchio model moves."""

    pose: pin.SE3
    geometry: dict[str, Any]  # as in SDF
    points: Array  # its outline


def primitive(shape: ET.Element) -> dict[str, Any]:
    """A URDF's box, sphere, cylinder or capsule, as SDF has it."""
    return {shape.tag: {key: shape.get(key) for key in ("size", "radius", "length") if key in shape.attrib}}


def body_shapes(robot: Robot, folder: Path) -> dict[int, list[Shape]]:
    """By the index of the body's joint. The hulls are written into `folder`."""
    model, shapes, numbers = robot.model, defaultdict(list), itertools.count()
    for link in ET.fromstring(robot.urdf).findall("link"):
        body, placement = place_of(model, link.attrib["name"])
        for collision in link.findall("collision"):
            with contextlib.suppress(FileError, QhullError):  # `check` names the shapes that are left out
                points = moved(outline(collision), placement)
                shape = collision.findall("geometry/*")[0]
                pose, geometry = placement * origin_of(collision), primitive(shape)
                if shape.tag == "mesh":
                    file = folder / f"hull_{next(numbers)}.stl"
                    file.write_bytes(_hull_as_stl(points))
                    pose, geometry = pin.SE3.Identity(), {"mesh": {"uri": f"file://{file}"}}
                shapes[body].append(Shape(pose, geometry, points))
    radius = bone_radius(robot)
    for leg in robot.legs:
        for body, below in zip(leg, leg[1:]):
            end = model.jointPlacements[below].translation
            if not shapes[body] and np.linalg.norm(end) > 2 * radius:
                shapes[body].append(_bone(end, radius))
    return {body: found for body, found in shapes.items() if found}


def body_masks(robot: Robot, shapes: dict[int, list[Shape]]) -> dict[int, int]:
    """The mask of each body that collides."""
    extents = {
        body: float(np.linalg.norm(np.ptp(np.vstack([shape.points for shape in found]), axis=0)))
        for body, found in shapes.items()
    }
    largest_first, legs = sorted(extents, key=lambda body: -extents[body]), robot.legs
    masks = dict(zip((body for body in largest_first if body not in legs[0] + legs[1]), _OTHER_BODIES))
    for leg, (bits, stride) in zip(legs, ((0b111, _PARTS), (0b001_001_001, 1))):
        parts = [leg[-1], *(body for body in largest_first if body in leg[:-1])][:_PARTS]
        masks.update({body: bits << (stride * part) for part, body in enumerate(parts)})
    pelvis = set(robot.model.supports[legs[0][0]])
    solid = [body for body in masks if masks[body] & _LEGS and body in shapes]
    ends, gap = _standing_extremes(robot, shapes), TOUCHING * robot.size.leg_length
    for body in [body for body in masks if not masks[body] & _LEGS and body not in pelvis]:
        # Two hulls are apart if, in some direction, one ends before the other begins.
        if all((ends[body][0] - ends[other][1]).max() > gap for other in solid):
            masks[body] |= _LEGS
            solid.append(body)
    return masks


def _standing_extremes(robot: Robot, shapes: dict[int, list[Shape]]) -> dict[int, tuple[Array, Array]]:
    """Where each body begins and ends along each of the directions."""
    data, extremes = robot.standing_data(), {}
    directions = _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
    for body, found in shapes.items():
        along = moved(np.vstack([shape.points for shape in found]), data.oMi[body]) @ directions.T
        extremes[body] = along.min(axis=0), along.max(axis=0)
    return extremes


def _bone(end: Array, radius: float) -> Shape:
    """A capsule for a thigh or shin that has no shape, so that the legs still collide."""
    along = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), end).matrix()
    capsule = {"radius": radius, "length": 0.8 * float(np.linalg.norm(end))}
    around = radius * np.vstack((np.eye(3), -np.eye(3)))
    points = np.vstack((0.1 * end + around, 0.9 * end + around))
    return Shape(pin.SE3(along, end / 2), {"capsule": capsule}, points)


def _hull_as_stl(points: Array) -> bytes:
    scaled = points / np.ptp(points, axis=0)
    points = points[np.unique(np.argmax(scaled @ _DIRECTIONS.T, axis=0))]
    hull = ConvexHull(points)
    data = bytes(80) + struct.pack("<I", len(hull.simplices))
    for (a, b, c), normal in zip(points[hull.simplices], hull.equations[:, :3]):
        corners = (a, b, c) if np.cross(b - a, c - a) @ normal > 0.0 else (a, c, b)
        data += struct.pack("<12fH", *normal, *np.ravel(corners), 0)
    return data
