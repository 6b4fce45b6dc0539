"""The limbs that are no legs, and the hands at their ends."""

from __future__ import annotations

import functools
import xml.etree.ElementTree as ET
from typing import NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import place_of
from dcm_walking.model.urdf_elements import by_name, inertia_of


class Hand(NamedTuple):
    """The centre of mass of an arm's last link that has any."""

    link: str
    joint: int  # of the model, that carries it
    point: Array  # in that joint's frame
    entries: list[int]  # of the arm's joints, in a joint vector


def entries_above(robot: Robot, joint: int) -> list[int]:
    """Where the joints that move this one are in a joint vector, from the root on."""
    model = robot.model
    return list(dict.fromkeys(model.joints[each].idx_v - 6 for each in list(model.supports[joint])[2:]))


def arm_joints(robot: Robot) -> list[int]:
    """Entries of a joint vector. A neck counts too."""
    return sorted(set(range(len(robot.posture))) - {*robot.leg_joints, *robot.waist_joints})


@functools.lru_cache(maxsize=4)
def find_hands(robot: Robot) -> list[Hand]:
    """From left to right. A limb that ends between the hips is a neck, and has none."""
    data, arms = robot.standing_data(), set(arm_joints(robot))
    ends: dict[int, tuple[tuple[int, float], Hand]] = {}  # by the arm's first joint
    for name, link in by_name(ET.fromstring(robot.urdf), "link").items():
        joint, placement = place_of(robot.model, name)
        mass, centre, _ = inertia_of(link)
        entries = [entry for entry in entries_above(robot, joint) if entry in arms]
        if entries and mass:
            hand = Hand(name, joint, placement.act(centre), entries)
            rank = len(entries), float(np.linalg.norm(hand.point))
            if entries[0] not in ends or rank > ends[entries[0]][0]:
                ends[entries[0]] = rank, hand
    aside = [(data.oMi[hand.joint].act(hand.point)[1], hand) for _, hand in ends.values()]
    aside.sort(key=lambda pair: -pair[0])
    return [hand for y, hand in aside if abs(y) > robot.size.stance_width / 2]
