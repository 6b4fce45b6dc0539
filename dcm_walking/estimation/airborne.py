"""Tells when something else carries the robot, such as a gantry, and when its legs do again."""

from __future__ import annotations

import math
from typing import Optional

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, Health, Loads, RobotState
from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

# Shares of the weight.
_UNLOADED, _SET_DOWN, _CARRYING = 0.3, 0.6, 0.7  # on the feet
_HELD_UP = 0.35  # on something else
_SINKING = 0.85  # on all together

_FILTER_TIME = 0.025  # s
_LIFTED_FOR, _FELT_LIFTED_FOR, _CARRYING_FOR = 0.22, 0.14, 0.06  # s
_START, _FALSE_START = 0.2, 0.5  # s: the first moments, and the longest airborne spell that is no landing
_NOT_STANDING = 0.35  # rad from the posture, in any joint of the legs
_TIPPED, _MOST_TIPPED = 0.3, 3.0  # slopes of a sole
_FLAILING = 0.4, 4.0  # m/s up or down, and rad/s: such a sole is not on the ground

Accelerometer = Optional[tuple[int, Array]]  # the IMU's frame and its reading, if it is the source


def _upwards(loads: Loads | None, state: RobotState) -> Loads | None:
    """A load is along its sole's normal, which is far from upright if the sole has tipped off a stair."""
    left, right = (math.hypot(1.0, min(abs(foot.slope), _MOST_TIPPED)) for foot in state.feet)
    return loads and (loads[0] * left, loads[1] * right)


