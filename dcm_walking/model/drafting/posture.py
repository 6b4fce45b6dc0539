"""A balanced standing posture, by inverse kinematics."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pinocchio as pin
from scipy.optimize import least_squares

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.description import Sole
from dcm_walking.model.drafting.legs import Leg, Legs, bones
from dcm_walking.model.drafting.skeleton import ROOT, Skeleton
from dcm_walking.model.stance import sole_placement
from dcm_walking.model.usable_sole import held_span

BENDS = (0.9, 0.8, 0.7, 0.6)  # rad between thigh and shin, from the best for walking to the lightest
_LAST_BEND = 0.41  # for a knee that bears none of those: so straight a leg has little reach left
_KNEE_LOAD = 0.75  # of its torque limit, on one leg
_ROOM = 0.25  # rad that a joint should have left to either end of its range
_SOLE_GAP = 0.1  # leg lengths between the soles, at least
_WIDEST = 0.6  # leg lengths between their centres
_ARM_DIRECTION = np.array([0.1, 0.3, -1.0])  # forwards, outwards and up, from the shoulder to the arm's mass


def knee_bend(places: Array, leg: Leg, legs: Legs) -> float:
    """The angle between thigh and shin. It is positive if the knee points forwards."""
    thigh, shin = bones(places, leg, legs.axes[:, 1])
    return float(np.arctan2(np.cross(thigh, shin) @ legs.axes[:, 1], thigh @ shin))


def bend_range(skeleton: Skeleton, legs: Legs) -> tuple[float, float]:
    """The least and the most `knee_bend` that the knee's range allows."""
    knee = legs.left.knee
    sign = np.sign(skeleton.axes[knee] @ legs.axes[:, 1])
    at_zero = knee_bend(skeleton.places, legs.left, legs)
    low, high = sorted(at_zero + sign * end for end in skeleton.range_of(knee))
    return low, high


def resting_angles(skeleton: Skeleton, joints: Sequence[int]) -> Array:
    """An angle for every joint: zero, but for `joints`, which keep clear of the ends of their ranges."""
    angles = np.zeros(len(skeleton.joints))
    for joint in joints:
        angles[joint - 1] = np.clip(0.0, *_roomy_range(skeleton, joint))
    return angles


def hang_arm(skeleton: Skeleton, legs: Legs, arm: list[int], angles: Array) -> Array:
    """`angles` with this arm hanging a little out from the body, and otherwise as near to them as may be."""
    side = np.sign((skeleton.centre_of(skeleton.below(arm[0])) - skeleton.centres[ROOT]) @ legs.axes[:, 1])
    wanted = legs.axes @ (_ARM_DIRECTION * [1, side, 1]) / np.linalg.norm(_ARM_DIRECTION)
    parts, shoulder = skeleton.below(arm[0]), arm[min(1, len(arm) - 1)]

    def errors(trial: Array) -> Array:
        reach = skeleton.centre_of(parts, skeleton.moved_centres()) - skeleton.data.oMi[shoulder].translation
        return np.concatenate((reach / (np.linalg.norm(reach) + 1e-9) - wanted, 0.1 * (trial - angles)))

    ranges = {joint: _roomy_range(skeleton, joint) for joint in skeleton.leaders_of(arm)}
    return _solve(skeleton, ranges, angles, errors)


def stand(skeleton: Skeleton, legs: Legs, soles: Sequence[Sole], angles: Array) -> Array:
    """`angles` with the legs in the deepest of `BENDS` that the knees' torque and the joints' ranges bear."""
    ankle = legs.left.ankle
    for bend in BENDS:
        posture = bent(skeleton, legs, soles, angles, bend)
        load, (low, high) = _knee_load(skeleton, legs, soles[0], posture), _roomy_range(skeleton, ankle)
        if load <= _KNEE_LOAD and low <= posture[ankle - 1] <= high:
            break
    return bent(skeleton, legs, soles, angles, _LAST_BEND) if load > _KNEE_LOAD else posture


