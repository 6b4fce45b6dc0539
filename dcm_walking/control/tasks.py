"""The accelerations that the feet, the torso, the CoM and the joints should have."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcm_walking.control.plugin_tasks import StackedRows
from dcm_walking.control.uneven import add_tilt, roll_on_toes
from dcm_walking.core.compiled import Matrix, Vector, kernel, lean_kernel, prepare
from dcm_walking.core.data import Array, BodyReference, FootReference, RobotState, Vrp
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.kinematics import Frames
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters


class Accelerations(NamedTuple):
    frames: Matrix  # each frame of `Dynamics` asks for J ν̇ + J̇ ν = its row; the torso, for the angular half
    joints: Vector
    com: Vector


class _Gains(NamedTuple):
    """As in the parameters."""

    stance_levelling: float
    stance_damping: float
    swing_stiffness: float
    swing_damping: float
    torso_stiffness: float
    torso_damping: float
    posture_stiffness: float
    posture_damping: float


class Tasks:
    """`update` fills `wanted`."""

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        prepare(_move)
        self._robot, self._dynamics, self._rate = robot, dynamics, robot.time_constant**-2
        self.wanted = Accelerations(np.zeros((3, 6)), np.zeros(robot.model.nv - 6), np.zeros(3))
        self.plugin_rows: StackedRows | None = None

    def tune(self, parameters: WholeBodyParameters) -> None:
        self._gains = _Gains._make(getattr(parameters, name) for name in _Gains._fields)

    def update(self, state: RobotState, reference: BodyReference, vrp: Vrp) -> None:
        wanted, frames, gains = self.wanted, self._dynamics.frames, self._gains
        # ẍ = (x − r) / b²
        com = self._rate * (state.leaning_com - vrp.position), self._rate * (state.com_height - vrp.height)
        joints = state.configuration, state.velocity, self._robot.posture
        if not _move(wanted, frames, reference.feet, com, joints, gains):
            return
        for side, foot in enumerate(reference.feet):
            if foot.slope:
                stiffness = gains.stance_levelling if foot.in_contact else gains.swing_stiffness
                add_tilt(wanted.frames[side], foot.slope, stiffness)
            if foot.heel_lift:
                motion = frames.placements[side], frames.twists[side]
                roll_on_toes(wanted.frames[side], foot, *motion, self._robot.sole_half_size.real)


@kernel
def rotation_law(
    rotation: Array,
    angular_velocity: Array,
    reference: tuple[float, float, float],
    stiffness: float,
    damping: float,
) -> tuple[float, float, float]:
    """The paper's law on SO(3), for a level reference with a yaw, a yaw rate and a yaw acceleration.

        ω̇ = ω̇_ref − c₀ (ω̂ E − E ω̂_ref)^∨ − c₁ (ω − ω_ref) − c₂ E^∨,   E = R R_refᵀ

    in world axes, with ∨ taken of the skew-symmetric part, c₀ = c₁ = damping / 2 and c₂ = stiffness. It is
    written out with (ω̂ E − E ω̂_ref)^∨ = ½ (tr E (ω − ω_ref) − E ω + Eᵀ ω_ref).
    """
    yaw, rate, acceleration = reference
    c, s, r = math.cos(yaw), math.sin(yaw), rotation
    xx, xy, xz = c * r[0, 0] - s * r[0, 1], s * r[0, 0] + c * r[0, 1], r[0, 2]
    yx, yy, yz = c * r[1, 0] - s * r[1, 1], s * r[1, 0] + c * r[1, 1], r[1, 2]
    zx, zy, zz = c * r[2, 0] - s * r[2, 1], s * r[2, 0] + c * r[2, 1], r[2, 2]
    wx, wy, wz = angular_velocity[0], angular_velocity[1], angular_velocity[2]
    d, k = damping / 4, stiffness / 2
    own = xx + yy + zz + 2.0
    return (
        d * (xx * wx + xy * wy + xz * wz - zx * rate - own * wx) - k * (zy - yz),
        d * (yx * wx + yy * wy + yz * wz - zy * rate - own * wy) - k * (xz - zx),
        d * (zx * wx + zy * wy + zz * wz - zz * rate - own * (wz - rate)) - k * (yx - xy) + acceleration,
    )


@kernel
def _move_foot(wanted: Matrix, frames: Frames, side: int, foot: FootReference, gains: _Gains) -> None:
    """A stance foot is braked and turned flat. A swing foot gets a PD law about its reference."""
    a, at, twist = wanted[side], frames.placements[side], frames.twists[side]
    if foot.in_contact:
        for axis in range(6):
            a[axis] = -gains.stance_damping * twist[axis]
        a[3] += gains.stance_levelling * at[1, 2]
        a[4] -= gains.stance_levelling * at[0, 2]
        return
    pose, velocity, acceleration = foot.pose, foot.velocity, foot.acceleration
    p, v, planned, kp, kd = (
        pose.position,
        velocity.position,
        acceleration.position,
        gains.swing_stiffness,
        gains.swing_damping,
    )
    a[0] = planned.real + kd * (v.real - twist[0]) + kp * (p.real - at[0, 3])
    a[1] = planned.imag + kd * (v.imag - twist[1]) + kp * (p.imag - at[1, 3])
    a[2] = acceleration.height + kd * (velocity.height - twist[2]) + kp * (pose.height - at[2, 3])
    a[3], a[4], a[5] = rotation_law(at, twist[3:], (pose.yaw, velocity.yaw, acceleration.yaw), kp, kd)


@lean_kernel
def _move(
    wanted: Accelerations,
    frames: Frames,
    feet: tuple[FootReference, FootReference],
    com: tuple[complex, float],
    joints: tuple[Vector, Vector, Vector],
    gains: _Gains,
) -> bool:
    """The torso, the last frame, stays upright and turns with the feet. The joints seek their posture.

    Returns whether a sole should be tilted, which is left to the caller.
    """
    left, right = feet
    for side in range(2):
        _move_foot(wanted.frames, frames, side, feet[side], gains)
    a, at, twist = wanted.frames[-1], frames.placements[-1], frames.twists[-1]
    apart = right.pose.yaw - left.pose.yaw
    apart -= 2 * math.pi * round(apart / (2 * math.pi))
    reference = left.pose.yaw + apart / 2, (left.velocity.yaw + right.velocity.yaw) / 2, 0.0
    a[3], a[4], a[5] = rotation_law(at, twist[3:], reference, gains.torso_stiffness, gains.torso_damping)
    wanted.com[0], wanted.com[1], wanted.com[2] = com[0].real, com[0].imag, com[1]
    configuration, velocity, posture = joints
    for joint in range(len(posture)):
        error, speed = posture[joint] - configuration[7 + joint], velocity[6 + joint]
        wanted.joints[joint] = gains.posture_stiffness * error - gains.posture_damping * speed
    return bool(left.slope or right.slope or left.heel_lift or right.heel_lift)
