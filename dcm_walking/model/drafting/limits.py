"""A model's drives, with estimates of the limits that it leaves out or fills with placeholders."""

from __future__ import annotations

import glob
import math

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.drafting.legs import Legs
from dcm_walking.model.drafting.skeleton import Skeleton
from dcm_walking.model.passive import Passive
from dcm_walking.model.urdf_elements import number

Limits = dict[str, dict[str, float]]  # as under a robot file's `limits` or `drives`

PLACEHOLDER_TORQUE = 5.0  # times weight × leg length: no motor is that strong
PLACEHOLDER_SPEED = 200.0  # rad/s
_TOKEN_TORQUE, _TOKEN_SPEED = 0.05, 1.0  # as above: if every joint has the same and no more, it is a filler
_SPEED = 3.0  # times √(g / leg length)
_REACH = 1.5  # rad to either side of the posture
# Torques over weight × leg length. Each is near the middle of those of the robots in docs/robots.md.
_HIP, _KNEE, _ANKLE, _WAIST, _ARM = 0.35, 0.45, 0.2, 0.3, 0.1


def usual_drives(
    skeleton: Skeleton, legs: Legs, joints: list[int], waist: list[int]
) -> dict[int, dict[str, float]]:
    """The torque and the speed limit that each of `joints` would have on a usual robot of this size."""
    shares = dict.fromkeys(skeleton.leaders_of(waist), _WAIST)
    for leg in legs.both:
        knee = leg.joints.index(leg.knee)
        parts = {j: _HIP if index < knee else _ANKLE for index, j in enumerate(leg.joints)}
        for joint, share in (*parts.items(), (leg.knee, _KNEE)):
            shares[skeleton.leaders[joint]] = share * abs(skeleton.gearing(joint, leg.joints))
    speed, scale = _rounded(_SPEED * math.sqrt(GRAVITY / legs.length)), _torque_scale(skeleton, legs)
    return {j: {"effort": _rounded(shares.get(j, _ARM) * scale), "velocity": speed} for j in joints}


def estimate_drives(skeleton: Skeleton, legs: Legs, joints: list[int], waist: list[int]) -> Limits:
    """The usual limits, for each of `joints` that has no true ones."""
    scale, usual = _torque_scale(skeleton, legs), usual_drives(skeleton, legs, joints, waist)
    estimates: Limits = {skeleton.names[joint]: {} for joint in joints}
    leg_motors = skeleton.leaders_of(legs.left.joints + legs.right.joints)
    for key, token, most in (
        ("effort", _TOKEN_TORQUE * scale, PLACEHOLDER_TORQUE * scale),
        ("velocity", _TOKEN_SPEED, PLACEHOLDER_SPEED),
    ):
        in_legs = {skeleton.limits[joint][key] for joint in leg_motors}
        filler = in_legs if len(in_legs) == 1 and max(in_legs) <= token else set()
        for joint in joints:
            given = skeleton.limits[joint][key]
            if not 0.0 < given <= most or given in filler:
                estimates[skeleton.names[joint]][key] = usual[joint][key]
    return estimates


def _torque_scale(skeleton: Skeleton, legs: Legs) -> float:
    return float(skeleton.masses.sum()) * GRAVITY * legs.length


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def estimate_ranges(skeleton: Skeleton, joints: list[int], angles: Array) -> Limits:
    """A range about the posture for each of `joints` that should have one and has none."""
    return {
        skeleton.names[joint]: {
            "lower": round(float(angles[joint - 1]) - _REACH, 1),
            "upper": round(float(angles[joint - 1]) + _REACH, 1),
        }
        for joint in joints
        if skeleton.limits[joint]["lower"] >= skeleton.limits[joint]["upper"]
    }


def given_drives(skeleton: Skeleton, joints: list[int]) -> Limits:
    """The rotor inertia, the dry friction and the delay that the model gives each of `joints`, if it does."""
    elements = {skeleton.names[joint]: element for joint, element in skeleton.elements.items()}
    couplings = {skeleton.names[j]: c for j, c in skeleton.couplings.items() if skeleton.leaders[j] != j}
    drives = {}
    for joint in joints:
        passive = Passive.felt_by(skeleton.names[joint], elements, couplings)
        delay = number(skeleton.elements[joint].find("dynamics"), "delay")
        traits = {"rotor_inertia": passive.armature, "friction": passive.friction, "delay": delay}
        drives[skeleton.names[joint]] = {key: float(f"{v:.3g}") for key, v in traits.items() if v >= 1e-4}
    return drives


def shortened(limits: Limits) -> Limits:
    """The same by patterns: what every joint shares stands once, under `*`."""
    first, *others = limits.values() or [{}]
    shared = {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}
    own = {
        glob.escape(name): {key: value for key, value in values.items() if key not in shared}
        for name, values in limits.items()
    }
    return {pattern: values for pattern, values in {"*": shared, **own}.items() if values}
