"""The accelerations that the feet, the torso, the CoM and the joints should have."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.control.plugin_tasks import StackedRows
from dcm_walking.control.task_table import TORSO
from dcm_walking.control.uneven import add_tilt, roll_on_toes
from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare, typed
from dcm_walking.core.data import Array, BodyReference, RobotState, Vrp
from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters


class Tasks:
    """After `update`, each frame of `Dynamics` asks for J ν̇ + J̇ ν = its row of `frame_accelerations`.

    The torso asks only for the angular half.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        prepare(_stand, _swing, _keep_upright, _hold_posture)
        self._robot, self._dynamics = robot, dynamics
        self.frame_accelerations = np.zeros((3, 6))
        self.joint_acceleration = np.zeros(robot.model.nv - 6)
        self.com_acceleration = np.zeros(3)
        self.plugin_rows: StackedRows | None = None

    def update(
        self, state: RobotState, reference: BodyReference, vrp: Vrp, gains: WholeBodyParameters
    ) -> None:
        robot, dynamics, g = self._robot, self._dynamics, gains
        frames = self.frame_accelerations, dynamics.placements, dynamics.twists
        for side, foot in enumerate(reference.feet):
            if foot.in_contact:
                _stand(*frames, side, g.stance_levelling, g.stance_damping)
            else:
                motion = typed(foot.pose), typed(foot.velocity), typed(foot.acceleration)
                _swing(*frames, side, *motion, g.swing_stiffness, g.swing_damping)
            if foot.slope:
                stiffness = g.stance_levelling if foot.in_contact else g.swing_stiffness
                add_tilt(self.frame_accelerations[side], foot.slope, stiffness)
            if foot.heel_lift:
                motion_now = dynamics.placements[side], dynamics.twists[side]
                roll_on_toes(self.frame_accelerations[side], foot, *motion_now, robot.sole_half_size.real)
        left, right = reference.feet
        yaw = left.pose.yaw + wrap(right.pose.yaw - left.pose.yaw) / 2
        yaw_rate = (left.velocity.yaw + right.velocity.yaw) / 2
        _keep_upright(*frames, yaw, yaw_rate, g.torso_stiffness, g.torso_damping)
        posture = state.configuration, state.velocity, robot.posture
        _hold_posture(self.joint_acceleration, *posture, g.posture_stiffness, g.posture_damping)
        # ẍ = (x − r) / b²
        rate = robot.time_constant**-2
        planar = rate * (state.leaning_com - vrp.position)
        self.com_acceleration[:] = planar.real, planar.imag, rate * (state.com_height - vrp.height)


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
def _stand(
    wanted: Matrix, placements: Matrices, twists: Matrix, side: int, levelling: float, damping: float
) -> None:
    """A stance foot is braked and turned flat."""
    for axis in range(6):
        wanted[side, axis] = -damping * twists[side, axis]
    wanted[side, 3] += levelling * placements[side, 1, 2]
    wanted[side, 4] -= levelling * placements[side, 0, 2]


@kernel
def _swing(
    wanted: Matrix,
    placements: Matrices,
    twists: Matrix,
    side: int,
    pose: PlanarPose,
    velocity: PlanarPose,
    acceleration: PlanarPose,
    kp: float,
    kd: float,
) -> None:
    """A swing foot gets a PD law about its reference."""
    a, at, twist = wanted[side], placements[side], twists[side]
    p, v, planned = pose.position, velocity.position, acceleration.position
    a[0] = planned.real + kd * (v.real - twist[0]) + kp * (p.real - at[0, 3])
    a[1] = planned.imag + kd * (v.imag - twist[1]) + kp * (p.imag - at[1, 3])
    a[2] = acceleration.height + kd * (velocity.height - twist[2]) + kp * (pose.height - at[2, 3])
    a[3], a[4], a[5] = rotation_law(at, twist[3:], (pose.yaw, velocity.yaw, acceleration.yaw), kp, kd)


@kernel
def _keep_upright(
    wanted: Matrix, placements: Matrices, twists: Matrix, yaw: float, yaw_rate: float, kp: float, kd: float
) -> None:
    a = wanted[TORSO]
    a[3], a[4], a[5] = rotation_law(placements[TORSO], twists[TORSO, 3:], (yaw, yaw_rate, 0.0), kp, kd)


@kernel
def _hold_posture(
    wanted: Vector, configuration: Vector, velocity: Vector, posture: Vector, kp: float, kd: float
) -> None:
    for joint in range(len(posture)):
        wanted[joint] = kp * (posture[joint] - configuration[7 + joint]) - kd * velocity[6 + joint]
