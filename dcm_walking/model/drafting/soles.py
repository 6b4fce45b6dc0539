"""Measures a sole on its foot's shapes."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.description import Sole
from dcm_walking.model.drafting.legs import Leg, Legs
from dcm_walking.model.drafting.skeleton import Skeleton
from dcm_walking.model.drafting.underside import LEAST_SIZE, Shape, placed_shape, underside

_FLAT = 0.006  # leg lengths above the lowest point within which a foot touches the floor
_SHORTEST, _NARROWEST = 0.1, 0.02  # leg lengths
_SOURCES = ("collision", "visual", "")  # from the best
_MIRROR = np.diag([1.0, -1.0, 1.0])
_USUAL_SIZE, _USUAL_DEPTH = (0.3, 0.13), 0.1  # leg lengths
_FOOT_LENGTHS = 0.22, 0.6  # leg lengths
_OF_THE_BOX = 0.9
_USUAL_ROLL = 0.3  # rad


class MeasuredSole(NamedTuple):
    sole: Sole
    source: str  # "collision" or "visual" for the kind of shapes, or "" if it is a guess


class _Underside(NamedTuple):
    placement: pin.SE3  # in the axes (forwards, left, up)
    size: Array
    source: str


def measure_soles(skeleton: Skeleton, legs: Legs, links: Collection[str] = ()) -> list[MeasuredSole]:
    """The left and the right sole, each in the one of `links` that is on its foot, or else in its first.

    If one foot has the better shapes, as when a mesh of the other is missing, the other is its mirror image.
    """
    sides = [_measure(skeleton, legs, leg) for leg in legs.both]
    best = min(sides, key=lambda side: _SOURCES.index(side.source))
    middle = (skeleton.places[legs.left.ankle] + skeleton.places[legs.right.ankle]) @ legs.axes[:, 1] / 2
    centre = _MIRROR @ best.placement.translation + [0.0, 2 * middle, 0.0]
    mirrored = best._replace(placement=pin.SE3(_MIRROR @ best.placement.rotation @ _MIRROR, centre))
    soles = []
    for leg, side in zip(legs.both, sides):
        placement, size, source = side if side.source == best.source else mirrored
        on_foot = skeleton.link_names(leg.foot)
        link = next((name for name in links if name in on_foot), on_foot[0])
        in_link = skeleton.frame_of(link).actInv(pin.SE3(legs.axes, np.zeros(3)) * placement)
        offset, rpy = in_link.translation.round(4) + 0.0, _angles(in_link.rotation).round(4) + 0.0
        values = offset, np.maximum(size.round(3), LEAST_SIZE), rpy
        soles.append(MeasuredSole(Sole(link, *(tuple(vector.tolist()) for vector in values)), source))
    return soles


def _measure(skeleton: Skeleton, legs: Legs, leg: Leg) -> _Underside:
    """The best rectangle on the underside of the foot's collision shapes, or else of its visual ones."""
    found = None
    for source in ("collision", "visual"):
        shapes = _shapes(skeleton, legs, skeleton.below(leg.foot), source)
        if shapes:
            placement, size = underside(shapes, _FLAT * legs.length)
            if not is_stand_in(size[0], legs.length):
                found = _Underside(placement, size, source)
                if size[1] > _NARROWEST * legs.length or leg.foot == leg.ankle:
                    break
    return found or _guess(skeleton, legs, leg)


def is_stand_in(length: float, leg_length: float) -> bool:
    """Whether a shape is too short to be a foot's."""
    return bool(length <= _SHORTEST * leg_length)


def _angles(rotation: Array) -> Array:
    """Roll, pitch and yaw. At a pitch of 90° roll and yaw are one, so all of it is taken as yaw."""
    if abs(rotation[2, 0]) > 1 - 1e-9:
        yaw = np.arctan2(-rotation[0, 1], rotation[1, 1])
        return np.array([0.0, -np.sign(rotation[2, 0]) * np.pi / 2, yaw])
    return np.array(pin.rpy.matrixToRpy(rotation))


def _shapes(skeleton: Skeleton, legs: Legs, parts: Iterable[int], tag: str) -> list[Shape]:
    shapes, upright = [], pin.SE3(legs.axes.T, np.zeros(3))
    for part in parts:
        for link, placement in skeleton.links(part):
            for element in link.findall(tag):
                with contextlib.suppress(FileError):
                    shapes.append(placed_shape(element, upright * skeleton.frames[part] * placement))
    return shapes


def _guess(skeleton: Skeleton, legs: Legs, leg: Leg) -> _Underside:
    """A likely size, at the foot's lowest frame or shape if one is well below the ankle."""
    ankle, foot = (skeleton.places[leg.ankle] @ legs.axes), skeleton.frames[leg.foot]
    frames = [foot.act(placement.translation) @ legs.axes for _, placement in skeleton.links(leg.foot)]
    parts = skeleton.below(leg.foot)
    points = np.vstack([*frames, *(shape.hull for shape in _shapes(skeleton, legs, parts, "collision"))])
    centre = skeleton.centre_of(parts) @ legs.axes
    centre = np.clip(centre, ankle - _USUAL_DEPTH * legs.length, ankle + _USUAL_DEPTH * legs.length)
    centre[2] = points[:, 2].min()
    if centre[2] > min(ankle[2], frames[0][2]) - 0.02 * legs.length:
        centre[2] = min(ankle[2], frames[0][2]) - _USUAL_DEPTH * legs.length
    if leg.ankle != leg.foot:  # the ankle's link rolls with the leg, and must then clear the floor
        for shape in _shapes(skeleton, legs, [leg.ankle], "collision"):
            _, aside, height = (shape.hull - [0.0, frames[0][1], 0.0]).T
            centre[2] = min(centre[2], (height - _USUAL_ROLL * np.abs(aside)).min())
    return _Underside(pin.SE3(np.eye(3), centre), _likely_size(skeleton, legs, leg), "")


def _likely_size(skeleton: Skeleton, legs: Legs, leg: Leg) -> Array:
    """A little under that of a box with the foot's inertia, or a usual one if that box is no foot's.

    The box has the length √(6 (I_yy + I_zz − I_xx) / m), and likewise its width.
    """
    foot = pin.SE3(legs.axes.T, np.zeros(3)) * skeleton.frames[leg.foot]
    inertia = foot.act(skeleton.model.inertias[leg.foot])
    moments = np.diag(inertia.inertia) / (inertia.mass or np.inf)
    length, width, _ = np.sqrt(np.maximum(6 * (moments.sum() - 2 * moments), 0.0)) / legs.length
    is_foot = _FOOT_LENGTHS[0] < length < _FOOT_LENGTHS[1] and 0.2 < width / length < 0.8
    return legs.length * (_OF_THE_BOX * np.array((length, width)) if is_foot else np.array(_USUAL_SIZE))
