"""The gait's state machine, and the DCM reference in each of its phases."""

from __future__ import annotations

from dcm_walking.core.data import (
    Footstep,
    FootstepPlan,
    GaitPlan,
    Phase,
    RobotState,
    Side,
    StepProgress,
    Stride,
    ZmpKnot,
)
from dcm_walking.core.geometry import PlanarPose, clamp
from dcm_walking.model.leg import Leg
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.dcm.com_height import ComHeight
from dcm_walking.planning.dcm.dcm_trajectory import (
    Stance,
    ZmpPattern,
    plan_stride,
    preview_of,
    stride_in_place,
)
from dcm_walking.planning.dcm.foot import Foot
from dcm_walking.planning.dcm.heel import FLAT, Heel, Lift
from dcm_walking.planning.dcm.stature import Stature
from dcm_walking.planning.track import Track

_TIPTOE = 0.75  # of the sole's half length


class DcmPlanner:
    """STANDING → DOUBLE_SUPPORT ⇄ SINGLE_SUPPORT → STANDING.

    In single support the DCM follows the exponential that ends at the adapted step. With both feet down
    it follows a cubic that matches position and velocity at each end, so the ZMP is continuous.
    """

    _stride: Stride
    _lift_off: float
    _touchdown: float

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.dcm_planner
        self._b = robot.time_constant
        Track.compile()
        self._robot = robot.configured(parameters)
        self._leg, self.stature = Leg(robot), Stature(robot)
        self._half_period = parameters.period / 2
        self.reset()

    def reset(self) -> None:
        self.stature.reset()
        self._started = False
        self._preview: tuple[ZmpKnot, ...] = ()
        self._age = 0  # cycles since the phase or the plan changed
        self._phase = Phase.STANDING
        self._steps_taken = 0
        self._upcoming: tuple[Footstep, ...] = ()

    @property
    def _feet(self) -> tuple[PlanarPose, PlanarPose]:
        return self._foot[0].pose, self._foot[1].pose

    def update(self, state: RobotState, plan: FootstepPlan, progress: StepProgress | None) -> GaitPlan:
        """`progress` is the step adapter's output of the previous cycle. `plan` may be an old one."""
        if not self._started:
            self._start(state, plan)
        steps, before, hold = plan.steps, self._phase, progress is not None and progress.hold
        while steps and steps[0].number <= self._steps_taken:
            steps = steps[1:]
        replanned, self._upcoming = steps != self._upcoming, steps
        if before is Phase.SINGLE_SUPPORT:
            self._swing(state, progress, replanned)
        elif progress is not None and any(progress.lift):
            self._lift_early(state, Side(progress.lift.index(True)), plan)
        elif before is Phase.STANDING:
            self._stand(state.time)
        else:
            self._shift_weight(state, hold, replanned)
        # A new phase, the height and the preview get a cycle each, lest one be late.
        phase, (left, right) = self._phase, self._foot
        self._age = 0 if replanned or phase is not before else self._age + 1
        if self._age == 2 or not self._preview:
            self._preview_steps()
        heel = self._follow_heel(state, hold)
        self._follow_feet(state, heel[0])
        feet, (dcm, velocity, share) = (left.pose, right.pose), self._reference(state.time)
        gait = GaitPlan(
            phase,
            self._stride,
            self._lift_off,
            self._touchdown,
            self._steps_taken,
            feet,
            plan.rest,
            dcm,
            velocity,
            share,
            (left.slope, right.slope),
            plan.footholds,
            self._preview,
            self.stature.shifted(self._height.at(state.time), state, feet, phase, steps),
            (left.mode, right.mode),
            heel[0],
            heel[1:],
        )
        if phase is before:
            self._height.aim(state, gait, self._step, self.parameters)
        return gait

    def _preview_steps(self) -> None:
        steps = (self._step,) * (self._phase is Phase.SINGLE_SUPPORT) + self._upcoming
        steps, lead = () if self._phase is Phase.STANDING else steps, self._stride.lead
        self._preview = preview_of(self._lift_off - lead, lead, self._feet, steps, self._pattern())

    def _start(self, state: RobotState, plan: FootstepPlan) -> None:
        self._started = True
        self._foot = Foot(self._robot, state.feet[0]), Foot(self._robot, state.feet[1])
        self._height = ComHeight(self._robot, self._leg, state)
        self._lift_off = self._touchdown = state.time
        self._stride = stride_in_place(0, Side.LEFT, self._feet[1], plan.rest, self._robot)
        self._step = self._stride.step
        self._heel = Heel(self._robot, self._step, state.time)
        self._settle(state.time, (state.dcm, 0j, 0.5), self.parameters.start_duration)

    def _follow_heel(self, state: RobotState, hold: bool) -> Lift:
        p, step, time = self.parameters, self._stride.step, state.time
        if self._phase is Phase.STANDING or not p.crouch:
            return FLAT
        heel, side = self._heel, step.side
        if heel.number != step.number or heel.side is not side:
            heel = self._heel = Heel(self._robot, step, time)
        foot = self._foot[side]
        if self._phase is Phase.SINGLE_SUPPORT:
            return heel.in_swing(time, self._step, self._lift_off, state.feet[side], foot.slope)
        needed = self._height.heel_lift(self.stature.of_gait(state), side, foot.pose, foot.slope)
        behind = 0.0 if hold else foot.pose.to_local(self._foot[side.other].pose.position).real
        return heel.on_ground(time, step, self._lift_off, behind, p.toe_off, needed)

    def _follow_feet(self, state: RobotState, heel_lift: float) -> None:
        """Plan from where the feet on the ground are, if they slid."""
        p, next_side = self.parameters, self._stride.step.side
        for side, foot in enumerate(self._foot):
            if side == next_side and self._phase is Phase.SINGLE_SUPPORT:
                continue
            if not foot.stand(state.feet[side], heel_lift if side == next_side else 0.0, p.feel_ground):
                continue
            if self._phase is Phase.STANDING:
                self._settle(state.time, self._reference(state.time), p.start_duration)
            elif side != next_side:
                heel, toe = self._pattern().under(foot.pose, self._stride.step)
                self._stride = self._stride._replace(zmp_start=heel, zmp_end=toe)
                if self._phase is Phase.SINGLE_SUPPORT:
                    self._follow(self._step)

    def _stand(self, time: float) -> None:
        if self._upcoming and self.stature.may_step and time >= self._touchdown + self._stride.step.transfer:
            self._stride = self._next_stride(self._stride.lead)
            self._begin_transfer(time, self._reference(time), time + self.parameters.start_duration)

    def _shift_weight(self, state: RobotState, hold: bool, replanned: bool) -> None:
        time = state.time
        if replanned and not self._upcoming:
            self._settle(time, self._reference(time), self.parameters.start_duration)
            return
        if replanned:
            self._stride = self._next_stride(self._stride.lead)
            self._begin_transfer(self._transfer_began, self._reference(self._transfer_began), self._lift_off)
        if time + self._half_period >= self._lift_off and not hold:
            self._lift(state, self._stride, max(self._lift_off, time - self._half_period))

    def _lift_early(self, state: RobotState, side: Side, plan: FootstepPlan) -> None:
        planned = self._phase is Phase.DOUBLE_SUPPORT and side is self._stride.step.side
        stance = state.feet[side.other].pose
        if planned:
            self._lift(state, self._stride, state.time)
        else:
            stride = stride_in_place(self._steps_taken + 1, side, stance, plan.rest, self._robot)
            self._lift(state, stride, state.time)

    def _lift(self, state: RobotState, stride: Stride, time: float) -> None:
        self._is_last = stride is self._stride and len(self._upcoming) == 1
        side = stride.step.side
        self._foot[side].lift(state.feet[side])
        self._foot[side.other].take_print(state.feet[side.other])
        self._phase, self._stride, self._lift_off = Phase.SINGLE_SUPPORT, stride, time
        self._steps_taken = stride.step.number
        self._follow(stride.step)

    def _follow(self, step: Footstep) -> None:
        self._step = step
        self._stance = Stance.of(self._stride, self._lift_off, step, self._b)

    def _swing(self, state: RobotState, progress: StepProgress | None, replanned: bool) -> None:
        stride = self._stride
        step = self._step if progress is None else progress.adapted
        if replanned and step == stride.step and self._upcoming and not self._is_last:
            stance = self._feet[step.side.other]
            offset = plan_stride(
                stance, (step, *self._upcoming), stride.lead, self._pattern(), self._b
            ).offset
            self._stride = stride._replace(offset=offset)
        if replanned or step != self._step:
            self._follow(step)
        elapsed = state.time + self._half_period - self._lift_off
        if self._foot[step.side].has_landed(step, elapsed, state, self.parameters):
            self._land(state, step)

    def _land(self, state: RobotState, step: Footstep) -> None:
        time = self._touchdown = state.time
        start = self._reference(time)
        if self._is_last or not self._upcoming:
            self._settle(time, start, step.transfer if self._is_last else self.parameters.start_duration / 2)
            return
        # The rhythm is kept whether the foot came early or late.
        lift_off = max(self._lift_off + step.duration, time + step.transfer / 2)
        self._lift_off, self._stride = lift_off, self._next_stride(step.transfer / 2)
        # Start from the exponential that leads to the foot as it really landed.
        switch = lift_off - step.transfer / 2
        arrival = Stance.of(self._stride, lift_off, self._stride.step, self._b).at(switch)[0]
        start_time, _, zmp_start, zmp_end, _, b = self._stance
        leaving = Stance(start_time, switch, zmp_start, zmp_end, arrival, b)
        self._begin_transfer(time, (*leaving.motion(time), start[2]), lift_off)

    def _next_stride(self, lead: float) -> Stride:
        stance = self._feet[self._upcoming[0].side.other]
        return plan_stride(stance, self._upcoming, lead, self._pattern(), self._b)

    def _begin_transfer(self, time: float, start: tuple[complex, complex, float], lift_off: float) -> None:
        self._transfer_began = time
        self._phase, self._lift_off, stride = Phase.DOUBLE_SUPPORT, lift_off, self._stride
        end = Stance.of(stride, lift_off, stride.step, self._b).motion(lift_off)
        self._transfer = Track(time, start[0], start[1]).aim(time, [(lift_off, *end)])
        self._share = Track(time, start[2], 0.0).aim(time, [(lift_off, float(stride.step.side), 0.0)])

    def _settle(self, time: float, start: tuple[complex, complex, float], duration: float) -> None:
        self._phase, self._preview = Phase.STANDING, ()
        middle = self._pattern().rest(*self._feet)
        self._transfer = Track(time, start[0], start[1]).aim(time, [(time + duration, middle, 0j)])
        self._share = Track(time, start[2], 0.0).aim(time, [(time + duration, 0.5, 0.0)])

    def _reference(self, time: float) -> tuple[complex, complex, float]:
        """The DCM, its velocity, and the left foot's share of the weight."""
        if self._phase is Phase.SINGLE_SUPPORT:
            dcm, zmp = self._stance.at(time)
            return dcm, (dcm - zmp) / self._b, 1.0 if self._step.side else 0.0
        dcm, velocity, _ = self._transfer.at(min(time, self._transfer.end))
        if time > self._transfer.end + self._half_period:
            velocity = 0j  # lift-off is being held back
        return dcm, velocity, clamp(self._share.at(time)[0], 0.0, 1.0)

    def _pattern(self) -> ZmpPattern:
        half, shift, _ = self._robot.usable_sole
        travel, inset = self.parameters.heel_to_toe * half.real, self.parameters.zmp_inset * half.imag
        tiptoe = max(_TIPTOE * half.real - travel, 0.0)
        return ZmpPattern(shift + complex(-travel, -inset), shift + complex(travel, -inset), tiptoe)
