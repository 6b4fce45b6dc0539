"""Takes a foot to the step that the adapter chooses, over ground that may not be as it was thought."""

from __future__ import annotations

import math

from dcm_walking.core.data import (
    Contact,
    Foothold,
    FootMode,
    FootReference,
    FootState,
    Footstep,
    GaitPlan,
    RobotState,
)
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along, rotor
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.swing import Swing
from dcm_walking.planning.footsteps.ground import OPEN, nearest_on
from dcm_walking.planning.footsteps.pace import EDGE

_STOPPED = 0.6  # share of its planned way: a foot that meets a force, and makes less, is losing way
_LAG = 0.01  # of the leg's length, that it must have lost to have hit something
_STRAINED = 0.5  # share of `swing_acceleration`, from which a leg is near its limits
_RETRY_LIFT = 0.08  # of the leg's length: how much higher the ground is taken to be than where it hit
_PAST_THE_EDGE = 1.1  # of its length, that a sole must get past a riser
_SEEK_SPEED, _SEEK_TIME = 0.35, 0.12  # of √(g z) at most, and of the time constant
_FULL_SEEK = 0.5  # of the step's height: from this depth on, a foot seeks at its top speed
_FROM_THE_SIDE = Contact.STRUCK, Contact.DRAGGED
_TO_LEVEL = 0.25  # of the time constant, that a foot needs to follow a change of its landing's height


