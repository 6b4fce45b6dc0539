"""What resists a joint's motion in a model: its damper, its spring, its dry friction and its rotor."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from typing import NamedTuple

from dcm_walking.model.couplings import Coupling
from dcm_walking.model.urdf_elements import number


class Passive(NamedTuple):
    """τ = preload − stiffness s − damping ṡ − friction sign ṡ − armature s̈, in SI units."""

    preload: float
    stiffness: float
    damping: float
    friction: float
    armature: float

    @classmethod
    def of(cls, joint: ET.Element) -> Passive:
        """From <dynamics>, where a model that was read from MJCF has more than a URDF's two attributes."""
        dynamics = joint.find("dynamics")
        rest, stiffness, *others = (number(dynamics, key) for key in ("springref", *cls._fields[1:]))
        return cls(stiffness * rest, stiffness, *others)

    @classmethod
    def felt_by(cls, name: str, joints: dict[str, ET.Element], couplings: dict[str, Coupling]) -> Passive:
        """A joint's own, and its followers': a torque τ on one of these is multiplier × τ on the leader."""
        parts = [cls.of(joints[name])]
        for follower, (leader, ratio, offset) in couplings.items():
            if leader == name:
                preload, stiffness, damping, friction, armature = cls.of(joints[follower])
                linear = ratio**2 * stiffness, ratio**2 * damping
                preload -= stiffness * offset
                parts.append(cls(ratio * preload, *linear, abs(ratio) * friction, ratio**2 * armature))
        return cls(*map(sum, zip(*parts)))
