"""Compares a robot file's soles with the feet's shapes."""

from __future__ import annotations

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.description import SIDES
from dcm_walking.model.drafting.soles import is_stand_in
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import outline
from dcm_walking.model.stance import joint_of, sole_placement

_TOLERANCE = 0.01  # leg lengths
_MOST_OVERHANG = 0.15  # of the foot's length or width, at any edge


def check_soles(robot: Robot) -> Finding:
    """A sole that reaches well past its whole foot is a problem: no simulation with it means anything."""
    links, tolerance = ET.fromstring(robot.urdf).findall("link"), _TOLERANCE * robot.size.leg_length
    measures, unshaped, too_large = [], [], []
    for side, sole, frame in zip(SIDES, robot.description.soles, robot.sole_frames):
        (solid, is_whole), (seen, _) = (_foot(robot, links, frame, tag) for tag in ("collision", "visual"))
        foot, half = np.concatenate((solid, seen)), np.array(sole.size) / 2
        points = solid if len(solid) else seen
        if not len(foot) or is_stand_in(np.ptp(foot[:, 0]), robot.size.leg_length):
            unshaped.append(side)
            continue
        extent, reach = np.ptp(foot[:, :2], axis=0), _overhang(half, foot)
        if is_whole and (reach > tolerance + _MOST_OVERHANG * extent).any():
            shape = f"a foot of {extent[0]:.3f} by {extent[1]:.3f} m"
            too_large.append(f"the {side} reaches {reach.max() * 100:.1f} cm past {shape}")
        bottom = points[:, 2].min()
        underside = points[points[:, 2] < bottom + tolerance]
        if max(abs(bottom), *_overhang(half, underside)) > tolerance:
            low, high = underside[:, :2].min(axis=0), underside[:, :2].max(axis=0)
            offset = sole_placement(sole).act(np.array([*(low + high) / 2, bottom])).round(4) + 0.0
            measures.append(f"{side} `offset: {offset.tolist()}, size: {(high - low).round(3).tolist()}`")
    if too_large:
        text = f"{', and '.join(too_large)}. The simulator would stand it on soles that it does not have"
        return Finding(Level.PROBLEM, "soles", text)
    if measures:
        return Finding(Level.NOTE, "soles", f"the feet's shapes have other undersides: {', '.join(measures)}")
    if unshaped:
        feet = " or the ".join(unshaped)
        text = f"the model has no shape of the {feet} foot: measure the sole on the robot"
        return Finding(Level.NOTE, "soles", text)
    return Finding(Level.OK, "soles", "each lies on the underside of its foot's shape")


def _overhang(half_size: Array, points: Array) -> Array:
    """How far a sole reaches past the points, along its length and its width."""
    return half_size - np.minimum(points[:, :2].max(axis=0), -points[:, :2].min(axis=0))


def _foot(robot: Robot, links: list[ET.Element], sole_frame: int, tag: str) -> tuple[Array, bool]:
    """The points of a foot's shapes in its sole's frame, and whether every shape could be read."""
    model, points, is_whole = robot.model, [np.empty((0, 3))], True
    sole = model.frames[sole_frame]
    for link in links:
        frame = model.frames[model.getFrameId(link.attrib["name"], pin.BODY)]
        placement = sole.placement.actInv(frame.placement)
        for shape in link.findall(tag) if joint_of(frame) == joint_of(sole) else ():
            try:
                points.append(outline(shape) @ placement.rotation.T + placement.translation)
            except FileError:
                is_whole = False
    return np.concatenate(points), is_whole
