"""The DCM control law."""

from __future__ import annotations

import math

from dcm_walking.core.compiled import prepare
from dcm_walking.core.data import BodyReference, FootReference, RobotState, Vrp
from dcm_walking.core.geometry import PlanarPose, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.model.usable_sole import nearest_in_hull
from dcm_walking.parameters.parameter_set import Parameters

_LEAST_LOAD, _MOST_LOAD = 0.3, 2.0  # of the ground's force, over the weight


class DcmLaw:
    """r = ξ_ref − b ξ̇_ref + K (ξ − ξ_ref), along each axis of the world. The error decays at (K − 1) / b."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.dcm_controller
        self._robot = robot.configured(parameters)
        prepare(nearest_in_hull)

    def update(self, state: RobotState, reference: BodyReference) -> Vrp:
        assert reference.vertical  # only older bags lack it
        p, b, (height, speed) = self.parameters, self._robot.time_constant, reference.vertical
        position = reference.dcm - b * reference.dcm_velocity + p.gain * (state.dcm - reference.dcm)
        height += p.vertical_gain * (state.com_height + b * state.com_vertical_speed - height) - b * speed
        return self._limited(position, height, state, reference) if p.limit_vrp else Vrp(position, height)

    def _limited(self, position: complex, height: float, state: RobotState, reference: BodyReference) -> Vrp:
        """The ground's force points from the ZMP through the CoM. It is the ZMP that the soles limit.

        That stays where it is while the CoM accelerates upwards or downwards, and the VRP gives way.
        """
        standing, com, (left, right) = self._robot.size.com_height, state.leaning_com, reference.feet
        above = state.com_height - left.share * left.pose.height - right.share * right.pose.height
        load = clamp(1.0 + (state.com_height - height) / standing, _LEAST_LOAD, _MOST_LOAD)
        tallness = clamp(above / standing, 0.5, math.inf)
        zmp, ratio = com + (position - com) * tallness, load / tallness
        zmp = self._robot.usable_sole.nearest(zmp, self._support(left), self._support(right))
        return Vrp(com + (zmp - com) * ratio, state.com_height - (load - 1.0) * standing)

    def _support(self, foot: FootReference) -> PlanarPose | None:
        """A sole on its toes ends there. Its rest would reach towards the other foot, which covers that."""
        if not foot.in_contact:
            return None
        return foot.pose.moved(2 * self._robot.usable_sole.half_size.real) if foot.heel_lift else foot.pose
