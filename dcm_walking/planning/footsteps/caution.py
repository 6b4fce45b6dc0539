"""How much of its limits the robot may use, on this ground and with these drives."""

from __future__ import annotations

import dataclasses

from dcm_walking.core.data import RobotState
from dcm_walking.core.geometry import PlanarPose, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import FootstepPlannerParameters
from dcm_walking.planning.footsteps.pace import balancing_shift

_FULL_GRIP, _FULL_WIDTH_GRIP = 0.85, 0.55  # the friction that the longest steps need, and the usual width
_USUAL_MISS, _BAD_MISS = 0.05, 0.4  # of the leg's length
_HEIGHT_COUNTS = 12.0  # times as much as a miss along the ground
_DRIFT = 0.025  # of a step's length, by which the estimate of its height may be off
_LEAST, _FIRST = 0.35, 0.5  # shares of the limits: after a bad miss, and at the start
_UNHURRIED = 0.3  # power of that share: a foot that may trip needs time to try again
_BUSY = 0.55  # the most, while targets keep the arms from swinging against the legs
_GAIN = 0.07  # of that share, for each step that lands as planned
_LESSON = 0.5  # of a miss's setback, that stays as a ceiling
_PROBING = 0.01  # by which that ceiling rises with each such step


class Caution:
    """Steps shrink on slippery ground, and after steps that did not land where they were planned to.

    It is the limits that shrink, and not the command. So a gentle command is always met.
    """

    def __init__(self, robot: Robot) -> None:
        self._leg_length, self._standing = robot.size.leg_length, robot.standing_configuration.item(2)
        self._share, self._ceiling, self._usual_shift = _FIRST, 1.0, balancing_shift(robot)

    def learn(self, planned: PlanarPose, landed: PlanarPose, length: float) -> None:
        """`length` is from sole to sole. A miss also lowers a ceiling, lest it be tried again at once."""
        miss = max(abs(landed.position - planned.position) - self._usual_shift, 0.0)
        miss += _HEIGHT_COUNTS * max(abs(landed.height - planned.height) - _DRIFT * length, 0.0)
        strain = clamp((miss / self._leg_length - _USUAL_MISS) / (_BAD_MISS - _USUAL_MISS), 0.0, 1.0)
        setback = strain * (1.0 - _LEAST)
        self._ceiling = clamp(self._ceiling * (1.0 - _LESSON * setback) + _PROBING, _FIRST, 1.0)
        share = self._share * (1.0 - setback) if strain else self._share + _GAIN
        self._share = clamp(share, _LEAST, self._ceiling)

    def limits(self, p: FootstepPlannerParameters, state: RobotState) -> FootstepPlannerParameters:
        """At the end of a step, the ground's force leans with the distance between the feet.

        A quick swing needs grip on yaw too, so the limits shrink somewhat faster than the friction.
        """
        friction = state.friction
        share = min(self._share, (friction / _FULL_GRIP) ** 1.4, self._left_by_targets(state))
        if share == 1.0 or not p.caution:
            return p
        return dataclasses.replace(
            p,
            min_step_duration=max(
                min(p.min_step_duration / self._share**_UNHURRIED, p.step_duration), p.min_step_duration
            ),
            max_step_length=share * p.max_step_length,
            max_side_step=share * p.max_side_step,
            max_step_angle=share * p.max_step_angle,
            step_width=min(friction / _FULL_WIDTH_GRIP, 1.0) * p.step_width,
        )

    def _left_by_targets(self, state: RobotState) -> float:
        """In a squat the hips and the ankles are near their stops, with little range for a step."""
        if not state.targets:
            return 1.0
        height = state.configuration.item(2) - min(foot.pose.height for foot in state.feet)
        return _BUSY * clamp(min(height, state.targets.height or height) / self._standing, 0.5, 1.0) ** 2
