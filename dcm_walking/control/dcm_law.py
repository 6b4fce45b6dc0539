"""The DCM control law."""

from __future__ import annotations

from dcm_walking.core.data import BodyReference, FootReference, RobotState, Vrp
from dcm_walking.core.geometry import PlanarPose, clamp, nearest_in_polygon
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters

_LOAD_RANGE = 0.3, 2.0  # of the ground's force, over the weight


class DcmLaw:
    """r = ξ_ref − b ξ̇_ref + K (ξ − ξ_ref), along each axis of the world. The error decays at (K − 1) / b."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.dcm_controller
        self._robot = robot.configured(parameters)
        self.reset()

    def reset(self) -> None:
        self._soles: list[PlanarPose | None] = []
        self._polygon: list[complex] = []

    def update(self, state: RobotState, reference: BodyReference) -> Vrp:
        assert reference.vertical  # only older bags lack it
        p, b, (height, speed) = self.parameters, self._robot.time_constant, reference.vertical
        vrp = Vrp(
            reference.dcm - b * reference.dcm_velocity + p.gain * (state.dcm - reference.dcm),
            height - b * speed + p.vertical_gain * (state.com_height + b * state.com_vertical_speed - height),
        )
        return self.limited(vrp, state, reference) if p.limit_vrp else vrp

    def limited(self, vrp: Vrp, state: RobotState, reference: BodyReference) -> Vrp:
        """The ground's force points from the ZMP through the CoM. It is the ZMP that the soles limit.

        That stays where it is while the CoM accelerates upwards or downwards, and the VRP gives way.
        """
        standing, com, (left, right) = self._robot.size.com_height, state.leaning_com, reference.feet
        floor = left.share * left.pose.height + right.share * right.pose.height
        load = clamp(1.0 + (state.com_height - vrp.height) / standing, *_LOAD_RANGE)
        tallness = max(state.com_height - floor, standing / 2) / standing
        zmp, ratio = com + (vrp.position - com) * tallness, load / tallness
        side, heavier = (0, left) if left.share > right.share else (1, right)
        if not (
            heavier.in_contact
            and not heavier.heel_lift
            and self._robot.usable_sole.holds(heavier.pose, side, zmp)
        ):
            soles = [self._support(left), self._support(right)]
            if soles != self._soles:
                self._soles, self._polygon = soles, self._robot.usable_sole.polygon(soles)
            zmp = nearest_in_polygon(zmp, self._polygon)
        return Vrp(com + (zmp - com) * ratio, state.com_height - (load - 1.0) * standing)

    def _support(self, foot: FootReference) -> PlanarPose | None:
        """A sole on its toes ends there. Its rest would reach towards the other foot, which covers that."""
        if not foot.in_contact:
            return None
        return foot.pose.moved(2 * self._robot.usable_sole.half_size.real) if foot.heel_lift else foot.pose
