"""Finds the torso, the waist, the arms and the IMU of a skeleton whose legs are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcm_walking.model.drafting.legs import Legs
from dcm_walking.model.drafting.skeleton import ROOT, Skeleton
from dcm_walking.model.urdf_elements import by_name, inertia_of, link_of

_ARM_JOINTS = 4  # three at the shoulder and an elbow: a wrist adds nothing to the balance
_LEAST_LOAD = 0.005  # of the robot's mass, for a joint to be worth controlling
_OFF_CENTRE = 0.12  # leg lengths from the middle, beyond which a limb is an arm and no neck
_IMU_MASS = 0.2  # kg at most
_TRUNK_SHARE = 0.05  # of the robot's mass, at least, in the link that an IMU is mounted on


class UpperBody(NamedTuple):
    torso: int
    waist: list[int]  # the joints between the pelvis and the torso
    arms: list[list[int]]  # the joints of each that are worth controlling


def find_upper_body(skeleton: Skeleton, legs: Legs) -> UpperBody:
    """The torso is the part that carries the arms, or else the heaviest one above the legs."""
    in_legs = {joint for leg in legs.both for joint in skeleton.below(leg.joints[0])}
    pelvis, left = skeleton.parents[legs.left.joints[0]], legs.axes[:, 1]
    middle = skeleton.places[[legs.left.hip, legs.right.hip]].mean(axis=0)

    def is_arm(joint: int) -> bool:
        aside = (skeleton.centre_of(skeleton.below(joint)) - middle) @ left
        return bool(abs(aside) > _OFF_CENTRE * legs.length)

    spine = [ROOT]
    shoulders: list[int] = []
    for part in spine:
        for child in skeleton.children(part):
            if child not in in_legs:
                (shoulders if is_arm(child) else spine).append(child)
    if shoulders:
        torso = skeleton.parents[max(shoulders, key=skeleton.load)]
    else:
        torso = max(spine, key=lambda part: skeleton.masses[part])
    waist = sorted(set(skeleton.above(torso)) | set(skeleton.above(pelvis)))
    waist = list(filter(skeleton.has_motor, waist))
    shoulders.sort(key=lambda joint: -skeleton.places[joint] @ left)
    return UpperBody(torso, waist, list(filter(None, (_arm(skeleton, joint) for joint in shoulders))))


def _arm(skeleton: Skeleton, shoulder: int) -> list[int]:
    least, following = _LEAST_LOAD * skeleton.masses.sum(), [shoulder]
    joints: list[int] = []
    while len(joints) < _ARM_JOINTS and following:
        joint = max(following, key=skeleton.load)
        if skeleton.load(joint) < least or not skeleton.axes[joint].any() or not skeleton.has_motor(joint):
            break
        joints.append(joint)
        following = skeleton.children(joint)
    return joints


def find_imu(skeleton: Skeleton, legs: Legs, body: UpperBody) -> tuple[str | None, bool]:
    """The IMU's link, and whether the model declares a sensor there. Of several, the nearest to the hips.

    Without a declared one, it is a small link at an end of the tree, on a heavy link and near the middle.
    Cameras look the same, so here a name counts, to choose among such links.
    """
    hips = skeleton.places[[legs.left.hip, legs.right.hip]].mean(axis=0)
    masses, places = {}, {}
    for part in (ROOT, *body.waist):
        for link, _ in skeleton.links(part):
            name = link.attrib["name"]
            masses[name], places[name] = inertia_of(link)[0], skeleton.frame_of(name).translation - hips
    nearest_first = sorted(places, key=lambda name: float(np.linalg.norm(places[name])))
    declared = _declared_imus(skeleton)
    for name in nearest_first:
        if name in declared:
            return name, True
    parents = {link_of(joint, "child"): link_of(joint, "parent") for joint in skeleton.urdf.findall("joint")}
    ends = parents.keys() - parents.values()
    small = [name for name in nearest_first if name in ends and masses[name] <= _IMU_MASS]
    named = [name for name in small if "imu" in name.lower()]
    central = [
        name
        for name in small
        if abs(places[name] @ legs.axes[:, 1]) < _OFF_CENTRE * legs.length
        and masses.get(parents[name], 0.0) > _TRUNK_SHARE * skeleton.masses.sum()
    ]
    return next(iter(named + central), None), False


def _declared_imus(skeleton: Skeleton) -> list[str]:
    """A sensor's own link, if there is one of its name, or else the link that it is mounted on."""
    links = by_name(skeleton.urdf, "link")
    return [
        sensor.attrib["name"] if sensor.get("name") in links else extension.attrib["reference"]
        for extension in skeleton.urdf.findall("gazebo[@reference]")
        for sensor in extension.findall("sensor[@type='imu']")
    ]
