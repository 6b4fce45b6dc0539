"""A sole on a slope, or on its toes."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, FootReference

_HEEL_STIFFNESS, _HEEL_DAMPING = 600.0, 35.0  # 1/s² and 1/s


def sole_axes(yaw: float, slope: complex) -> Array:
    """The columns are the axes of a sole that lies on `slope`, in the world."""
    c, s = math.cos(yaw), math.sin(yaw)
    forwards = np.array([c, s, slope.real * c + slope.imag * s])
    normal = np.array([-slope.real, -slope.imag, 1.0])
    forwards, normal = forwards / math.hypot(*forwards), normal / math.hypot(*normal)
    return np.column_stack((forwards, pin.skew(normal).dot(forwards), normal))


def add_tilt(wanted: Array, slope: complex, stiffness: float) -> None:
    """Make a law that turns a sole level turn it to `slope` instead."""
    gain = stiffness / math.hypot(1.0, abs(slope))
    wanted[3] += gain * slope.imag
    wanted[4] -= gain * slope.real


def roll_on_toes(wanted: Array, foot: FootReference, placement: Array, twist: Array, toe: float) -> None:
    """Turn the wanted acceleration of a stance sole into one about its front edge, `toe` from its centre.

    With r from that edge to the centre, the centre accelerates at α × r + ω × (ω × r).
    """
    forwards, across, normal = sole_axes(foot.pose.yaw, foot.slope).T
    lift = math.atan2(-placement[:3, 0].dot(normal), placement[:3, 0].dot(forwards))
    turning = _HEEL_STIFFNESS * (foot.heel_lift - lift) - _HEEL_DAMPING * twist[3:].dot(across)
    wanted[3:] += (turning - wanted[3:].dot(across)) * across
    arm, spin = -toe * placement[:3, 0], pin.skew(twist[3:])
    rolling = spin.dot(arm)
    wanted[:3] = pin.skew(wanted[3:]).dot(arm) + spin.dot(rolling) - _HEEL_DAMPING * (twist[:3] - rolling)


def to_contact_axes(foot: FootReference, toe: float) -> Array:
    """Takes a wrench from world axes to the ground's; and from the centre to the toes, if the heel is up."""
    axes = sole_axes(foot.pose.yaw, foot.slope).T
    transform = np.zeros((6, 6))
    transform[:3, :3] = transform[3:, 3:] = axes
    if foot.heel_lift:
        arm = toe * np.array([-math.cos(foot.heel_lift), 0.0, math.sin(foot.heel_lift)])
        transform[3:, :3] = pin.skew(arm).dot(axes)
    return transform
