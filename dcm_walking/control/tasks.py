"""The accelerations that the feet, the torso, the CoM and the joints should have."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence

import numpy as np

from dcm_walking.core.control_parameters import WholeBodyParameters
from dcm_walking.core.data import BodyReference, FootReference, RobotState, Vrp
from dcm_walking.core.geometry import wrap
from dcm_walking.model.dynamics import Dynamics, Transform
from dcm_walking.model.robot import Robot

LEFT_FOOT, RIGHT_FOOT, FEET, TORSO = slice(0, 6), slice(6, 12), slice(0, 12), slice(12, 15)


def rotation_law(
    rotation: Sequence[Sequence[float]],
    angular_velocity: Sequence[float],
    reference: tuple[float, float, float],
    stiffness: float,
    damping: float,
) -> tuple[float, float, float]:
    """The paper's law on SO(3), for a level reference with a yaw, a yaw rate and a yaw acceleration.

        ω̇ = ω̇_ref − c₀ (ω̂ E − E ω̂_ref)^∨ − c₁ (ω − ω_ref) − c₂ E^∨,   E = R R_refᵀ

    in world axes, with ∨ taken of the skew-symmetric part, c₀ = c₁ = damping / 2 and c₂ = stiffness. It is
    written out because (ω̂ E − E ω̂_ref)^∨ = ½ (tr E (ω − ω_ref) − E ω + Eᵀ ω_ref) is quick in scalars.
    """
    yaw, rate, acceleration = reference
    c, s = math.cos(yaw), math.sin(yaw)
    x, y, z = rotation[0], rotation[1], rotation[2]
    xx, xy, xz = c * x[0] - s * x[1], s * x[0] + c * x[1], x[2]
    yx, yy, yz = c * y[0] - s * y[1], s * y[0] + c * y[1], y[2]
    zx, zy, zz = c * z[0] - s * z[1], s * z[0] + c * z[1], z[2]
    wx, wy, wz = angular_velocity
    d, k = damping / 4, stiffness / 2
    own = xx + yy + zz + 2.0
    return (
        d * (xx * wx + xy * wy + xz * wz - zx * rate - own * wx) - k * (zy - yz),
        d * (yx * wx + yy * wy + yz * wz - zy * rate - own * wy) - k * (xz - zx),
        d * (zx * wx + zy * wy + zz * wz - zz * rate - own * (wz - rate)) - k * (yx - xy) + acceleration,
    )


def _foot_law(
    placement: Transform, twist: list[float], foot: FootReference, gains: WholeBodyParameters
) -> Sequence[float]:
    """A stance foot is braked and turned flat. A swing foot gets a PD law about its reference."""
    if foot.in_contact:
        braking = [-gains.stance_damping * speed for speed in twist]
        braking[3] += gains.stance_levelling * placement[1][2]
        braking[4] -= gains.stance_levelling * placement[0][2]
        return braking
    kp, kd = gains.swing_stiffness, gains.swing_damping
    pose, velocity, acceleration = foot[:3]
    planar = (
        acceleration.position
        + kd * (velocity.position - complex(twist[0], twist[1]))
        + kp * (pose.position - complex(placement[0][3], placement[1][3]))
    )
    vertical = acceleration.height + kd * (velocity.height - twist[2]) + kp * (pose.height - placement[2][3])
    angular = rotation_law(placement, twist[3:], (pose.yaw, velocity.yaw, acceleration.yaw), kp, kd)
    return planar.real, planar.imag, vertical, *angular


class Tasks:
    """After `update`, the feet and the torso ask for `jacobian` ν̇ + `drift` = 0, row by row."""

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        self._robot, self._dynamics = robot, dynamics
        self.jacobian = np.zeros((15, robot.model.nv))
        self.drift = [0.0] * 15
        self.joint_acceleration = np.zeros(robot.model.nv - 6)
        self.com_acceleration = (0.0, 0.0, 0.0)

    def update(
        self, state: RobotState, reference: BodyReference, vrp: Vrp, gains: WholeBodyParameters
    ) -> None:
        robot, dynamics = self._robot, self._dynamics
        left, right = reference.feet
        left_frame, right_frame, torso = *robot.sole_frames, robot.torso_frame
        self.jacobian[LEFT_FOOT] = dynamics.jacobian(left_frame)
        self.jacobian[RIGHT_FOOT] = dynamics.jacobian(right_frame)
        self.jacobian[TORSO] = dynamics.jacobian(torso)[3:]
        heading = (
            left.pose.yaw + wrap(right.pose.yaw - left.pose.yaw) / 2,
            (left.velocity.yaw + right.velocity.yaw) / 2,
            0.0,
        )
        twists, placement = self.jacobian.dot(state.velocity).tolist(), dynamics.placement
        desired = (
            *_foot_law(placement(left_frame), twists[LEFT_FOOT], left, gains),
            *_foot_law(placement(right_frame), twists[RIGHT_FOOT], right, gains),
            *rotation_law(
                placement(torso), twists[TORSO], heading, gains.torso_stiffness, gains.torso_damping
            ),
        )
        bias = dynamics.bias_acceleration
        self.drift = list(map(operator.sub, bias(left_frame) + bias(right_frame) + bias(torso)[3:], desired))

        error = robot.posture - state.configuration[7:]
        self.joint_acceleration = gains.posture_stiffness * error - gains.posture_damping * state.velocity[6:]
        # ẍ = (x − r) / b²
        rate = robot.time_constant**-2
        planar = rate * (state.com - vrp.position)
        self.com_acceleration = (planar.real, planar.imag, rate * (state.com_height - vrp.height))


def posture_weights(robot: Robot, gains: WholeBodyParameters) -> np.ndarray:
    weights = np.full(len(robot.posture), gains.arm_weight)
    weights[robot.waist_joints] = gains.posture_weight
    weights[robot.leg_joints] = gains.leg_weight
    return weights