class Footwork:
    """One swing. `step` is its step, as the ground lets it be made, and `felt` is what a riser leaves to it.

    `riser` is where a sole was stopped, with its x across the edge. It is handed on to the next swing.
    """

    def __init__(
        self,
        robot: Robot,
        state: RobotState,
        gait: GaitPlan,
        p: StepAdapterParameters,
        riser: PlanarPose | None = None,
    ) -> None:
        self._robot, self.step, self.lift_off = robot, gait.stride.step, gait.lift_off
        side, self._toes = self.step.side, robot.sole_half_size.real
        foot, floor = state.feet[side], gait.feet[side].height
        flat = self._set_flat(foot.pose, gait.heel_lift)
        is_tipped = flat.height > floor + _LAG * robot.size.leg_length and not gait.heel_lift
        self.swing = Swing(
            state.time, flat, foot.slope if is_tipped else gait.slopes[side], floor, self.step, p
        )
        self.heading = state.feet[side.other].pose.yaw  # of the stance foot, at the lift-off
        self._before = foot.pose.position, foot.pose.position  # where the foot and its reference were
        self._strained = _STRAINED * p.swing_acceleration
        self._lost = 0.0  # the way that a force has just kept the foot from making
        self.felt: tuple[Foothold, ...] = ()
        self.riser: PlanarPose | None = None
        self._sought: tuple[PlanarPose, complex] | None = None  # the landing and the DCM, when it was due
        riser = None if self.step.slope else riser  # the slope explains that hit
        if (
            riser
            and riser.to_local(foot.pose.position).real < 0.0 < riser.to_local(self.step.pose.position).real
        ):
            self._step_over(state.time, gait, riser)
            self.riser = None
        else:
            self.aim(state.time, self.step)

    def aim(self, time: float, step: Footstep, above: float | None = None) -> None:
        touchdown = self.swing.aim(time, step, wanted := self.lift_off + step.swing, above)
        self.step = step if touchdown == wanted else step._replace(swing=touchdown - self.lift_off)

    def reference(self, state: RobotState, gait: GaitPlan, p: StepAdapterParameters) -> FootReference:
        side, time = self.step.side, state.time
        if p.reflexes and gait.modes[side] is FootMode.SEEKING:
            self._seek(state, p)
        elif p.reflexes and not (self.step.is_seen or self.felt):
            self._keep_level(time, state.feet[side.other])
        planned = self.swing.at(time, gait.heel_lift, gait.heel_rates, self._toes)
        foot = state.feet[side]
        if p.reflexes and self._is_held_back(foot, planned, gait) and (riser := self._riser_at(foot, gait)):
            self._lost, self._before = 0.0, (foot.pose.position, foot.pose.position)
            self.swing.restart(time, riser._replace(yaw=planned.pose.yaw))
            self._step_over(time, gait, riser)
            return self.swing.at(time, gait.heel_lift, gait.heel_rates, self._toes)
        return planned

    def _keep_level(self, time: float, stance: FootState) -> None:
        """Unseen ground is level with the stance foot's lowest corner.

        Its estimated height drifts by millimetres, and a sole that tips over an edge finds the floor below.
        """
        step, least = self.step, _LAG / 3 * self._robot.size.leg_length
        has_time = self.lift_off + step.swing - time > _TO_LEVEL * self._robot.time_constant
        if not has_time or stance.contact < Contact.BEARING:
            return
        floor = stance.lowest(step.slope, self._robot.sole_half_size)
        drift = floor + rise_along(step.slope, step.pose.position - stance.pose.position) - step.pose.height
        if least < abs(drift) and drift < 2 * EDGE:
            height = step.pose.height + clamp(drift, -2 * least, 2 * least)
            self.aim(time, step._replace(pose=step.pose._replace(height=height)))

    def _set_flat(self, sole: PlanarPose, heel_lift: float) -> PlanarPose:
        """Turned back about its toes."""
        turned = self._toes * (1.0 - rotor(-heel_lift))
        return sole.moved(-turned.real)._replace(height=sole.height - turned.imag)

    def _seek(self, state: RobotState, p: StepAdapterParameters) -> None:
        """The deeper the foot finds no ground, the faster it sinks, and the more it follows the DCM."""
        size, b, foot = self._robot.size, self._robot.time_constant, state.feet[self.step.side].pose
        landing, dcm = self._sought = self._sought or (self.step.pose, state.dcm)
        depth = landing.height + rise_along(self.step.slope, foot.position - landing.position) - foot.height
        share, within = clamp(depth / (_FULL_SEEK * p.step_height), 0.0, 1.0), _SEEK_TIME * b
        top = _SEEK_SPEED * size.com_height / b
        late = state.time - self.lift_off - self.step.swing
        speed = min(
            max(p.landing_speed + top * (share + late / b), -self.swing.at(state.time).velocity.height), top
        )
        target = PlanarPose(
            landing.position + share * (state.dcm - dcm), landing.yaw, foot.height - within * speed * share
        )
        self.swing.seek(state.time, target, share * state.com_velocity, speed, within)
        if depth > 0.0:
            self.step = self.step._replace(pose=target)

    def _is_held_back(self, foot: FootState, planned: FootReference, gait: GaitPlan) -> bool:
        """Judged by places, since a state that is moved on by the drives' delay has the speed asked for."""
        (place, reference), self._before = self._before, (foot.pose.position, planned.pose.position)
        may_hit = foot.contact in _FROM_THE_SIDE and self._may_hit(foot, planned, gait)
        if not ((may_hit or self._lost) and (way := planned.pose.position - reference)):
            return False
        loss = abs(way) * (_STOPPED - max(((foot.pose.position - place) / way).real, 0.0))
        self._lost = max(self._lost + loss, 0.0) if may_hit or loss < 0.0 else self._lost
        return may_hit and self._lost > _LAG * self._robot.size.leg_length

    def _may_hit(self, foot: FootState, planned: FootReference, gait: GaitPlan) -> bool:
        """A leg near its limits lags too, and its torques feign a force. A low foot meets the floor."""
        if abs(planned.acceleration.position) > self._strained:
            return False
        highest = self.step.pose.height + self.step.crest  # a map that shows no rising ground is believed
        is_clear = self.step.is_seen and highest < max(
            foot.pose.height - 2 * EDGE, gait.feet[self.step.side].height + EDGE
        )
        is_floor = planned.velocity.height < 0.0 and foot.pose.height < self.step.pose.height + EDGE
        is_opposed = (foot.force * planned.velocity.position.conjugate()).real < 0.0
        return is_opposed and not (is_clear or is_floor or self._sought)

    def _riser_at(self, foot: FootState, gait: GaitPlan) -> PlanarPose | None:
        """An edge is taken to lie square to the sole. None if it was the other leg."""
        local, least = -foot.force / rotor(foot.pose.yaw), _LAG * self._robot.size.leg_length
        turn = round(math.atan2(local.imag / 2, local.real) / (math.pi / 2)) * math.pi / 2
        riser = self._set_flat(foot.pose, gait.heel_lift)._replace(yaw=foot.pose.yaw + turn).moved(-least)
        other = riser.to_local(gait.feet[self.step.side.other].position)
        is_other_leg = abs(math.sin(turn)) > 0.5 and other.real > 0.0
        return None if is_other_leg else riser

    def _step_over(self, time: float, gait: GaitPlan, riser: PlanarPose) -> None:
        """A map that is a little off keeps its footholds. Without one, the riser parts two."""
        step, stance, sole = self.step, gait.feet[self.step.side.other], self._robot.sole_half_size
        lift = _RETRY_LIFT * self._robot.size.leg_length
        if step.is_seen and not self.felt:
            self.aim(time, step._replace(crest=max(riser.height - step.pose.height, 0.0) + lift), 0.0)
            return
        across = rotor(riser.yaw - step.pose.yaw)
        past = 2 * _PAST_THE_EDGE * (abs(across.real) * sole.real + abs(across.imag) * sole.imag)
        beyond = riser.moved(past + OPEN.real)._replace(height=max(riser.height, stance.height))
        before = riser.moved(-OPEN.real)._replace(height=min(gait.feet[step.side].height, stance.height))
        self.riser, self.felt = riser, (Foothold(beyond, OPEN, 0j), Foothold(before, OPEN, 0j))
        self.aim(time, nearest_on(self.felt[0], step)._replace(crest=lift), 0.0)
