"""A model as a tree of joints with their places, axes and loads, before anything is known of it."""

from __future__ import annotations

import copy
import dataclasses
import xml.etree.ElementTree as ET
from collections.abc import Collection, Iterable

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import RobotError
from dcm_walking.model.couplings import CAN_COUPLE, Coupling
from dcm_walking.model.description import RobotDescription, Sole
from dcm_walking.model.joint_limits import joint_limits
from dcm_walking.model.stance import joint_of, place_of
from dcm_walking.model.urdf import all_couplings, dynamics_only, fit_urdf
from dcm_walking.model.urdf_elements import ONE_AXIS, by_name, drop, link_of

ROOT = 0  # the index of the root link among the joints
_ANY_LIMITS = {"effort": 1.0, "velocity": 1.0, "lower": -1.0, "upper": 1.0}


class Skeleton:
    """A joint is an index into `model`, and stands for the rigid part that it moves too.

    Places and axes are in the root link's frame, with every joint at zero. The joints are all that could
    move, but for those that `description` holds `fixed`. Followers are among them: `move` keeps them coupled.
    """

    def __init__(self, urdf: ET.Element, description: RobotDescription) -> None:
        self.urdf, self.file = copy.deepcopy(urdf), description.file
        couplings = all_couplings(self.urdf, description)
        self.holds_couplings = bool(couplings) and not CAN_COUPLE
        limits = joint_limits(self.urdf, description, couplings)
        elements = by_name(urdf, "joint")
        names = _movable(urdf, couplings, description)
        for joint in self.urdf.findall("joint"):
            if joint.get("name") in names:
                drop(joint, "mimic", "passive")
        if not names:
            raise RobotError(f"{self.file} is no biped that can walk here: it has no joints to drive")
        anywhere = Sole(link_of(elements[names[0]], "child"), (), ())
        loose = dataclasses.replace(
            description,
            torso=anywhere.link,
            imu=None,
            soles=(anywhere, anywhere),
            posture=dict.fromkeys(names, 0.0),
            limits={"*": _ANY_LIMITS},
            mimic={},
        )
        fit_urdf(self.urdf, loose)
        bare = ET.tostring(dynamics_only(self.urdf), encoding="unicode")
        try:
            self.model = model = pin.buildModelFromXML(bare)
        except (ValueError, RuntimeError) as error:
            raise RobotError(f"{self.file}: Pinocchio cannot read the model: {error}") from None
        self.names: list[str] = list(model.names)
        self.parents: list[int] = list(model.parents)
        self.joints = range(1, model.njoints)
        self.elements = {joint: elements[self.names[joint]] for joint in self.joints}
        self.limits = {joint: limits[self.names[joint]] for joint in self.joints}
        self.couplings = {joint: couplings.get(name, Coupling(name)) for joint, name in enumerate(self.names)}
        self.leaders = [self.names.index(coupling.leader) for coupling in self.couplings.values()]
        self.data = model.createData()
        pin.forwardKinematics(model, self.data, np.zeros(model.nq))
        self.frames = [placement.copy() for placement in self.data.oMi]
        self.places = np.array([frame.translation for frame in self.frames])
        turns = np.reshape(pin.computeJointJacobians(model, self.data, np.zeros(model.nq)), (6, -1))[3:].T
        self.axes = np.vstack((np.zeros(3), turns))  # zero for a joint that slides
        self.masses = np.array([inertia.mass for inertia in model.inertias])
        self._levers = [inertia.lever.copy() for inertia in model.inertias]
        self.centres = self.moved_centres()

    def move(self, angles: Array) -> None:
        """Put the joints at these angles in `data`. Joint j has the entry j − 1; a follower's is set."""
        for joint, leader in enumerate(self.leaders):
            if leader != joint:
                angles[joint - 1] = self.couplings[joint].follow(angles[leader - 1])
        pin.forwardKinematics(self.model, self.data, angles)

    def leaders_of(self, joints: Iterable[int]) -> list[int]:
        """The joints whose motors move these."""
        return list(dict.fromkeys(self.leaders[joint] for joint in joints))

    def has_motor(self, joint: int) -> bool:
        return self.elements[self.leaders[joint]].find("passive") is None

    def gearing(self, joint: int, limb: list[int]) -> float:
        """How far the end of a limb turns about one of its joints' axes, for a turn of that joint's motor."""
        coupled = [other for other in limb if self.leaders[other] == self.leaders[joint]]
        turns = [self.couplings[j].multiplier * self.axes[j] @ self.axes[joint] for j in coupled]
        return round(float(sum(turns)), 9) or 1.0

    def torque_at(self, joint: int, limb: list[int]) -> float:
        """The largest moment that a limb bears about a joint; infinite if the model gives no limit."""
        return (self.limits[self.leaders[joint]]["effort"] or np.inf) / abs(self.gearing(joint, limb))

    def moved_centres(self) -> Array:
        """Each part's centre of mass after the latest `move`."""
        return np.array([frame.act(lever) for frame, lever in zip(self.data.oMi, self._levers)])

    def children(self, joint: int) -> list[int]:
        return [child for child in self.joints if self.parents[child] == joint]

    def below(self, joint: int) -> list[int]:
        """The joint and all that it carries."""
        return [other for other in range(self.model.njoints) if joint in self.model.supports[other]]

    def above(self, joint: int) -> list[int]:
        """The joints from the root down to this one."""
        return list(self.model.supports[joint])[1:]

    def load(self, joint: int) -> float:
        """The mass that the joint carries."""
        return float(self.masses[self.below(joint)].sum())

    def centre_of(self, parts: Collection[int], centres: Array | None = None) -> Array:
        weights = self.masses[list(parts)] + 1e-12
        centres = self.centres if centres is None else centres
        return np.average(centres[list(parts)], axis=0, weights=weights)

    def links(self, joint: int) -> list[tuple[ET.Element, pin.SE3]]:
        """The links of a rigid part, from its top one on, each with its place in the joint's frame."""
        links = by_name(self.urdf, "link")
        frames = (frame for frame in self.model.frames if frame.type == pin.FrameType.BODY)
        return [(links[frame.name], frame.placement) for frame in frames if joint_of(frame) == joint]

    def link_names(self, joint: int) -> list[str]:
        """Those that the joint carries, from its own link on."""
        return [link.attrib["name"] for part in self.below(joint) for link, _ in self.links(part)]

    def frame_of(self, link: str) -> pin.SE3:
        part, placement = place_of(self.model, link)
        return self.frames[part] * placement

    def range_of(self, joint: int) -> tuple[float, float]:
        """From −π to π if the model gives none, or a wider one."""
        lower, upper = self.limits[joint]["lower"], self.limits[joint]["upper"]
        return (-np.pi, np.pi) if lower >= upper or upper - lower >= 2 * np.pi else (lower, upper)


def _movable(urdf: ET.Element, couplings: dict[str, Coupling], description: RobotDescription) -> list[str]:
    """The joints of one axis that are not held, follow no held one, and do not tie the robot to the world."""
    held = {*description.fixed, *(() if CAN_COUPLE else (c.leader for c in couplings.values()))}
    free = [
        name
        for name, joint in by_name(urdf, "joint").items()
        if joint.get("type") in ONE_AXIS and name not in held and link_of(joint, "parent") != "world"
    ]
    return [name for name in free if name not in couplings or couplings[name].leader in free]
