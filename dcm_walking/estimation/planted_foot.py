"""Finds a sensor that agrees with itself but not with the rest, by the feet that the robot stands on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.notices import Notices
from dcm_walking.model.kinematics import Frames, Kinematics
from dcm_walking.model.robot import Robot

_WINDOW = 0.019  # s between looks
_TURNING = 0.1  # rad/s: a slower rate may be noise
_FIT = 0.4  # the share of a rate that may be left unexplained
_CERTAIN, _LIKELY = 12, 5  # looks that speak for a suspect, less those that speak against it
_MISPLACED, _FARTHEST = 0.05, 0.2  # m from its link: an IMU is named from the first, and found to the second
_TRUSTED = 0.012  # m: how far from its link an IMU is thought to be, before any evidence
_SCATTER = 0.03  # m/s by which a look's speeds are in doubt
_ASKEW = 0.1  # rad between the soles
# Each axis reversed; and turned about z by one, two and three quarters.
_WRONG_AXES = np.array(
    [np.diag(1 - 2 * row) for row in np.eye(3)]
    + [pin.rpy.rpyToMatrix(0, 0, k * math.pi / 2) for k in (1, 2, 3)]
)
_REVERSED = "{} turns against the other joints and the base: check its sign on joint_states"
_ELSEWHERE = "imu turns with {}, and not with its own link: correct `imu` in the robot file, or its frame_id"
_AXES = "the axes of angular_velocity on imu do not agree with the legs: check their signs and their order"


class _PlaceFit(NamedTuple):
    normal: Matrix  # the normal equations for r, with their right side
    before: Matrices  # R ω^ and v at the latest look, for each foot; v is NaN if that was not still


class PlantedFoot:
    """A sole that bears the robot is mostly still. Each fault makes it seem to move in a way of its own.

    A joint whose sign is wrong makes it turn at twice that joint's rate, and an IMU on another link at the
    rate between the two links. An IMU that is r from its place gains Δ(R ω × r) more velocity than the leg
    shows. All this only warns, and explains a fall: it changes no torque.
    """

    def __init__(self, robot: Robot, notices: Notices) -> None:
        prepare(_joint_effects, _imu_effects, _vote, _fit_place)
        self._robot, self._notices, self._body = robot, notices, Kinematics(robot, robot.torso_frame)
        self._imus: dict[int, Kinematics] = {}  # by the frame
        links = "the root link", robot.description.torso
        self._suspects = [*map(_ELSEWHERE.format, links), *[_AXES] * len(_WRONG_AXES)]
        self._suspects += map(_REVERSED.format, robot.model.names[2:])
        self._effects = np.zeros((2, len(self._suspects), 3))  # of each on each sole's rate, in world axes
        self._votes = np.zeros(len(self._suspects))
        self.reset()

    def reset(self) -> None:
        """A suspect stays likely until the robot's motion clears it: the fault may have caused the reset."""
        self._votes = np.clip(self._votes, 0.0, _LIKELY)
        self._place = _PlaceFit(np.zeros((3, 4)), np.full((2, 3, 4), math.nan))
        self._looked = -math.inf
        self._readings: list[Array] = []  # of the accelerometer, since then
        self._wrong = self._misplaced = self._askew = ""

    def why_fallen(self) -> str:
        """Less proof will do for a robot that is down."""
        return self._wrong or self._suspect(_LIKELY) or self._misplaced or self._askew

    def check(self, state: RobotState, planted: tuple[bool, bool], imu: tuple[int, Array] | None) -> None:
        """`imu` is the IMU's frame and its accelerometer's reading, if the base's state comes from one."""
        if imu:
            self._readings.append(imu[1])
        if state.time < self._looked + _WINDOW:
            return
        span, self._looked = state.time - self._looked, state.time
        readings, self._readings = self._readings, self._readings[-1:]
        if not self._wrong:
            self._body.update(state.configuration, state.velocity)
            if span == math.inf:
                self._compare_soles()
            _joint_effects(self._effects, self._body.frames, state.velocity)
            if imu:
                self._watch_imu(state, planted, imu[0], np.array(readings), span)
            if _vote(self._votes, self._effects, self._body.twists, planted) >= _CERTAIN:
                self._wrong = self._suspect(_CERTAIN)
        if said := self._wrong or self._misplaced:
            self._notices.say(said, said)

    def _suspect(self, votes: int) -> str:
        return self._suspects[self._votes.argmax()] if self._votes.max() >= votes else ""

    def _watch_imu(
        self, state: RobotState, planted: tuple[bool, bool], frame: int, readings: Array, span: float
    ) -> None:
        imu = self._imus[frame] = self._imus.get(frame) or Kinematics(self._robot, frame)
        imu.update(state.configuration, state.velocity)
        _imu_effects(self._effects, imu.frames, self._body.twists, state.velocity, _WRONG_AXES)
        if self._misplaced or _fit_place(self._place, imu.frames, readings, span, planted) < _MISPLACED:
            return
        x, y, z = np.linalg.solve(self._place.normal[:, :3] + np.eye(3), self._place.normal[:, 3])
        self._misplaced = (
            f"imu moves as if it were about ({x:.2f}, {y:.2f}, {z:.2f}) m from its link, in its own axes: "
            "correct `imu` in the robot file, or that link's place in the URDF"
        )

    def _compare_soles(self) -> None:
        if (angle := math.dist(*self._body.placements[:2, :3, 2])) > _ASKEW:
            self._askew = (
                f"at the start, joint_states had the soles {math.degrees(angle):.0f}° from parallel. If they "
                "stood on one floor, an encoder in a leg has an offset"
            )


