"""Finds the torso, the waist, the arms and the IMU of a skeleton whose legs are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcm_walking.model.drafting.legs import Legs
from dcm_walking.model.drafting.skeleton import ROOT, Skeleton
from dcm_walking.model.urdf import inertia_of
from dcm_walking.model.urdf_file import link_of

_ARM_JOINTS = 4  # three at the shoulder and an elbow: a wrist adds nothing to the balance
_LEAST_LOAD = 0.005  # of the robot's mass, for a joint to be worth controlling
_OFF_CENTRE = 0.12  # leg lengths from the middle, beyond which a limb is an arm and no neck
_IMU_MASS = 0.2  # kg at most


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
    shoulders.sort(key=lambda joint: -skeleton.places[joint] @ left)
    return UpperBody(torso, waist, list(filter(None, (_arm(skeleton, joint) for joint in shoulders))))


def _arm(skeleton: Skeleton, shoulder: int) -> list[int]:
    least, following = _LEAST_LOAD * skeleton.masses.sum(), [shoulder]
    joints: list[int] = []
    while len(joints) < _ARM_JOINTS and following:
        joint = max(following, key=skeleton.load)
        if skeleton.load(joint) < least or not skeleton.axes[joint].any():
            break
        joints.append(joint)
        following = skeleton.children(joint)
    return joints


def find_imu(skeleton: Skeleton, legs: Legs, body: UpperBody) -> tuple[str | None, bool]:
    """The IMU's link, and whether the model declares a sensor there. Of several, the nearest to the hips.

    Without a declared one, it is a small link at an end of the tree. Cameras look the same, so only here
    does a name count, to choose among such links.
    """
    hips = skeleton.places[[legs.left.hip, legs.right.hip]].mean(axis=0)
    links, distances = {}, {}
    for part in (ROOT, *body.waist):
        for link, placement in skeleton.links(part):
            name = link.attrib["name"]
            links[name] = link
            distances[name] = float(np.linalg.norm(skeleton.frames[part].act(placement.translation) - hips))
    declared = [name for name in _declared_imus(skeleton) if name in links]
    if declared:
        return min(declared, key=distances.__getitem__), True
    joints = skeleton.urdf.findall("joint")
    ends = {link_of(j, "child") for j in joints} - {link_of(j, "parent") for j in joints}
    small = [name for name in links if name in ends and inertia_of(links[name])[0] <= _IMU_MASS]
    return min(small, key=lambda name: ("imu" not in name.lower(), distances[name]), default=None), False


def _declared_imus(skeleton: Skeleton) -> list[str]:
    """A sensor's own link, if there is one of its name, or else the link that it is mounted on."""
    links = {link.get("name") for link in skeleton.urdf.findall("link")}
    return [
        sensor.attrib["name"] if sensor.get("name") in links else extension.attrib["reference"]
        for extension in skeleton.urdf.findall("gazebo[@reference]")
        for sensor in extension.findall("sensor[@type='imu']")
    ]
