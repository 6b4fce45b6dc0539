"""A robot file for a model, with nothing but the model to go by."""

from __future__ import annotations

import dataclasses
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.model.couplings import CAN_COUPLE, Coupling
from dcm_walking.model.description import RobotDescription, Sole
from dcm_walking.model.drafting.legs import Legs, find_legs, second_knee
from dcm_walking.model.drafting.limits import estimate_drives, estimate_ranges, given_drives, shortened
from dcm_walking.model.drafting.posture import bend_range, hang_arm, resting_angles, stand
from dcm_walking.model.drafting.skeleton import Skeleton
from dcm_walking.model.drafting.soles import measure_soles
from dcm_walking.model.drafting.upper_body import find_imu, find_upper_body
from dcm_walking.model.stance import sole_placement
from dcm_walking.model.urdf_file import read_model

_NO_SOLE = Sole("", (), ())


class Draft(NamedTuple):
    """A robot file, and what it rests on. Every entry of its `limits` and its `mimic` is an estimate."""

    description: RobotDescription
    urdf: ET.Element
    groups: dict[str, list[str]]  # the controlled joints, by the part of the body
    sole_sources: tuple[str, ...]  # as `MeasuredSole.source`
    is_imu_declared: bool


def draft_robot(model: Path, xacro_arguments: dict[str, str] | None = None) -> Draft:
    """The same model always gives the same draft, so every node of a graph may make its own."""
    blank = RobotDescription(
        model, model.name, xacro_arguments or {}, torso="", soles=(_NO_SOLE, _NO_SOLE), posture={}
    )
    urdf = read_model(model, blank.xacro_arguments)
    skeleton = Skeleton(urdf, blank)
    legs = find_forward_legs(skeleton)
    mimic, knee_limits = _rolling_knees(skeleton, legs)
    if mimic:
        blank = dataclasses.replace(blank, mimic=mimic)
        skeleton = Skeleton(urdf, blank)
    left, right = measure_soles(skeleton, legs)
    body = find_upper_body(skeleton, legs)
    groups = {"left leg": legs.left.joints, "right leg": legs.right.joints, "waist": body.waist}
    groups["arms"] = [joint for arm in body.arms for joint in arm]
    joints: list[int] = []
    for part, group in groups.items():
        groups[part] = [joint for joint in skeleton.leaders_of(group) if joint not in joints]
        joints += groups[part]

    limits = estimate_drives(skeleton, legs, joints, body.waist)
    for name, effort in knee_limits.items():
        limits[name].setdefault("effort", effort)
    for joint in joints:
        skeleton.limits[joint].update(limits[skeleton.names[joint]])
    angles = resting_angles(skeleton, groups["arms"])
    for arm in body.arms:
        angles = hang_arm(skeleton, legs, arm, angles).round(2)
    angles = stand(skeleton, legs, (left.sole, right.sole), angles)
    for name, ends in estimate_ranges(skeleton, joints, angles).items():
        limits[name].update(ends)

    imu, is_imu_declared = find_imu(skeleton, legs, body)
    description = dataclasses.replace(
        blank,
        torso=skeleton.link_names(body.torso)[0],
        soles=(left.sole, right.sole),
        posture=named_angles(skeleton, joints, angles),
        limits=shortened(limits),
        imu=imu,
        drives=shortened(given_drives(skeleton, joints)),
    )
    names = {part: [skeleton.names[joint] for joint in group] for part, group in groups.items() if group}
    return Draft(description, urdf, names, (left.source, right.source), is_imu_declared)


def _rolling_knees(skeleton: Skeleton, legs: Legs) -> tuple[dict[str, Coupling], dict[str, float]]:
    """The couplings and the torque limits that makers' URDFs leave out of a knee with two joints.

    The two turn alike, and the lower one is driven. Its motor does the work of both.
    """
    mimic, efforts = {}, {}
    for leg in legs.both if CAN_COUPLE else ():
        lower = second_knee(skeleton, leg)
        if lower is None:
            continue
        pair, leader = [leg.knee, lower], skeleton.leaders[lower]
        if skeleton.leaders_of(pair) == pair and skeleton.has_motor(lower):
            mimic[skeleton.names[leg.knee]] = Coupling(skeleton.names[lower])
        elif skeleton.leaders_of(pair) != [leader]:
            continue
        if all(skeleton.limits[joint]["effort"] for joint in pair):
            efforts[skeleton.names[leader]] = sum(skeleton.limits[joint]["effort"] for joint in pair)
    return mimic, efforts


def named_angles(skeleton: Skeleton, joints: list[int], angles: Array) -> dict[str, float]:
    return {skeleton.names[joint]: round(float(angles[joint - 1]), 3) + 0.0 for joint in joints}


def find_forward_legs(skeleton: Skeleton) -> Legs:
    """Knees bend forwards, toes are longer than heels, and x is usually ahead. Any one may be wrong."""
    legs = find_legs(skeleton)
    sole, source = measure_soles(skeleton, legs)[0]
    centre = skeleton.frame_of(sole.link).act(sole_placement(sole).translation)
    toes = (centre - skeleton.places[legs.left.ankle]) @ legs.axes[:, 0] / sole.size[0]
    knees = sum(bend_range(skeleton, legs))
    votes = 2 * _clear_sign(knees, 0.5) + (2 if source else 0.5) * _clear_sign(toes, 0.05)
    votes += _clear_sign(legs.axes[0, 0], 0.5)
    return legs if votes >= 0 else legs.turned_round()


def _clear_sign(value: float, least: float) -> float:
    return float(np.sign(value)) if abs(value) > least else 0.0
