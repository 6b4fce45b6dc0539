"""Measures a sole on its foot's shapes."""

from __future__ import annotations

import contextlib
import xml.etree.ElementTree as ET
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.description import Sole
from dcm_walking.model.drafting.legs import Leg, Legs
from dcm_walking.model.drafting.skeleton import Skeleton
from dcm_walking.model.shapes import outline
from dcm_walking.model.urdf import origin_of
from dcm_walking.model.urdf_file import numbers

_FLAT = 0.006  # leg lengths above the lowest point within which a foot touches the floor
_STEEPEST = 0.75  # least cosine between a sole's normal and up, with the joints at zero
_SHORTEST, _NARROWEST = 0.1, 0.02  # leg lengths
_LEAST_SIZE = 0.005  # m: the narrowest sole that a robot file takes
_USUAL_SIZE, _USUAL_DEPTH = (0.3, 0.13), 0.1  # leg lengths


class MeasuredSole(NamedTuple):
    sole: Sole
    source: str  # "collision" or "visual" for the kind of shapes, or "" if it is a guess


class _Shape(NamedTuple):
    """In the axes (forwards, left, up). A round shape is the points of `core`, grown by `radius`."""

    hull: Array
    core: Array
    radius: float

    def lowest(self, up: Array) -> Array:
        """Points among which are all that would touch a floor with this normal."""
        along = self.core[-1] - self.core[0]
        is_on_end = abs(along @ up) > _STEEPEST * np.linalg.norm(along)
        return self.core - self.radius * up if self.radius and not is_on_end else self.hull


def measure_sole(skeleton: Skeleton, legs: Legs, leg: Leg, links: Collection[str] = ()) -> MeasuredSole:
    """The largest rectangle on the underside of the foot's collision shapes, or else of its visual ones.

    It is given in the one of `links` that is on this foot, or else in the foot's first link.
    """
    found = []
    for source in ("collision", "visual"):
        shapes = _shapes(skeleton, legs, leg, source)
        if shapes:
            placement, size = _underside(shapes, _FLAT * legs.length)
            if not is_stand_in(size[0], legs.length):
                found.append((placement, size, source))
                if size[1] > _NARROWEST * legs.length or leg.foot == leg.ankle:
                    break
    placement, size, source = found[-1] if found else _guess(skeleton, legs, leg)
    on_foot = skeleton.link_names(leg.foot)
    link = next((name for name in links if name in on_foot), on_foot[0])
    in_link = skeleton.frame_of(link).actInv(pin.SE3(legs.axes, np.zeros(3)) * placement)
    offset, rpy = in_link.translation.round(4) + 0.0, _angles(in_link.rotation).round(4) + 0.0
    size = np.maximum(size.round(3), _LEAST_SIZE)
    sole = Sole(link, *(tuple(values.tolist()) for values in (offset, size, rpy)))
    return MeasuredSole(sole, source)


def is_stand_in(length: float, leg_length: float) -> bool:
    """Whether a shape is too short to be a foot's."""
    return bool(length <= _SHORTEST * leg_length)


def _angles(rotation: Array) -> Array:
    """Roll, pitch and yaw. At a pitch of 90° roll and yaw are one, so all of it is taken as yaw."""
    if abs(rotation[2, 0]) > 1 - 1e-9:
        yaw = np.arctan2(-rotation[0, 1], rotation[1, 1])
        return np.array([0.0, -np.sign(rotation[2, 0]) * np.pi / 2, yaw])
    return np.array(pin.rpy.matrixToRpy(rotation))


def _shapes(skeleton: Skeleton, legs: Legs, leg: Leg, tag: str) -> list[_Shape]:
    shapes, upright = [], pin.SE3(legs.axes.T, np.zeros(3))
    for part in skeleton.below(leg.foot):
        for link, placement in skeleton.links(part):
            for element in link.findall(tag):
                with contextlib.suppress(FileError):
                    shapes.append(_shape(element, upright * skeleton.frames[part] * placement))
    return shapes


def _shape(element: ET.Element, link: pin.SE3) -> _Shape:
    hull = outline(element) @ link.rotation.T + link.translation
    geometry, origin = element.find("geometry/*"), link * origin_of(element)
    (radius,), (length,) = numbers(geometry, "radius", "0"), numbers(geometry, "length", "0")
    ends = np.array([origin.act(np.array([0.0, 0.0, z])) for z in (-length / 2, length / 2)])
    return _Shape(hull, ends, radius)