def bent(skeleton: Skeleton, legs: Legs, soles: Sequence[Sole], angles: Array, bend: float) -> Array:
    """`angles` with the knees at `bend`, the pelvis upright, and the soles flat under the centre of mass.

    The knees point forwards, unless their range is only that of a bird's.
    """
    low, high = bend_range(skeleton, legs)
    bend = -bend if high < BENDS[-1] and -low > high else bend
    axes, length, everything = legs.axes, legs.length, (ROOT, *skeleton.joints)
    in_feet = [_in_foot(skeleton, leg, sole) for leg, sole in zip(legs.both, soles)]
    ahead = _balance_point(skeleton, legs, soles[0])
    left, right = (skeleton.frames[leg.foot].act(s.translation) @ axes for leg, s in zip(legs.both, in_feet))
    width = max(min(left[1] - right[1], _WIDEST * length), soles[0].size[1] + _SOLE_GAP * length)
    middle = (left[1] + right[1]) / 2

    def errors(trial: Array) -> Array:
        frames = skeleton.data.oMi
        places = np.array([frame.translation for frame in frames])
        com = skeleton.centre_of(everything, skeleton.moved_centres()) @ axes
        rows, heights = [], []
        for leg, in_foot, side in zip(legs.both, in_feet, (1, -1)):
            sole = frames[leg.foot] * in_foot
            x, y, z = sole.translation @ axes
            heights.append(z)
            rows += [*10 * pin.log3(axes.T @ sole.rotation), 10 * (x + ahead - com[0]) / length]
            rows.append(0.3 * (y - middle - side * width / 2) / length)
            rows.append(0.3 * (knee_bend(places, leg, legs) - bend))
        return np.array([*rows, 10 * (heights[0] - heights[1]) / length, *1e-3 * trial])

    start = angles.copy()
    for leg in legs.both:
        start[np.array(leg.joints) - 1] = 0.0
        turn = bend - knee_bend(skeleton.places, leg, legs)
        for joint, share in ((leg.hip, -0.5), (leg.knee, 1.0), (leg.ankle, -0.5)):
            angle = share * turn * np.sign(skeleton.axes[joint] @ axes[:, 1])
            start[skeleton.leaders[joint] - 1] = angle / skeleton.gearing(joint, leg.joints)
    motors = skeleton.leaders_of(legs.left.joints + legs.right.joints)
    return _solve(skeleton, {joint: skeleton.range_of(joint) for joint in motors}, start, errors)


def _in_foot(skeleton: Skeleton, leg: Leg, sole: Sole) -> pin.SE3:
    return skeleton.frames[leg.foot].actInv(skeleton.frame_of(sole.link) * sole_placement(sole))


def _balance_point(skeleton: Skeleton, legs: Legs, sole: Sole) -> float:
    """How far ahead of a sole's centre the middle of its usable part is."""
    leg = legs.left
    ankle = (skeleton.frame_of(sole.link) * sole_placement(sole)).actInv(skeleton.places[leg.ankle])[0]
    lever = skeleton.torque_at(leg.ankle, leg.joints) / (skeleton.masses.sum() * GRAVITY)
    return sum(held_span(sole.size[0] / 2, ankle, lever)) / 2


def _knee_load(skeleton: Skeleton, legs: Legs, sole: Sole, angles: Array) -> float:
    """The share of its torque limit that a knee needs to carry the robot alone."""
    leg, forwards = legs.left, legs.axes[:, 0]
    skeleton.move(angles)
    frames = skeleton.data.oMi
    centre = frames[leg.foot].act(_in_foot(skeleton, leg, sole).translation)
    lever = (frames[leg.knee].translation - centre) @ forwards - _balance_point(skeleton, legs, sole)
    torque = abs(lever) * skeleton.masses.sum() * GRAVITY
    return float(torque / skeleton.torque_at(leg.knee, leg.joints))


def _roomy_range(skeleton: Skeleton, joint: int) -> tuple[float, float]:
    lower, upper = skeleton.range_of(joint)
    room = min(_ROOM, (upper - lower) / 4)
    return lower + room, upper - room


def _solve(
    skeleton: Skeleton, ranges: dict[int, tuple[float, float]], start: Array, errors: Callable[[Array], Array]
) -> Array:
    """Move the joints of `ranges` to the least squares of `errors`, which finds the skeleton moved."""
    free, (lower, upper) = np.array(list(ranges)) - 1, np.array(list(ranges.values())).T
    angles = start.copy()

    def residual(values: Array) -> Array:
        angles[free] = values
        skeleton.move(angles)
        return errors(angles)

    # The solver's first step is as long as its start is far from zero, so the start is moved off zero.
    first = np.clip(start[free] + 0.02, lower + 1e-6, upper - 1e-6)
    angles[free] = least_squares(residual, first, bounds=(lower, upper), max_nfev=100).x
    skeleton.move(angles)
    return angles
