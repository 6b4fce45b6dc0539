"""The DCM control law."""

from __future__ import annotations

import math

import pinocchio as pin

from dcm_walking.core.compiled import lean_kernel, prepare
from dcm_walking.core.data import BodyReference, FootReference, RobotState, Vrp
from dcm_walking.core.geometry import PlanarPose, clamp, nearest_in_polygon
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters

_LOOK_AHEAD = 0.1  # seconds by which crouching anticipates the legs
_LOAD_RANGE = 0.3, 2.0  # of the ground's force, over the weight
_MAX_CROUCH = 0.25  # of the CoM height


class DcmLaw:
    """r = ξ_ref − b ξ̇_ref + K (ξ − ξ_ref), in the world, so that the error decays at (K − 1) / b."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        prepare(_highest_hip)
        self.parameters = parameters.dcm_controller
        self._robot = robot.configured(parameters)
        self._up = pin.Quaternion(robot.standing_configuration[3:7]).matrix()[2].copy()  # in the base's axes
        self.reset()

    def reset(self) -> None:
        self._soles: list[PlanarPose | None] = []
        self._polygon: list[complex] = []

    def update(self, state: RobotState, reference: BodyReference) -> Vrp:
        p, b = self.parameters, self._robot.time_constant
        position = reference.dcm - b * reference.dcm_velocity + p.gain * (state.dcm - reference.dcm)
        left, right = reference.feet
        floor = left.share * left.pose.height + right.share * right.pose.height
        if reference.vertical is not None:
            planned, speed = reference.vertical
            error = state.com_height + b * state.com_vertical_speed - planned
            vrp = Vrp(position, planned - b * speed + p.vertical_gain * error)
            return self._limited_in_space(vrp, floor, state, reference) if p.limit_vrp else vrp
        if p.limit_vrp:
            position = self._limited(position, state, reference)
        height = floor + self._robot.size.com_height - (self._crouch(state, reference) if p.crouch else 0.0)
        return Vrp(
            position, height + p.vertical_gain * (state.com_height + b * state.com_vertical_speed - height)
        )

    def _limited_in_space(self, vrp: Vrp, floor: float, state: RobotState, reference: BodyReference) -> Vrp:
        """The ground's force points from the ZMP through the CoM. It is the ZMP that the soles limit."""
        standing = self._robot.size.com_height
        load = clamp(1.0 + (state.com_height - vrp.height) / standing, *_LOAD_RANGE)
        ratio = load * standing / max(state.com_height - floor, standing / 2)
        com = state.leaning_com
        zmp = self._limited(com + (vrp.position - com) / ratio, state, reference)
        return Vrp(com + (zmp - com) * ratio, state.com_height - (load - 1.0) * standing)

    def _limited(self, vrp: complex, state: RobotState, reference: BodyReference) -> complex:
        """The ZMP stops at the soles' edge. To put the VRP beyond it, the body must gain angular momentum."""
        left, right = reference.feet
        side, heavier = (0, left) if left.share > right.share else (1, right)
        if heavier.in_contact and self._robot.usable_sole.holds(heavier.pose, side, vrp):
            return vrp  # as it mostly is, and then no polygon is needed
        soles = [left.pose if left.in_contact else None, right.pose if right.in_contact else None]
        if soles != self._soles:
            self._soles, self._polygon = soles, self._robot.usable_sole.polygon(soles)
        edge, p = nearest_in_polygon(vrp, self._polygon), self.parameters
        excess = abs(vrp - edge)
        if not p.angular_momentum or excess <= p.momentum_onset:
            return edge
        outwards = (vrp - edge) / excess
        # That turns the body the way it is falling, which cannot go on.
        x, y, _ = pin.Quaternion(state.configuration[3:7]).matrix().dot(self._up).tolist()
        left_over = clamp(1.0 - (complex(x, y) / outwards).real / math.sin(p.max_lean), 0.0, 1.0)
        return edge + outwards * min(excess - p.momentum_onset, left_over * p.momentum_reach)

    def _crouch(self, state: RobotState, reference: BodyReference) -> float:
        """How far the hips must sink for both legs to reach the floor where their feet will shortly be."""
        robot = self._robot
        com = state.com + _LOOK_AHEAD * state.com_velocity
        leg = self.parameters.leg_extension * robot.hip_to_ankle
        drop = robot.hip_above_ankle - _highest_hip(reference.feet, com, robot.neutral_sole, leg)
        return clamp(drop, -self._rise(state), _MAX_CROUCH * robot.size.com_height)

    def _rise(self, state: RobotState) -> float:
        """How much taller a loaded robot must stand for its knees to need no more torque than before."""
        if not state.outside:
            return 0.0
        robot = self._robot
        leg, height = robot.hip_to_ankle, robot.hip_above_ankle
        share = robot.mass / (robot.mass + state.outside.carried_mass)  # of the knee's lever
        return math.sqrt(leg**2 - share**2 * (leg**2 - height**2)) - height


@lean_kernel
def _highest_hip(
    feet: tuple[FootReference, FootReference], com: complex, neutral: complex, leg: float
) -> float:
    """Above the ankle, for the leg that is spread more. `neutral` is the left sole's place from the CoM."""
    spread = 0.0
    for side, foot in enumerate(feet):
        sole, yaw = foot.pose.position + _LOOK_AHEAD * foot.velocity.position, foot.pose.yaw
        beside = (neutral.conjugate() if side else neutral) * complex(math.cos(yaw), math.sin(yaw))
        spread = max(spread, abs(sole - com - beside))
    return math.sqrt(max(leg**2 - spread**2, 0.0))
