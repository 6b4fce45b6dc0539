"""Toe-off: the trailing foot turns about its toes, leaves the ground so, and lands flat again."""

from __future__ import annotations

import math

from dcm_walking.core.data import FootState, Footstep
from dcm_walking.core.geometry import clamp, rise_along, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.planning.track import Track

_HIGHEST, _FLAT = 0.25, 0.76  # shares of the swing
_LONG_STEP = 0.5  # of the leg: a longer step lifts the heel no further
_SOON = 0.02  # s: a knot that is due sooner is passed over

Lift = tuple[float, float, float]  # in radians, and its first two derivatives
FLAT: Lift = 0.0, 0.0, 0.0


class Heel:
    """Of the foot that makes `step`, from the double support before it until its landing."""

    def __init__(self, robot: Robot, step: Footstep, time: float) -> None:
        self.number, self.side = step.number, step.side
        self._long_step, self._half_length = _LONG_STEP * robot.size.leg_length, robot.sole_half_size.real
        self._track, self._peak, self._is_down = Track(time, 0.0, 0.0), 0.0, True
        self._aimed: tuple[float, float, float] | None = None

    def on_ground(
        self, time: float, step: Footstep, lift_off: float, behind: float, toe_off: float, needed: float
    ) -> Lift:
        """The foot is `behind` the other, and its leg calls for the lift `needed`."""
        self._peak = round(100.0 * toe_off * clamp(behind / self._long_step, 0.0, 1.0)) / 100
        lift = self._follow(time, lift_off, step.swing) if time > lift_off - step.transfer else FLAT
        return lift if lift[0] >= needed else (needed, 0.0, 0.0)

    def in_swing(self, time: float, step: Footstep, lift_off: float, foot: FootState, slope: complex) -> Lift:
        """It goes on from where the ankle really got it, on ground of this `slope`."""
        if self._is_down:
            lift = max(-math.atan(rise_along(foot.slope - slope, rotor(foot.pose.yaw))), 0.0)
            self._track = Track(time, lift, max(foot.vertical_speed, 0.0) / self._half_length * bool(lift))
            self._peak, self._is_down, self._aimed = max(self._peak, lift), False, None
        elif time >= self._track.end:
            return FLAT
        return self._follow(time, lift_off, step.swing)

    def _follow(self, time: float, lift_off: float, swing: float) -> Lift:
        if (lift_off, swing, self._peak) != self._aimed:
            self._aimed, highest = (lift_off, swing, self._peak), lift_off + _HIGHEST * swing
            knots = [(highest, self._peak, 0.0)] * (highest > time + _SOON)
            self._track.aim(time, [*knots, (max(lift_off + _FLAT * swing, time + _SOON), 0.0, 0.0)])
        lift = self._track.at(time)
        return lift if lift[0] > 0.0 else FLAT
