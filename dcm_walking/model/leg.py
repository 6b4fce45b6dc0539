"""What a leg can do, from the robot's own lengths and limits. The leg is two links in the sagittal plane."""

from __future__ import annotations

import cmath
import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import kernel, prepare
from dcm_walking.core.data import Array, Side
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import ALONG

MAX_HEEL_LIFT = 0.7  # rad
_EXTENSION = 0.965  # share of its length that a leg is counted on for, on a stair
_REACH = 0.99  # share of its length at which a leg is stretched
_LEAST_KNEE = 0.25  # rad from straight
_KNEE_RELIEF = 1.15  # with the ZMP ahead of the ankle, a knee bears this much more bend
_ANKLE_MARGIN = 0.08  # rad
_Sizes = tuple[complex, float, float, float]  # the ankle, the toes, the length, and the CoM above the hip


class Leg:
    """Points in the sagittal plane are complex here: forwards + i·up."""

    def __init__(self, robot: Robot) -> None:
        prepare(_highest_com, _heel_lift)
        model, data, standing = robot.model, robot.model.createData(), robot.standing_configuration
        jacobian = pin.computeFrameJacobian(model, data, standing, robot.sole_frames[0])
        knee, ankle = _knee_and_ankle(robot, jacobian)
        ankle_axis = jacobian[4, 6 + ankle]
        ankle_height = robot.size.leg_length - robot.hip_to_ankle
        self._ankle = complex(jacobian[2, 6 + ankle] / ankle_axis, ankle_height)  # from the sole's centre
        self._toe = robot.sole_half_size.real
        self._length = robot.hip_to_ankle
        self._neutral = robot.neutral_sole
        com_above_hip = robot.size.com_height - ankle_height - robot.hip_above_ankle
        self._sizes = self._ankle, self._toe, self._length, com_above_hip
        # How far the shin may lean over the toes.
        stops = np.array([robot.lower_limits[ankle], robot.upper_limits[ankle]]) - robot.posture[ankle]
        leans = self._bend(robot.hip_above_ankle) - math.copysign(1.0, ankle_axis) * stops
        self._most_lean = float(leans.max()) - _ANKLE_MARGIN
        self._knee_lever = float(robot.torque_limits[knee] / abs(jacobian[4, 6 + knee])) / robot.weight

    @property
    def highest_step(self) -> float:
        """How far the hip can be below a straight leg's, while the knee still bears the robot."""
        lever = min(_KNEE_RELIEF * self._knee_lever, 0.45 * self._length)
        lowest = math.sqrt(self._length**2 - 4 * lever**2)
        return max(_EXTENSION * self._length - lowest, 0.0) + self._toe * math.sin(MAX_HEEL_LIFT)

    @property
    def deepest_step(self) -> float:
        """How far the hip can sink over a flat foot, with the little that the pelvis's tilt adds."""
        lean = min(self._most_lean + 2 * _ANKLE_MARGIN, math.pi / 2)
        return min(self._length * max(_EXTENSION - math.cos(lean), 0.0), self.highest_step)

    @property
    def steepest_slope(self) -> float:
        """In radians: what the ankle can lie flat on, with the leg as bent as it is when standing or less."""
        return self._most_lean + _ANKLE_MARGIN - self._bend(_EXTENSION * self._length) / 2

    def highest_com(
        self, side: Side, sole: PlanarPose, slope: complex, com: complex, heel_lift: float = 0.0
    ) -> float:
        """The height of the CoM over `com` at which this leg is stretched."""
        rise = rise_along(slope, rotor(sole.yaw)) if slope else 0.0
        return sole.height + _highest_com(self._hip(side, sole, com), rise, heel_lift, self._sizes)

    def heel_lift(self, side: Side, sole: PlanarPose, slope: complex, com: complex, height: float) -> float:
        """The least angle about the toes at which the leg is long enough, and the ankle within its range."""
        hip, rise = self._hip(side, sole, com), rise_along(slope, rotor(sole.yaw))
        return _heel_lift(hip, height - sole.height, rise, self._most_lean, self._sizes)

    def _bend(self, length: float) -> float:
        """The angle between the shin and the line from ankle to hip."""
        return math.acos(clamp(length / self._length, 0.0, 1.0))

    def _hip(self, side: Side, sole: PlanarPose, com: complex) -> complex:
        """Seen from above, in the sole's frame, with y counted from the ankle."""
        return sole.to_local(com) + (self._neutral.conjugate() if side else self._neutral) + self._ankle.real


@kernel
def _highest_com(hip: complex, rise: float, lift: float, sizes: _Sizes) -> float:
    """Above the sole's centre, on ground that has this `rise` along the sole."""
    ankle, (_, _, length, com_above_hip) = _ankle_at(rise, lift, sizes), sizes
    above = math.sqrt(max((_REACH * length) ** 2 - abs(hip - ankle.real) ** 2, (0.5 * length) ** 2))
    return ankle.imag + above + com_above_hip


@kernel
def _heel_lift(hip: complex, height: float, rise: float, most_lean: float, sizes: _Sizes) -> float:
    """By bisection, once a flat sole has been found not to do."""
    ankle, _, length, com_above_hip = sizes
    low = high = lift = 0.0
    for trial in range(8 if hip.real > ankle.real else 0):
        leg = complex(hip.real, height - com_above_hip) - _ankle_at(rise, lift, sizes)
        lean = (
            math.atan2(leg.real, leg.imag) + math.acos(min(abs(leg) / length, 1.0)) + math.atan(rise) - lift
        )
        if lean > most_lean or _highest_com(hip, rise, lift, sizes) < height:
            low, high = lift, high if trial else MAX_HEEL_LIFT
        elif not (high := lift):
            break
        lift = (low + high) / 2
    return high


@kernel
def _ankle_at(rise: float, lift: float, sizes: _Sizes) -> complex:
    ankle, toe, _, _ = sizes
    return (toe + (ankle - toe) * cmath.rect(1.0, -lift)) * complex(1.0, rise) / math.sqrt(1.0 + rise * rise)


def stops_with_bent_knees(robot: Robot) -> tuple[Array, Array]:
    """The joints' lower and upper limits, with the knees short of straight, where they could not lift."""
    model, data = robot.model, robot.model.createData()
    lower, upper = robot.lower_limits.copy(), robot.upper_limits.copy()
    bend = 2 * math.acos(min(robot.hip_above_ankle / robot.hip_to_ankle, 1.0))
    for sole in robot.sole_frames:
        jacobian = pin.computeFrameJacobian(model, data, robot.standing_configuration, sole)
        knee, ankle = _knee_and_ankle(robot, jacobian)
        axes = jacobian[4, 6 + knee], jacobian[4, 6 + ankle]
        is_forward = jacobian[2, 6 + knee] / axes[0] > jacobian[2, 6 + ankle] / axes[1]  # of the ankle
        straightens = max(bend - _LEAST_KNEE, 0.0) / abs(axes[0])
        if (axes[0] > 0.0) == is_forward:
            lower[knee] = max(lower[knee], robot.posture[knee] - straightens)
        else:
            upper[knee] = min(upper[knee], robot.posture[knee] + straightens)
    return lower, upper


def _knee_and_ankle(robot: Robot, jacobian: Array) -> tuple[int, int]:
    """The last two joints that pitch the sole whose Jacobian this is."""
    pitches = [joint for joint in robot.leg_joints.tolist() if abs(jacobian[4, 6 + joint]) > ALONG]
    pitches = pitches or [int(np.abs(jacobian[4, 6:]).argmax())]
    return pitches[max(len(pitches) - 2, 0)], pitches[-1]
