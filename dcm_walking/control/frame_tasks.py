"""The tasks of each sole and of the torso, which share the paper's rotation law."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.control.contact import ContactPatch
from dcm_walking.control.task import Body, OwnTask, TaskRows
from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Side
from dcm_walking.core.geometry import clamp, wrap
from dcm_walking.model.dynamics import TORSO
from dcm_walking.model.robot import Robot
from dcm_walking.model.usable_sole import TIPPED
from dcm_walking.parameters.control import WholeBodyParameters

_SOON, _LEAST_URGENCY = 0.8, 0.15  # of the time constant before a landing, and of the swing's weight
_STRIDE = 1.5  # time constants, over which the feet's mean speed is taken
_HELD_BACK = 0.5  # of the time constant
# A sole's pose and its heel's lift, each with two derivatives, and the gains of its place and its turn.
_Wanted = tuple[
    complex,
    float,
    float,
    complex,
    float,
    float,
    complex,
    float,
    float,
    float,
    float,
    float,
    float,
    float,
    float,
    float,
]


class SoleTask(OwnTask):
    """A sole in the air follows its reference by a PD law. One on the ground is braked, and turned flat.

    The linear rows are those of the point that it stands on: its centre, its toes while the heel is lifted,
    or its lower edge if the leg has no ankle roll. The angular rows are in the sole's own axes.
    Early in a long swing there is time to catch up, so the way along the ground weighs less then.
    """

    def __init__(self, robot: Robot, parameters: WholeBodyParameters, side: Side) -> None:
        super().__init__(robot, parameters, 6)
        prepare(_move_sole)
        p, self._side, half = parameters, int(side), robot.sole_half_size
        turns = np.array([robot.has_ankle_roll, 1.0, 1.0])
        in_air = p.swing_weight * np.array([1.0, 1.0, p.swing_height_factor]), p.swing_turn_weight * turns
        down = np.full(3, p.stance_weight), p.stance_turn_weight * turns
        self._in_air = np.concatenate(in_air)
        self._swinging = TaskRows(self._jacobian, self._target, self._in_air)
        self._standing = TaskRows(self._jacobian, self._target, np.concatenate(down))
        swinging, braked = (p.swing_stiffness, p.swing_damping), (0.0, p.stance_damping)
        # Of place and of turn.
        self._swing_gains, self._toe_gains = swinging + swinging, braked + swinging
        self._flat_gains = (*braked, p.stance_levelling, p.stance_damping)
        self._soon = _SOON * robot.time_constant
        self._half_size = half - min(p.sole_margin, half.imag / 2) * (1 + 1j)
        self._on_ground = np.zeros((6, robot.model.nv))
        self.contact: ContactPatch | None = None  # as of the latest `update`

    def update(self, body: Body) -> TaskRows:
        side, (placements, jacobians, twists, drifts), pivot = self._side, body.dynamics.frames, 0j
        pose, velocity, acceleration, is_down, share, slope, lift, rates, time_left = body.reference.feet[
            side
        ]
        if is_down:
            rows, gains, half = self._standing, self._flat_gains, self._half_size
            if lift:
                gains, pivot, half = self._toe_gains, complex(self.robot.sole_half_size.real), 1j * half.imag
            if not self.robot.has_ankle_roll:
                roll = clamp(placements.item(side, 2, 1) / TIPPED, -1.0, 1.0)
                pivot, half = pivot - 1j * roll * self.robot.sole_half_size.imag, complex(half.real)
            self.contact = ContactPatch(self._on_ground, half, share)
        else:
            rows, gains, self.contact = self._swinging, self._swing_gains, None
            urgency = (self._soon / time_left) ** 4 if time_left > self._soon else 1.0
            self._in_air[0] = self._in_air[1] = max(urgency, _LEAST_URGENCY) * self.parameters.swing_weight
        wanted = pose + velocity + acceleration + (lift,) + rates + gains
        _move_sole(
            self._jacobian,
            self._target,
            self._on_ground,
            side,
            is_down,
            pivot,
            slope,
            wanted,
            placements,
            jacobians,
            twists,
            drifts,
        )
        return rows


class TorsoTask(OwnTask):
    """The torso stays upright, and turns with the feet.

    A leg that is too short gains a little from any turn of the pelvis, and that must not go on until the
    robot is on its face. So the weight is w (1 + (θ / easy_tilt)⁴), with θ² taken as 2 − 2 cos θ.

    The stance hip bears the reaction of the swinging one. So the torso nods with a share of the feet's
    forward motion, less its mean, and is held back by as much as a hip at its limit lets it fall forwards.
    """

    def __init__(self, robot: Robot, parameters: WholeBodyParameters) -> None:
        super().__init__(robot, parameters, 3)
        prepare(_turn_torso)
        p, is_paper = parameters, parameters.method == "paper"
        give, easy_tilt = (0.0, 0.0) if is_paper else (p.torso_give / robot.size.leg_length, p.easy_tilt)
        self._law = p.torso_stiffness, p.torso_damping, p.torso_weight, give, easy_tilt, robot.time_constant
        self._weights = np.zeros(3)
        self._memory = np.array((math.inf, 0.0))  # the latest time, and the feet's mean speed
        self._rows = TaskRows(self._jacobian, self._target, self._weights)

    def update(self, body: Body) -> TaskRows:
        (left, right), (placements, jacobians, twists, drifts) = body.reference.feet, body.dynamics.frames
        (left_speed, left_rate, _), (right_speed, right_rate, _) = left.velocity, right.velocity
        yaw = left.pose.yaw + wrap(right.pose.yaw - left.pose.yaw) / 2.0
        acceleration = left.acceleration.position + right.acceleration.position
        feet = yaw, (left_rate + right_rate) / 2.0, left_speed + right_speed, acceleration
        _turn_torso(
            self._jacobian,
            self._target,
            self._weights,
            self._memory,
            placements,
            jacobians,
            twists,
            drifts,
            TORSO,
            body.time,
            feet,
            self._law,
        )
        return self._rows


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
def _move_sole(
    rows: Matrix,
    target: Vector,
    on_ground: Matrix,
    side: int,
    is_down: bool,
    pivot: complex,
    slope: complex,
    wanted: _Wanted,
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    drifts: Matrix,
) -> None:
    """At the lever r from the centre: J_v + J_ω × r, v + ω × r, and a + ω̇ × r + ω × (ω × r)."""
    position, yaw, height, velocity, yaw_rate, rising, acceleration, yaw_acceleration, lifting = wanted[:9]
    heel_lift, heel_rate, heel_acceleration, stiffness, damping, turn_stiffness, turn_damping = wanted[9:]
    at, jacobian, bias = placements[side], jacobians[side], drifts[side]
    v, w = twists[side, :3], twists[side, 3:]
    x, y = pivot.real, pivot.imag
    r = at[0, 0] * x + at[0, 1] * y, at[1, 0] * x + at[1, 1] * y, at[2, 0] * x + at[2, 1] * y
    place, speed = (position.real, position.imag, height), (velocity.real, velocity.imag, rising)
    planned = acceleration.real, acceleration.imag, lifting
    heading = math.atan2(at[1, 0], at[0, 0]) if is_down else yaw  # a sole on the ground is not turned back
    a, b, c = rotation_law(at, w, (heading, yaw_rate, yaw_acceleration), turn_stiffness, turn_damping)
    pitching = turn_stiffness * math.sin(heel_lift) + turn_damping * heel_rate + heel_acceleration
    tilt = turn_stiffness * slope / math.hypot(1.0, abs(slope)) - pitching * complex(
        math.cos(yaw), math.sin(yaw)
    )
    turn = a + tilt.imag - bias[3], b - tilt.real - bias[4], c - bias[5]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        for column in range(jacobian.shape[1]):
            moved = jacobian[i, column] + jacobian[3 + j, column] * r[k] - jacobian[3 + k, column] * r[j]
            rows[i, column] = moved
            rows[3 + i, column] = (
                at[0, i] * jacobian[3, column]
                + at[1, i] * jacobian[4, column]
                + at[2, i] * jacobian[5, column]
            )
        lag = speed[i] - (v[i] + w[j] * r[k] - w[k] * r[j])
        inwards = w[j] * (w[i] * r[j] - w[j] * r[i]) - w[k] * (w[k] * r[i] - w[i] * r[k])
        drift = bias[i] + bias[3 + j] * r[k] - bias[3 + k] * r[j] + inwards
        target[i] = planned[i] + damping * lag + stiffness * (place[i] - at[i, 3]) - drift
        target[3 + i] = at[0, i] * turn[0] + at[1, i] * turn[1] + at[2, i] * turn[2]
    if not is_down:
        return
    for axis, (a, b, c) in enumerate(_ground_axes(yaw, slope)):
        for column in range(jacobian.shape[1]):
            on_ground[axis, column] = a * rows[0, column] + b * rows[1, column] + c * rows[2, column]
            on_ground[3 + axis, column] = (
                a * jacobian[3, column] + b * jacobian[4, column] + c * jacobian[5, column]
            )


@kernel
def _ground_axes(yaw: float, slope: complex) -> tuple[tuple[float, float, float], ...]:
    """Of a sole that lies on `slope`, in the world."""
    c, s = math.cos(yaw), math.sin(yaw)
    rise = slope.real * c + slope.imag * s
    along, up = 1.0 / math.sqrt(1.0 + rise * rise), 1.0 / math.sqrt(1.0 + slope.real**2 + slope.imag**2)
    x, z = (along * c, along * s, along * rise), (-up * slope.real, -up * slope.imag, up)
    return x, (z[1] * x[2] - z[2] * x[1], z[2] * x[0] - z[0] * x[2], z[0] * x[1] - z[1] * x[0]), z


@kernel
def _turn_torso(
    rows: Matrix,
    target: Vector,
    weights: Vector,
    memory: Vector,
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    drifts: Matrix,
    frame: int,
    time: float,
    feet: tuple[float, float, complex, complex],
    law: tuple[float, float, float, float, float, float],
) -> None:
    """`feet` are their mean yaw and its rate, and the sums of their velocities and of their accelerations."""
    (yaw, rate, velocity, acceleration), (stiffness, damping, weight, give, easy_tilt, b) = feet, law
    heading, elapsed = complex(math.cos(yaw), math.sin(yaw)), max(time - memory[0], 0.0)
    speed = (velocity / heading).real
    memory[0], memory[1] = time, memory[1] + (speed - memory[1]) * elapsed / (elapsed + _STRIDE * b)
    nod = (
        (acceleration / heading).real + damping * (speed - memory[1]) - _HELD_BACK * b * stiffness * memory[1]
    )
    x, y, z = rotation_law(placements[frame], twists[frame, 3:], (yaw, rate, 0.0), stiffness, damping)
    tilt = (2.0 - 2.0 * placements[frame, 2, 2]) / easy_tilt**2 if easy_tilt else 0.0
    for axis, wanted in enumerate((x - give * nod * heading.imag, y + give * nod * heading.real, z)):
        target[axis], weights[axis] = wanted - drifts[frame, 3 + axis], weight * (1.0 + tilt**2)
        for column in range(rows.shape[1]):
            rows[axis, column] = jacobians[frame, 3 + axis, column]
