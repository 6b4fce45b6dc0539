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
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.adaptation.reflexes import finds_no_floor
from dcm_walking.planning.cubic import Cubic
from dcm_walking.planning.dcm.dcm_trajectory import (
    Stance,
    ZmpPattern,
    plan_stride,
    preview_of,
    stride_in_place,
)
from dcm_walking.planning.dcm.felt_ground import FeltGround, expected
from dcm_walking.planning.dcm.touchdown import has_landed, is_resting

_TIPTOE = 0.5  # of the sole's half length
_SLIP = (0.01, 0.05)  # metres, radians


class DcmPlanner:
    """STANDING → DOUBLE_SUPPORT ⇄ SINGLE_SUPPORT → STANDING.

    In single support the DCM follows the exponential that ends at the adapted step. With both feet down
    it follows a cubic that matches position and velocity at each end, so the ZMP is continuous.
    """

    _feet: tuple[PlanarPose, PlanarPose]  # where each last stood
    _stride: Stride
    _lift_off: float
    _touchdown: float

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.dcm_planner
        self._b = robot.time_constant
        self._robot = robot.configured(parameters)
        self._half_period = parameters.period / 2
        self.reset()

    def reset(self) -> None:
        self._started = False
        self._previewed: tuple[object, tuple[ZmpKnot, ...]] = None, ()
        self._phase = Phase.STANDING
        self._steps_taken = 0
        self._ground = FeltGround(self._robot.size.com_height, self._robot.sole_half_size)
        self._upcoming: tuple[Footstep, ...] = ()

    def update(self, state: RobotState, plan: FootstepPlan, progress: StepProgress | None) -> GaitPlan:
        """`progress` is the step adapter's output of the previous cycle. `plan` may be an old one."""
        if not self._started:
            self._start(state, plan)
        steps = plan.steps
        while steps and steps[0].number <= self._steps_taken:
            steps = steps[1:]
        replanned, self._upcoming = steps != self._upcoming, steps
        self._follow_slips(state)
        if self._phase is Phase.SINGLE_SUPPORT:
            self._swing(state, progress, replanned)
        elif progress is not None and any(progress.lift):
            self._lift_early(state, Side(progress.lift.index(True)), plan)
        elif self._phase is Phase.STANDING:
            self._stand(state.time)
        else:
            self._shift_weight(state, progress is not None and progress.hold, replanned)
        dcm, dcm_velocity, left_share = self._reference(state.time)
        if self.parameters.feel_ground:
            # The foot that swings, or is about to, says nothing of the ground.
            lifted = None if self._phase is Phase.STANDING else self._stride.step.side
            self._feet = self._ground.feel(state, self._feet, lifted, dcm)
        return GaitPlan(
            self._phase,
            self._stride,
            self._lift_off,
            self._touchdown,
            self._steps_taken,
            self._feet,
            plan.rest,
            dcm,
            dcm_velocity,
            left_share,
            self._ground.slopes,
            plan.footholds,
            self._preview(),
        )

    def _preview(self) -> tuple[ZmpKnot, ...]:
        swings = self._phase is Phase.SINGLE_SUPPORT
        steps = (self._step, *self._upcoming) if swings else self._upcoming
        key = self._phase, self._lift_off, self._feet, steps
        if key != self._previewed[0]:
            steps = () if self._phase is Phase.STANDING else steps
            start = self._lift_off - self._stride.lead
            self._previewed = key, preview_of(start, self._stride.lead, self._feet, steps, self._pattern())
        return self._previewed[1]

    def _start(self, state: RobotState, plan: FootstepPlan) -> None:
        self._started = True
        self._feet = state.feet[0].pose, state.feet[1].pose
        self._lift_off = self._touchdown = state.time
        self._stride = stride_in_place(0, Side.LEFT, self._feet[1], plan.rest, self._robot)
        self._settle(state.time, (state.dcm, 0j, 0.5), self.parameters.start_duration)

    def _follow_slips(self, state: RobotState) -> None:
        """Plan from where the feet on the floor are now, if they slid or the estimate drifted."""
        swinging = self._step.side if self._phase is Phase.SINGLE_SUPPORT else None
        for side in (Side.LEFT, Side.RIGHT):
            pose, known = state.feet[side].pose, self._feet[side]
            if side is swinging or pose.is_near(known, *_SLIP):
                continue
            pose = pose._replace(height=min(pose.height, known.height))  # a tipped foot is no higher floor
            self._feet = (self._feet[0], pose) if side else (pose, self._feet[1])
            if self._phase is Phase.STANDING:
                self._settle(state.time, self._reference(state.time), self.parameters.start_duration)
            elif side is not self._stride.step.side:
                heel, toe = self._pattern().under(pose, self._stride.step)
                self._stride = self._stride._replace(zmp_start=heel, zmp_end=toe)
                if swinging is not None:
                    self._follow(self._step)

    def _stand(self, time: float) -> None:
        if self._upcoming and time >= self._touchdown + self._stride.step.transfer:
            self._stride = self._next_stride(self._stride.lead)
            self._begin_transfer(time, self._reference(time), time + self.parameters.start_duration)

    def _shift_weight(self, state: RobotState, hold: bool, replanned: bool) -> None:
        time = state.time
        if replanned and not self._upcoming:
            self._settle(time, self._reference(time), self.parameters.start_duration)
            return
        if replanned:
            self._stride = self._next_stride(self._stride.lead)
            self._begin_transfer(self._transfer.start, self._reference(self._transfer.start), self._lift_off)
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
        before, self._feet = self._feet, self._stood(state, stride.step)
        if not stride.step.is_seen:
            slope = self._ground.slope_ahead(before) if self.parameters.feel_ground else 0j
            stride = Stride(expected(stride.step, self._feet[stride.step.side.other], slope), *stride[1:])
        self._phase, self._stride, self._lift_off = Phase.SINGLE_SUPPORT, stride, time
        self._steps_taken = stride.step.number
        self._follow(stride.step)

    def _stood(self, state: RobotState, step: Footstep) -> tuple[PlanarPose, PlanarPose]:
        """The feet at a lift-off or touchdown. A foot that is tipped, or in the air, is no higher floor."""
        if not (self.parameters.feel_ground or step.is_seen):
            return state.feet[0].pose, state.feet[1].pose
        return self._ground_under(state, Side.LEFT, step), self._ground_under(state, Side.RIGHT, step)

    def _ground_under(self, state: RobotState, side: Side, step: Footstep) -> PlanarPose:
        pose = self._ground.under(state, side)
        is_landing = self._phase is Phase.SINGLE_SUPPORT and side is step.side
        known = step.pose.height if is_landing else self._feet[side].height
        is_too_high = state.feet[side].load <= self.parameters.touchdown_load and known < pose.height
        return PlanarPose(pose.position, pose.yaw, known) if is_too_high else pose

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
        if self._has_landed(state, step):
            self._land(state, step)

    def _has_landed(self, state: RobotState, step: Footstep) -> bool:
        p, elapsed = self.parameters, state.time + self._half_period - self._lift_off
        if not p.sense_touchdown:
            return elapsed >= step.swing
        if p.feel_ground and elapsed >= step.swing and finds_no_floor(state, step):
            return True  # the step adapter reaches down from here, and holds back the other foot
        if p.feel_ground and elapsed >= step.swing and is_resting(state, step, p.touchdown_load):
            return True
        # A robot whose DCM is past the new foot has no time to feel for the floor.
        stance = self._feet[step.side.other].position
        is_urgent = abs(state.dcm - stance) > abs(step.pose.position - stance)
        return has_landed(state, step, elapsed, 0.0 if is_urgent else p.max_touchdown_delay, p.touchdown_load)

    def _land(self, state: RobotState, step: Footstep) -> None:
        time = self._touchdown = state.time
        self._ground.set_slope(step.side, step.slope)
        self._feet = self._stood(state, step)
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
        self._phase, self._lift_off, stride = Phase.DOUBLE_SUPPORT, lift_off, self._stride
        end = Stance.of(stride, lift_off, stride.step, self._b).motion(lift_off)
        self._transfer = Cubic(time, start[0], start[1], lift_off, *end)
        self._share = Cubic(time, start[2], 0.0, lift_off, float(stride.step.side is Side.RIGHT), 0.0)

    def _settle(self, time: float, start: tuple[complex, complex, float], duration: float) -> None:
        self._phase = Phase.STANDING
        middle = self._pattern().rest(*self._feet)
        self._transfer = Cubic(time, start[0], start[1], time + duration, middle, 0j)
        self._share = Cubic(time, start[2], 0.0, time + duration, 0.5, 0.0)

    def _reference(self, time: float) -> tuple[complex, complex, float]:
        """The DCM, its velocity, and the left foot's share of the weight."""
        if self._phase is Phase.SINGLE_SUPPORT:
            return (*self._stance.motion(time), float(self._step.side is Side.RIGHT))
        dcm, velocity, _ = self._transfer.at(min(time, self._transfer.end))
        if time > self._transfer.end + self._half_period:
            velocity = 0j  # lift-off is being held back
        return dcm, velocity, clamp(self._share.at(time)[0], 0.0, 1.0)

    def _pattern(self) -> ZmpPattern:
        half, shift, _ = self._robot.usable_sole
        travel, inset = self.parameters.heel_to_toe * half.real, self.parameters.zmp_inset * half.imag
        tiptoe = max(_TIPTOE * half.real - travel, 0.0)
        return ZmpPattern(shift + complex(-travel, -inset), shift + complex(travel, -inset), tiptoe)
