"""A joint's limits, from all the places where a URDF and a robot file can give them."""

from __future__ import annotations

import contextlib
import math
import xml.etree.ElementTree as ET
from fnmatch import fnmatchcase

from dcm_walking.model.couplings import Coupling
from dcm_walking.model.description import RobotDescription
from dcm_walking.model.urdf_elements import ONE_AXIS, number

_ENDLESS = 1000.0  # rad: the range of a continuous joint, so that every joint has one coordinate


def joint_limits(
    urdf: ET.Element, description: RobotDescription, couplings: dict[str, Coupling]
) -> dict[str, dict[str, float]]:
    """`effort`, `velocity`, `lower` and `upper` of each joint of one axis, and 0 for what nothing gives.

    The tightest of the model's counts, unless the robot file replaces it. A leader also keeps its followers
    within their ranges and speeds.
    """
    joints = (joint for joint in urdf.findall("joint") if joint.get("type") in ONE_AXIS)
    limits = {joint.attrib["name"]: _in_joint(joint) for joint in joints}
    for joint in urdf.findall("ros2_control/joint"):
        for interface in joint.findall("command_interface") if joint.get("name") in limits else ():
            _obey(interface, limits[joint.attrib["name"]])
    for name, values in limits.items():
        for pattern, given in description.limits.items():
            values.update(given if fnmatchcase(name, pattern) else {})
    for name, (leader, ratio, offset) in couplings.items():
        own = limits[name]
        if ratio and leader in limits:
            _cap(limits[leader], "velocity", own["velocity"] / abs(ratio))
            if own["lower"] < own["upper"]:
                _narrow(limits[leader], *sorted((own[end] - offset) / ratio for end in ("lower", "upper")))
    return limits


def _in_joint(joint: ET.Element) -> dict[str, float]:
    limit, safety = joint.find("limit"), joint.find("safety_controller")
    values = {key: number(limit, key) for key in ("effort", "velocity", "lower", "upper")}
    if joint.get("type") == "continuous":
        values.update(lower=-_ENDLESS, upper=_ENDLESS)
    else:
        lower = number(safety, "soft_lower_limit", -math.inf)
        _narrow(values, lower, number(safety, "soft_upper_limit", math.inf))
    return values


def _obey(interface: ET.Element, values: dict[str, float]) -> None:
    """A ros2_control command interface may have a `min` and a `max`."""
    ends = {"min": -math.inf, "max": math.inf}
    for key in ends:
        with contextlib.suppress(ValueError):  # as ros2_control passes over one that is no number
            ends[key] = float(interface.findtext(f"param[@name='{key}']", ""))
    kind = interface.get("name", "")
    if kind == "position":
        _narrow(values, *ends.values())
    elif kind in ("effort", "velocity"):
        _cap(values, kind, min(abs(ends["min"]), ends["max"]))


def _cap(values: dict[str, float], key: str, most: float) -> None:
    if 0.0 < most < math.inf and not 0.0 < values[key] < most:
        values[key] = most


def _narrow(values: dict[str, float], lower: float, upper: float) -> None:
    """Ends that leave no range are placeholders."""
    if values["lower"] < values["upper"]:
        lower, upper = max(lower, values["lower"]), min(upper, values["upper"])
    if 0.0 < upper - lower < math.inf:
        values.update(lower=lower, upper=upper)
