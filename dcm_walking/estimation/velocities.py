"""Velocities from positions, where a driver gives none, or gives some that contradict its positions."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.notices import Notices
from dcm_walking.model.robot import Robot

_FILTER_TIME = 0.003  # s
_HELD = 0.035  # s for which an unchanged position may be a slower sensor's old sample
_WINDOW = 0.019  # s over which a position's change is compared with its velocity
_FLOOR, _SHARE = 0.002, 0.45  # they disagree by this many metres or radians plus this share of the motion
_STRIKES, _PROBATION = 3, 50  # windows in a row that disagree, and windows that must then agree
_FROZEN = 0.3  # s
_CREEP = 0.01  # m/s or rad/s, below which a sensor may well round a velocity to zero

# The columns of a channel's memory. There is a channel for each entry of Pinocchio's v.
_CHANGE, _SPAN, _AGE, _STEP, _RATE, _MOVED, _TRAVELLED, _ROUGHNESS, _SCORE, _DISTRUST, _COLUMNS = range(11)
# What the kernels find.
_ESTIMATED, _CONTRADICTED, _STUCK, _PLANAR = 1, 2, 3, 4


class Velocities:
    """Replaces a velocity by the filtered difference of its position if it is NaN, if its whole vector is
    zero while the position moves, or while the two disagree. A notice names any but a mere creep.
    """

    def __init__(self, robot: Robot, imu: bool, notices: Notices) -> None:
        prepare(_repair)
        self._notices, self._first = notices, 6 * imu  # an IMU has no positions to compare with
        self._joints = [robot.joint_names[index] for index in robot.to_model_order]
        self._memory = np.zeros((robot.model.nv, _COLUMNS))
        self._findings = np.zeros(robot.model.nv)
        self._pose = np.zeros(robot.model.nq)
        self.reset()

    def reset(self) -> None:
        self._memory[:] = self._findings[:] = 0.0
        self._window, self._suspect = 0.0, 0

    def repair(self, values: Array, elapsed: float, cross_check: bool) -> None:
        """`values` is a `Reader`'s vector, and changes in place. `elapsed` is 0 for the first."""
        self._window += elapsed
        if compares := self._window > _WINDOW:
            self._window = 0.0
        if not _repair(
            values, self._findings, self._memory, self._pose, self._first, elapsed, compares, cross_check
        ):
            self._suspect = 0
            return
        self._suspect += 1
        if self._suspect % 25 == 5:
            for finding in np.unique(self._findings[self._findings > 0]).tolist():
                channels = np.flatnonzero(self._findings == finding)
                if channels[0] < 6:
                    self._notices.say(f"twist {finding}", _OF_THE_BASE[finding])
                if names := [self._joints[channel - 6] for channel in channels if channel >= 6]:
                    listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
                    self._notices.say(f"velocities {finding}", _OF_JOINTS[finding].format(listed))


_OF_JOINTS = {
    _ESTIMATED: "joint_states has no velocities for {}, so they are estimated from the positions. "
    "Measured ones are better: publish them if the drives have them",
    _CONTRADICTED: "On joint_states, the velocities of {} disagree with the positions, so they are estimated "
    "from the positions. Check their sign and unit, and that the stamps keep the plant's time",
    _STUCK: "On joint_states, the positions of {} stand still while their velocities do not: "
    "check the encoders",
}
_OF_THE_BASE = {
    _ESTIMATED: "base/odometry has no twist, so it is estimated from the pose. Publish it if you have it",
    _CONTRADICTED: "On base/odometry, the twist disagrees with the pose, so it is estimated from the pose. "
    "The twist must be in the axes of child_frame_id, not the world's",
    _STUCK: "On base/odometry, the pose stands still while the twist does not: check its publisher",
    _PLANAR: "base/odometry is planar: its height never changes. Publish the pose in three dimensions, or "
    "set state_estimator.source to imu",
}


@kernel
def _repair(
    values: Vector,
    findings: Vector,
    memory: Matrix,
    pose: Vector,
    first: int,
    elapsed: float,
    compares: bool,
    cross_check: bool,
) -> bool:
    _estimate(memory, pose, values, first, elapsed)
    if compares:
        _compare(memory, first)
    return _replace(values, findings, memory, first, cross_check)


