"""Finds a sensor that agrees with itself but not with the rest, by the feet that the robot stands on."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Contact, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.notices import Notices
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot

_WINDOW = 0.019  # s between looks
_TURNING = 0.1  # rad/s: a slower rate may be noise
_FIT = 0.4  # the share of a rate that may be left unexplained
_CERTAIN, _LIKELY = 12, 5  # looks that speak for a suspect, less those that speak against it
_MISPLACED, _FARTHEST = 0.05, 0.35  # m from its link: an IMU is named from the first, and found to the second
_CERTAIN_FIT, _LIKELY_FIT = 12.0, 2.5  # m: χ² of its place times its distance; feet that slip can give 6
_KEPT = 0.995  # of that evidence, at each look: noise must not add up
_SCATTER = 0.03  # m/s by which a look's speeds are in doubt
_BLOW, _AFTER_BLOW = 6.0, 1.0  # g, and s for which the feet then skid
_ASKEW = 0.1  # rad between the soles
# Each axis reversed; and turned about z by one, two and three quarters.
_WRONG_AXES = np.array(
    [np.diag(1 - 2 * row) for row in np.eye(3)]
    + [pin.rpy.rpyToMatrix(0, 0, k * math.pi / 2) for k in (1, 2, 3)]
)
_REVERSED = "{} turns against the other joints and the base: check its sign on joint_states"
_ELSEWHERE = "imu turns with {}, and not with its own link: correct `imu` in the robot file, or its frame_id"
_AXES = "the axes of angular_velocity on imu do not agree with the legs: check their signs and their order"


class PlantedFoot:
    """A sole that bears the robot is mostly still. Each fault makes it seem to move in a way of its own.

    A joint whose sign is wrong makes it turn at twice that joint's rate, and an IMU on another link at the
    rate between the two links. An IMU that is r from its place gains Δ(R ω × r) more velocity than the leg
    shows. All this only warns, and explains a fall: it changes no torque.
    """

    def __init__(self, robot: Robot, notices: Notices, dynamics: Kinematics) -> None:
        prepare(_imu_effects, _vote, _fit_place)
        self._robot, self._notices, self._body = robot, notices, dynamics
        self._imus: dict[int, Kinematics] = {}  # by the frame
        links = "the root link", robot.description.torso
        self._suspects = [*map(_ELSEWHERE.format, links), *[_AXES] * len(_WRONG_AXES)]
        self._effects = np.zeros((len(self._suspects), 3))  # of those on a sole's rate, in world axes
        self._suspects += map(_REVERSED.format, robot.model.names[2:])
        self._votes = np.zeros(len(self._suspects))
        self.reset()

    def reset(self) -> None:
        """A suspect stays likely until the robot's motion clears it: the fault may have caused the reset."""
        self._votes = np.clip(self._votes, 0.0, _LIKELY)
        self._normal = np.zeros((3, 4))  # the normal equations for r, with their right side
        self._before = np.full((2, 3, 4), math.nan)  # R ω^ and v at the latest look, for each foot
        self._looked = self._deaf_until = -math.inf
        self._readings: list[Array] = []  # of the accelerometer, since then
        self._evidence, self._wrong, self._askew = 0.0, "", ""

    def why_fallen(self) -> str:
        """Less proof will do for a robot that is down."""
        return self._wrong or self._suspect(_LIKELY) or self._misplaced(_LIKELY_FIT) or self._askew

    def check(self, state: RobotState, imu: tuple[int, Array] | None) -> None:
        """The dynamics must be those of `state`. `imu` is the IMU's frame and its accelerometer's reading."""
        if imu:
            self._readings.append(imu[1])
        if state.time < self._looked + _WINDOW:
            return
        span, self._looked, body = state.time - self._looked, state.time, self._body
        readings, self._readings = self._readings, self._readings[-1:]
        if span == math.inf:
            self._compare_soles()
        if not self._wrong:
            planted = state.feet[0].contact >= Contact.BEARING, state.feet[1].contact >= Contact.BEARING
            if imu:
                self._watch_imu(state, planted, imu[0], np.array(readings), span)
            motion = body.placements, body.jacobians, body.twists, state.velocity
            if _vote(self._votes, self._effects, *motion, *planted, self._robot.has_ankle_roll) >= _CERTAIN:
                self._wrong = self._suspect(_CERTAIN)
        if said := self._wrong or self._misplaced(_CERTAIN_FIT):
            self._notices.say(self._wrong or "misplaced imu", said)

    def _suspect(self, votes: int) -> str:
        return self._suspects[self._votes.argmax()] if self._votes.max() >= votes else ""

    def _watch_imu(
        self, state: RobotState, planted: tuple[bool, bool], frame: int, readings: Array, span: float
    ) -> None:
        imu = self._imus[frame] = self._imus.get(frame) or Kinematics(self._robot, frame)
        imu.update(state.configuration, state.velocity)
        axes, torso = imu.placements[2], self._body.twists[2]
        _imu_effects(self._effects, axes, imu.jacobians[2], torso, state.velocity, _WRONG_AXES)
        if np.abs(readings).max() > _BLOW * GRAVITY:
            self._deaf_until = state.time + _AFTER_BLOW
        if state.time < self._deaf_until:
            planted = False, False
        look = axes, imu.twists, readings, span
        self._evidence = _fit_place(self._normal, self._before, *look, GRAVITY, *planted)

    def _misplaced(self, evidence: float) -> str:
        if self._evidence < evidence:
            return ""
        x, y, z = np.linalg.solve(self._normal[:, :3] + np.eye(3) / _FARTHEST**2, self._normal[:, 3])
        return (
            f"imu moves as if it were about ({x:.2f}, {y:.2f}, {z:.2f}) m from its link, in its own axes. "
            "Unless the feet slipped, correct `imu` in the robot file, or that link's place in the URDF"
        )

    def _compare_soles(self) -> None:
        if (angle := math.dist(*self._body.placements[:2, :3, 2])) > _ASKEW:
            self._askew = (
                f"at the start, joint_states had the soles {math.degrees(angle):.0f}° from parallel. If they "
                "stood on one floor, an encoder in a leg has an offset"
            )