@kernel
def _joint_effects(effects: Matrices, frames: Frames, velocity: Vector) -> None:
    """The joints are the last of the suspects."""
    for side in range(2):
        for back in range(1, len(velocity) - 5):
            for i in range(3):
                effects[side, -back, i] = 2 * frames.jacobians[side, 3 + i, -back] * velocity[-back]


@kernel
def _imu_effects(effects: Matrices, imu: Frames, twists: Matrix, velocity: Vector, wrong: Matrices) -> None:
    """The third of `imu` is the IMU, and that of `twists` the torso."""
    axes, rate = imu.placements[2], imu.twists[2, 3:]
    for i in range(3):
        root = imu.jacobians[2, 3 + i, 3:]
        effects[:, 0, i] = root[0] * velocity[3] + root[1] * velocity[4] + root[2] * velocity[5] - rate[i]
        effects[:, 1, i] = twists[2, 3 + i] - rate[i]
        for way in range(len(wrong)):
            true = 0.0
            for k in range(3):
                read = axes[0, k] * rate[0] + axes[1, k] * rate[1] + axes[2, k] * rate[2]
                for j in range(3):
                    true += axes[i, j] * wrong[way, j, k] * read
            effects[:, 2 + way, i] = rate[i] - true


@kernel
def _vote(votes: Vector, effects: Matrices, twists: Matrix, planted: tuple[bool, bool]) -> float:
    """A suspect gains if its effect is what a sole does, and loses if that does far less. Gives the most."""
    most = 0.0
    for suspect in range(len(votes)):
        for side in range(2):
            size = misfit = seen = 0.0
            for i in range(3):
                effect, turning = effects[side, suspect, i], twists[side, 3 + i]
                size, misfit, seen = size + effect**2, misfit + (effect - turning) ** 2, seen + turning**2
            if planted[side] and size > _TURNING**2 and min(misfit, seen) < _FIT**2 * size:
                votes[suspect] = max(votes[suspect] + (1.0 if misfit < seen else -1.0), -_CERTAIN)
        most = max(most, votes[suspect])
    return most


@kernel
def _fit_place(
    fit: _PlaceFit, imu: Frames, readings: Matrix, span: float, planted: tuple[bool, bool]
) -> float:
    """Least squares for r in  Δ(R ω^) r = ∫ (R a + g) dt − Δv,  with v the IMU's velocity as a leg shows it.

    A foot counts if it was still at both looks. Returns about how long r is, at the least.
    """
    axes, rate, steps, rows = imu.placements[2], imu.twists[2, 3:], len(readings) - 1, np.zeros((3, 4))
    for side in range(2):
        before, spin, own, lever_size, error_size = fit.before[side], 0.0, 0.0, 0.0, 0.0
        for i in range(3):
            spin, own = spin + imu.twists[side, 3 + i] ** 2, own + rate[i] ** 2
        unknown = 0.0 if planted[side] and spin < max(_TURNING**2, _FIT**2 * own) else math.nan
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            gained = -GRAVITY * (
                (i == 2) + span / 2 * (rate[j] * (k == 2) - rate[k] * (j == 2))
            )  # R has turned
            for axis in range(3):
                lever = rate[j] * axes[k, axis] - rate[k] * axes[j, axis]
                rows[i, axis], before[i, axis] = lever - before[i, axis], lever
                lever_size += rows[i, axis] ** 2 / 2
                for step in range(steps):
                    gained += axes[i, axis] * (readings[step, axis] + readings[step + 1, axis]) / (2 * steps)
            speed = imu.twists[2, i] - imu.twists[side, i] + unknown
            rows[i, 3], before[i, 3] = span * gained - speed + before[i, 3], speed
            error_size += rows[i, 3] ** 2
        if error_size < (2 * _SCATTER) ** 2 + _FARTHEST**2 * lever_size:  # or else the foot slid
            doubt = _SCATTER**2 + _MISPLACED**2 * lever_size / 4  # no look may weigh too much
            for row in rows:
                for i in range(12):
                    fit.normal[i // 4, i % 4] += row[i // 4] * row[i % 4] / doubt
    squared = 0.0
    for i in range(3):
        squared += (fit.normal[i, 3] / (fit.normal[i, i] + _TRUSTED**-2)) ** 2
    return math.sqrt(squared)
