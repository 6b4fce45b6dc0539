"""The rectangle on which a set of shapes rests on a floor."""

from __future__ import annotations

import contextlib
import xml.etree.ElementTree as ET
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from dcm_walking.core.data import Array
from dcm_walking.model.shapes import moved, outline
from dcm_walking.model.urdf_elements import number, origin_of

LEAST_SIZE = 0.005  # m: the narrowest sole that a robot file takes
_STEEPEST = 0.75  # least cosine between a sole's normal and up, with the joints at zero


class Shape(NamedTuple):
    """In the axes (forwards, left, up). A round shape is the points of `core`, grown by `radius`."""

    hull: Array
    core: Array
    radius: float

    def lowest(self, up: Array) -> Array:
        """Points among which are all that would touch a floor with this normal."""
        along = self.core[-1] - self.core[0]
        is_on_end = abs(along @ up) > _STEEPEST * np.linalg.norm(along)
        return self.core - self.radius * up if self.radius and not is_on_end else self.hull


def placed_shape(element: ET.Element, link: pin.SE3) -> Shape:
    geometry, origin = element.find("geometry/*"), link * origin_of(element)
    radius, length = number(geometry, "radius"), number(geometry, "length")
    ends = np.array([origin.act(np.array([0.0, 0.0, z])) for z in (-length / 2, length / 2)])
    return Shape(moved(outline(element), link), ends, radius)


def underside(shapes: list[Shape], flat: float) -> tuple[pin.SE3, Array]:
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
    return length**2 * (width + LEAST_SIZE)


def _rectangle(shapes: list[Shape], up: Array, flat: float) -> tuple[pin.SE3, Array]:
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
    worth = _worth(np.maximum(x - x[:, None], 0.0), np.maximum(high - low, -LEAST_SIZE))
    heel, toe = ends = np.unravel_index(np.argmax(worth), worth.shape)
    centre = np.array([(x[heel] + x[toe]) / 2, (low[ends] + high[ends]) / 2, bottom])
    return pin.SE3(axes, axes @ centre), np.array([x[toe] - x[heel], max(high[ends] - low[ends], 0.0)])


def _upper_edge(points: Array, x: Array) -> Array:
    """The greatest y of the points' convex hull at each x."""
    skirted = np.concatenate((points, points - [0.0, 1.0]))  # has an area even if the points lie on a line
    try:
        corners = skirted[ConvexHull(skirted).vertices]
    except QhullError:
        return np.full(len(x), points[:, 1].max())
    corners = corners[corners[:, 1] >= points[:, 1].min()]
    return np.interp(x, *corners[np.argsort(corners[:, 0])].T)