@kernel
def _estimate(memory: Matrix, pose: Vector, values: Vector, first: int, elapsed: float) -> None:
    """Filters each position's change and its time alike, so that uneven stamps do little harm."""
    nq, a, b = len(pose), values[3:7], pose[3:7]
    sign = math.copysign(2.0, a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])
    for channel in range(first, len(memory) if elapsed else 0):
        if channel < 3:
            step = values[channel] - pose[channel]
        elif channel < 6:  # the turn in world axes: twice the vector part of a b*
            i, j, k = channel - 3, (channel - 2) % 3, (channel - 1) % 3
            step = sign * ((a[i] * b[3] - a[3] * b[i]) - (a[j] * b[k] - a[k] * b[j]))
        else:
            step = values[channel + 1] - pose[channel + 1]
        m, rate = memory[channel], values[nq + channel]
        m[_AGE] += elapsed
        if step or m[_AGE] > _HELD:
            span = m[_AGE] if m[_AGE] <= _HELD else elapsed
            kept = _FILTER_TIME / (_FILTER_TIME + span)
            m[_CHANGE], m[_SPAN] = kept * m[_CHANGE] + step, kept * m[_SPAN] + span
        if step:
            m[_AGE] = 0.0
        if not math.isnan(rate):
            m[_MOVED] += step
            m[_TRAVELLED] += (rate + m[_RATE]) / 2 * elapsed
            # Noise, lag and jumps show as roughness, which excuses a difference.
            m[_ROUGHNESS] += 0.4 * abs(step - m[_STEP]) + 2.0 * abs(rate - m[_RATE]) * elapsed
            m[_STEP], m[_RATE] = step, rate
    for index in range(nq):
        pose[index] = values[index]


@kernel
def _compare(memory: Matrix, first: int) -> None:
    """Ends a window. The score counts the windows in a row that disagree in the same direction."""
    for m in memory[first:]:
        error, motion = m[_MOVED] - m[_TRAVELLED], max(abs(m[_MOVED]), abs(m[_TRAVELLED]))
        if m[_MOVED] and abs(error) > _FLOOR + _SHARE * motion + m[_ROUGHNESS]:
            m[_SCORE] = (m[_SCORE] if m[_SCORE] * error > 0.0 else 0.0) + math.copysign(1.0, error)
            if abs(m[_SCORE]) >= _STRIKES or m[_DISTRUST]:
                m[_DISTRUST] = _PROBATION
        else:
            m[_SCORE] = 0.0
            if m[_DISTRUST] and motion > _FLOOR and abs(error) < _SHARE * motion:
                m[_DISTRUST] -= 1.0
        m[_MOVED] = m[_TRAVELLED] = m[_ROUGHNESS] = 0.0


@kernel
def _replace(values: Vector, findings: Vector, memory: Matrix, first: int, cross_check: bool) -> bool:
    """Fills `findings`, and says whether there is any. A twist is distrusted as a whole."""
    nv, is_found = len(memory), False
    rates = values[nv + 1 : 2 * nv + 1]
    is_twist_wrong = memory[:6, _DISTRUST].any()
    for start, end in ((0, 3), (3, 6), (6, nv)):
        is_empty = cross_check and not rates[start:end].any()
        for channel in range(max(start, first), end):
            m, finding = memory[channel], 0
            estimate = m[_CHANGE] / m[_SPAN] if m[_SPAN] else 0.0
            if math.isnan(rates[channel]) or (is_empty and estimate):
                is_creep = rates[channel] == 0.0 and abs(estimate) < _CREEP
                rates[channel], finding = estimate, 0 if is_creep else _ESTIMATED
            elif cross_check and (m[_DISTRUST] > 0.0 or (channel < 6 and is_twist_wrong)):
                rates[channel], finding = estimate, _CONTRADICTED
            elif m[_AGE] > _FROZEN and abs(rates[channel]) > 0.3:
                finding = _STUCK
            elif channel == 2 and m[_AGE] > 3 * _FROZEN and math.hypot(rates[0], rates[1]) > 0.05:
                finding = _PLANAR
            findings[channel] = finding
            is_found = is_found or finding > 0
    return is_found
