"""Joints that follow another one, as a URDF's <mimic> says. The controller sees only their leaders."""

from __future__ import annotations

import copy
import xml.etree.ElementTree as ET
from typing import Any, NamedTuple

import pinocchio as pin

from dcm_walking.core.errors import RobotError
from dcm_walking.model.urdf_elements import ONE_AXIS, by_name, drop, number, root_link

# Pinocchio has mimic joints from 3.5 on, but their mass matrix is right only from 3.8 on.
CAN_COUPLE = tuple(map(int, pin.__version__.split(".")[:2])) >= (3, 8)


class Coupling(NamedTuple):
    """A follower's position is `multiplier` × the leader's + `offset`."""

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0

    def follow(self, position: float) -> float:
        return self.multiplier * position + self.offset

    def write(self, follower: ET.Element) -> None:
        drop(follower, "mimic")
        factors = {"multiplier": str(self.multiplier), "offset": str(self.offset)}
        ET.SubElement(follower, "mimic", factors, joint=self.leader)


def couplings_of(urdf: ET.Element) -> dict[str, Coupling]:
    """By follower. Where a leader follows a third joint, that one is given as the leader."""
    names, direct = by_name(urdf, "joint"), {}
    for joint in urdf.findall("joint[mimic]"):
        mimic = joint.findall("mimic")[0]
        if joint.get("type") in ONE_AXIS and mimic.get("joint") in names:
            factors = number(mimic, "multiplier", 1.0), number(mimic, "offset")
            direct[joint.attrib["name"]] = Coupling(mimic.attrib["joint"], *factors)
    couplings = {}
    for name, coupling in direct.items():
        passed = {name}
        while coupling.leader in direct:
            if coupling.leader in passed:
                raise RobotError(f"the joint '{name}' mimics joints that mimic each other in a ring")
            passed.add(coupling.leader)
            leader, multiplier, offset = direct[coupling.leader]
            coupling = Coupling(leader, coupling.multiplier * multiplier, coupling.follow(offset))
        couplings[name] = coupling
    return couplings


def build_model(bare: ET.Element, couplings: dict[str, Coupling]) -> pin.Model:
    """The model of a URDF on a free base, with a coordinate for each joint that follows none.

    Pinocchio lets a joint follow only one that comes before it, and a leader may come later. So a massless
    copy of each leader is put first, on the root link, and the leader follows that too.
    """
    joints, root = by_name(bare, "joint"), root_link(bare)
    following = {}
    for follower, coupling in couplings.items():
        leader, name = coupling.leader, f" {coupling.leader}"  # the parser sorts by name
        following[follower] = coupling._replace(leader=name)
        if leader not in following:
            following[leader], first = Coupling(name), copy.deepcopy(joints[leader])
            first.set("name", name)
            first.findall("parent")[0].set("link", root)
            first.findall("child")[0].set("link", name)
            drop(first, "origin")
            bare.extend((first, ET.Element("link", name=name)))
    tree = pin.buildModelFromXML(ET.tostring(bare, encoding="unicode"), pin.JointModelFreeFlyer())
    return CoupledModel(tree, following) if following else tree


class CoupledModel(pin.Model):  # type: ignore[misc]
    """A model with Pinocchio's mimic joints. Their own pickles crash once loaded, so it is made anew."""

    def __init__(self, tree: pin.Model, following: dict[str, Coupling]) -> None:
        model = tree
        for name in sorted(following, key=tree.getJointId):
            leader, *factors = following[name]
            model = pin.transformJointIntoMimic(model, *map(tree.getJointId, (leader, name)), *factors)
        super().__init__(model)
        self._recipe = tree, following

    def __reduce__(self) -> tuple[Any, ...]:
        return CoupledModel, self._recipe, list(self.frames)[self._recipe[0].nframes :]

    def __setstate__(self, added_frames: list[pin.Frame]) -> None:
        for frame in added_frames:
            self.addFrame(frame)

    def __deepcopy__(self, _: dict[int, Any]) -> CoupledModel:
        return self  # it never changes