def _underside(shapes: list[_Shape], flat: float) -> tuple[pin.SE3, Array]:
    """The face on which the foot rests best. It is level unless a tilted one is clearly larger."""
    best = _rectangle(shapes, np.array([0.0, 0.0, 1.0]), flat)
    with contextlib.suppress(QhullError):
        hull = ConvexHull(np.concatenate([shape.lowest(np.array([0.0, 0.0, 1.0])) for shape in shapes]))
        corners, normals = hull.points[hull.simplices], -hull.equations[:, :3]
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
        areas *= normals[:, 2] > _STEEPEST
        for normal in normals[np.argsort(-areas)[: min(6, np.count_nonzero(areas))]]:
            for up in (normal * [1, 0, 1], normal):  # a foot is seldom drawn rolled
                tilted = _rectangle(shapes, up / np.linalg.norm(up), flat)
                if _worth(*tilted[1]) > 1.3 * _worth(*best[1]):
                    best = tilted
    return best


def _worth(length: Array, width: Array) -> Array:
    """Length counts for more, since a robot can step aside more easily than it can do without toes."""
    return length**2 * (width + _LEAST_SIZE)


def _rectangle(shapes: list[_Shape], up: Array, flat: float) -> tuple[pin.SE3, Array]:
    """The centre and the size of the best rectangle within the points that touch a floor with this normal."""
    left = np.cross(up, [1.0, 0.0, 0.0])
    left /= np.linalg.norm(left)
    axes = np.column_stack((np.cross(left, up), left, up))
    points = np.concatenate([shape.lowest(up) for shape in shapes]) @ axes
    bottom = points[:, 2].min()
    touching = points[points[:, 2] < bottom + flat, :2]
    x = np.linspace(touching[:, 0].min() + 1e-4, touching[:, 0].max() - 1e-4, 101)
    low, high = -_upper_edge(touching * [1, -1], x), _upper_edge(touching, x)
    # The outline is convex, so a rectangle is inside it if its corners are. Rows are heels, columns toes.
    low, high = np.maximum.outer(low, low), np.minimum.outer(high, high)
    worth = _worth(np.maximum(x - x[:, None], 0.0), np.maximum(high - low, -_LEAST_SIZE))
    heel, toe = ends = np.unravel_index(np.argmax(worth), worth.shape)
    centre = np.array([(x[heel] + x[toe]) / 2, (low[ends] + high[ends]) / 2, bottom])
    return pin.SE3(axes, axes @ centre), np.array([x[toe] - x[heel], max(high[ends] - low[ends], 0.0)])


def _upper_edge(points: Array, x: Array) -> Array:
    """The greatest y of the points' convex hull at each x."""
    skirt = points - [0.0, 1.0]  # gives the hull an area even if the points lie on a line
    try:
        corners = np.concatenate((points, skirt))[ConvexHull(np.concatenate((points, skirt))).vertices]
    except QhullError:
        return np.full(len(x), points[:, 1].max())
    corners = corners[corners[:, 1] >= points[:, 1].min()]
    return np.interp(x, *corners[np.argsort(corners[:, 0])].T)


def _guess(skeleton: Skeleton, legs: Legs, leg: Leg) -> tuple[pin.SE3, Array, str]:
    """A usual size, at the foot's lowest frame or shape if one is well below the ankle."""
    ankle, foot = (skeleton.places[leg.ankle] @ legs.axes), skeleton.frames[leg.foot]
    frames = [foot.act(placement.translation) @ legs.axes for _, placement in skeleton.links(leg.foot)]
    points = np.vstack([*frames, *(shape.hull for shape in _shapes(skeleton, legs, leg, "collision"))])
    centre = skeleton.centre_of(skeleton.below(leg.foot)) @ legs.axes
    centre[2] = points[:, 2].min()
    if centre[2] > min(ankle[2], frames[0][2]) - 0.02 * legs.length:
        centre[2] = min(ankle[2], frames[0][2]) - _USUAL_DEPTH * legs.length
    return pin.SE3(np.eye(3), centre), legs.length * np.array(_USUAL_SIZE), ""