@kernel
def _imu_effects(
    effects: Matrix, axes: Matrix, jacobian: Matrix, torso: Vector, velocity: Vector, wrong: Matrices
) -> None:
    """`axes` and `jacobian` are the IMU's, and `torso` is a twist."""
    rate = np.zeros(3)
    for i in range(3):
        effects[0, i] = 0.0
        for column in range(len(velocity)):
            rate[i] += jacobian[3 + i, column] * velocity[column]
            effects[0, i] -= jacobian[3 + i, column] * velocity[column] * (column >= 6)
        effects[1, i] = torso[3 + i] - rate[i]
    for way in range(len(wrong)):
        for i in range(3):
            effects[2 + way, i] = rate[i]
            for k in range(3):
                read = axes[0, k] * rate[0] + axes[1, k] * rate[1] + axes[2, k] * rate[2]
                for j in range(3):
                    effects[2 + way, i] -= axes[i, j] * wrong[way, j, k] * read


@kernel
def _vote(
    votes: Vector,
    effects: Matrix,
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    velocity: Vector,
    left: bool,
    right: bool,
    lies_flat: bool,
) -> float:
    """A suspect gains if its effect is what a planted sole does, and loses if that does far less.

    A sole without an ankle roll rolls on its edge, so that axis does not count. Returns the most votes.
    """
    most = 0.0
    for suspect in range(len(votes)):
        column = 6 + suspect - len(effects)
        for side in range(0 if left else 1, 2 if right else 1):
            size = misfit = seen = 0.0
            for axis in range(0 if lies_flat else 1, 3):
                effect = turning = 0.0
                for i in range(3):
                    world = (
                        effects[suspect, i]
                        if column < 6
                        else 2 * jacobians[side, 3 + i, column] * velocity[column]
                    )
                    effect += placements[side, i, axis] * world
                    turning += placements[side, i, axis] * twists[side, 3 + i]
                size, misfit, seen = size + effect**2, misfit + (effect - turning) ** 2, seen + turning**2
            if size > _TURNING**2 and min(misfit, seen) < _FIT**2 * size:
                votes[suspect] = max(votes[suspect] + (1.0 if misfit < seen else -1.0), -_CERTAIN)
        most = max(most, votes[suspect])
    return most


@kernel
def _fit_place(
    normal: Matrix,
    befores: Matrices,
    axes: Matrix,
    twists: Matrix,
    readings: Matrix,
    span: float,
    gravity: float,
    left: bool,
    right: bool,
) -> float:
    """Least squares for r in  Δ(R ω^) r = ∫ (R a + g) dt − Δv,  with v the IMU's velocity as a leg shows it.

    The third of `twists` is the IMU's. A foot counts if it was still at both looks.
    Returns the evidence, χ² |r|, if r is long enough to matter.
    """
    rate, steps, rows = twists[2, 3:], len(readings) - 1, np.zeros((3, 4))
    for side in range(2):
        before, spin, own, lever_size, error_size = befores[side], 0.0, 0.0, 0.0, 0.0
        for i in range(3):
            spin, own = spin + twists[side, 3 + i] ** 2, own + rate[i] ** 2
        unknown = 0.0 if (right if side else left) and spin < max(_TURNING**2, _FIT**2 * own) else math.nan
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            turned = span / 2 * (rate[j] * (k == 2) - rate[k] * (j == 2))
            gained = -gravity * ((i == 2) + turned)
            for axis in range(3):
                lever = rate[j] * axes[k, axis] - rate[k] * axes[j, axis]
                rows[i, axis], before[i, axis] = lever - before[i, axis], lever
                lever_size += rows[i, axis] ** 2 / 2
                for step in range(steps):
                    gained += axes[i, axis] * (readings[step, axis] + readings[step + 1, axis]) / (2 * steps)
            speed = twists[2, i] - twists[side, i] + unknown
            rows[i, 3], before[i, 3] = span * gained - speed + before[i, 3], speed
            error_size += rows[i, 3] ** 2
        if error_size < (2 * _SCATTER) ** 2 + _FARTHEST**2 * lever_size:  # or else the foot slid
            doubt = _SCATTER**2 + _MISPLACED**2 * lever_size / 4  # no look may weigh too much
            for row in rows:
                for i in range(12):
                    normal[i // 4, i % 4] += row[i // 4] * row[i % 4] / doubt
    squared = evidence = 0.0
    for i in range(3):
        along = normal[i, 3] / (normal[i, i] + _FARTHEST**-2)
        squared, evidence = squared + along**2, evidence + along * normal[i, 3]
    normal *= _KEPT
    return evidence * math.sqrt(squared) if squared > _MISPLACED**2 else 0.0