class AirborneDetector:
    """The robot is airborne when its feet bear no weight, and yet it does not fall.

    The first half tells a gantry from a push, and the second from a jump or a step down. The load comes from
    the legs' torques, unless the foot sensors feel it: sensors that read nothing may be dead.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        self._robot, self._dynamics = robot, dynamics
        self._hips = robot.hips
        dynamics.update(robot.standing_configuration.copy(), np.zeros(robot.model.nv))
        self._standing_length = self._leg_length(0)
        self.reset()

    def reset(self, has_landed: bool = False) -> None:
        self.is_airborne = False
        self.has_landed = False  # the walk that was under way is over
        self._loads = 0.0, 0.0  # on each leg, over the weight, filtered
        self._support = 1.0  # all the upward force on the robot, over its weight, filtered
        self._age = math.inf if has_landed else 0.0  # s since the first measurement
        self._before: float | None = None  # the time of the latest state
        self._evidence = 0.0  # s for which the loads have spoken for a change
        self._rising = math.nan
        self._is_guess = False

    def update(
        self,
        state: RobotState,
        borne: Loads | None,
        sensed: Loads | None,
        imu: Accelerometer,
        starts_airborne: bool,
    ) -> None:
        """The legs' torques show the loads `borne`, and the foot sensors, if there are any, `sensed`."""
        before, self._before, (left, right) = self._before, state.time, state.feet
        if before is None:
            self._start(state, sensed, imu, starts_airborne)
            return
        if not self.is_airborne and (abs(left.slope) > _TIPPED or abs(right.slope) > _TIPPED):
            borne, sensed = _upwards(borne, state), _upwards(sensed, state)
        elapsed, felt = state.time - before, sensed[0] + sensed[1] if sensed else 0.0
        self._age += elapsed
        if not self.is_airborne and state.has_foot_forces and felt > _CARRYING:
            self._evidence, self._loads = 0.0, (felt / 2, felt / 2)
            self._support, self._rising = 1.0, math.nan
            return
        if borne is None:
            return
        weight = elapsed / min(self._age, elapsed + _FILTER_TIME)  # at first, the mean so far
        self._filter_loads(borne, weight)
        load, is_starting = sum(self._loads), self._age < _START
        if self.is_airborne and not is_starting:
            self._watch_for_landing(load, elapsed)
            return
        self._filter_support(state, imu, elapsed, weight)
        if not self.is_airborne:
            self._watch_for_lift(max(load, felt), elapsed, state)
        elif felt > _UNLOADED or (self._is_guess and self._is_sinking()):
            self.is_airborne, self._loads, self._age = False, (0.5, 0.5), _START  # it stands after all
        else:
            self._watch_for_landing(load, elapsed)

    def marked(self, state: RobotState) -> RobotState:
        """While the robot is airborne, its state says so, and has the loads that the legs bear."""
        if not (self.is_airborne or self.has_landed):
            return state
        left, right = (foot._replace(load=load) for foot, load in zip(state.feet, self._loads))
        return state._replace(health=Health.AIRBORNE, feet=(left, right))

    def _start(
        self, state: RobotState, sensed: Loads | None, imu: Accelerometer, starts_airborne: bool
    ) -> None:
        """The first torques of a robot that stands make hanging legs twitch, so any early sign is taken."""
        self._rising, robot = self._rising_speed(state, imu), self._robot
        if self._age or (sensed and abs(sum(sensed)) > _UNLOADED / 3 and not starts_airborne):
            self._loads = 0.5, 0.5
            return
        offsets = np.abs(state.configuration[7:] - robot.posture)[robot.leg_joints]
        # Where the floor is, nobody says. So only foot sensors that feel nothing are a sign.
        is_falling = imu and math.hypot(*imu[1]) < _CARRYING * GRAVITY
        seems_hoisted = bool(sensed and imu) and not is_falling
        is_sure = starts_airborne or offsets.max() > _NOT_STANDING
        self.is_airborne, self._is_guess = bool(is_sure or seems_hoisted), not is_sure

    def _filter_loads(self, loads: Loads, weight: float) -> None:
        """A leg that flails, or strikes its end stops, seems loaded. Its sole's speed gives it away."""
        filtered = []
        for side, (old, new) in enumerate(zip(self._loads, loads)):
            _, _, rising, *turning = self._dynamics.twists[side].tolist()
            new *= self._bend(side) if self.is_airborne else 1.0
            spins = math.hypot(*turning) > _FLAILING[1]
            if spins and not self.is_airborne and self._age > _START:
                spins = not self._bend(side)  # under a bent leg, it is tipping off a stair
            is_flailing = spins or abs(rising) > _FLAILING[0]
            filtered.append(clamp(old + weight * ((0.0 if is_flailing else new) - old), -0.2, 1.5))
        self._loads = filtered[0], filtered[1]

    def _bend(self, side: int) -> float:
        """1 for a leg as bent as in standing, and down to 0 for a straight one, whose load is guesswork."""
        stretch = max(self._robot.hip_to_ankle - self._robot.hip_above_ankle, 1e-3)
        return clamp(1.5 - 3.0 * (self._leg_length(side) - self._standing_length) / stretch, 0.0, 1.0)

    def _is_sinking(self) -> bool:
        """Onto legs that are slack, or that fold."""
        return self._support < (_SINKING if self._leg_length(0) < self._standing_length else _HELD_UP)

    def _leg_length(self, side: int) -> float:
        return math.dist(
            self._dynamics.data.oMi[self._hips[side]].translation, self._dynamics.placements[side, :3, 3]
        )

    def _filter_support(self, state: RobotState, imu: Accelerometer, elapsed: float, weight: float) -> None:
        """(z̈ + g) / g, for the CoM's height z."""
        if sum(self._loads) > _CARRYING and self._age > _START:  # not needed yet
            self._support, self._rising = 1.0, math.nan
            return
        rising, self._rising = self._rising, self._rising_speed(state, imu)
        if not math.isnan(rising):
            acceleration = (self._rising - rising) / elapsed + GRAVITY
            if imu:
                frame, reading = imu
                acceleration += self._dynamics.data.oMf[frame].rotation[2].dot(reading) - GRAVITY
            self._support = min(self._support + weight * (acceleration / GRAVITY - self._support), 1.5)

    def _rising_speed(self, state: RobotState, imu: Accelerometer) -> float:
        """Of the CoM. With an IMU it is relative to that, since the estimator takes the feet to be still."""
        if imu is None:
            return state.com_vertical_speed
        model, data, frame = self._robot.model, self._dynamics.data, imu[0]
        pin.updateFramePlacement(model, data, frame)
        of_imu = pin.getFrameVelocity(model, data, frame, pin.LOCAL_WORLD_ALIGNED).linear[2]
        return float(state.com_vertical_speed - of_imu)

    def _watch_for_lift(self, load: float, elapsed: float, state: RobotState) -> None:
        """A gantry takes the weight by degrees, so the evidence is mostly in before the feet come off."""
        is_held_up = self._support - max(load, 0.0) > _HELD_UP
        self._evidence = max(self._evidence + (elapsed if is_held_up else -elapsed / 2), 0.0)
        # Foot sensors that felt the robot a moment ago confirm the torques, so less patience is needed.
        has_lifted = load < _UNLOADED and self._evidence > (
            _FELT_LIFTED_FOR if state.has_foot_forces else _LIFTED_FOR
        )
        # At the start, the rotors' inertia is not yet known, and feels like some load.
        has_hung = self._age < _START and (
            load < _UNLOADED or (load < _CARRYING and self._evidence > elapsed)
        )
        if is_held_up and (has_lifted or has_hung):
            self.is_airborne, self._is_guess, self._evidence, self._loads = True, has_hung, 0.0, (0.0, 0.0)

    def _watch_for_landing(self, load: float, elapsed: float) -> None:
        self._evidence = self._evidence + elapsed if load > _SET_DOWN else 0.0
        if self._evidence > _CARRYING_FOR:
            self.is_airborne, self._evidence, self._support = False, 0.0, 1.0
            self.has_landed, self._age = self._age > _FALSE_START, max(self._age, _START)
