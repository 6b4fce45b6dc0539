"""What a foot is doing, and where it last stood."""

from __future__ import annotations

from dcm_walking.core.data import Contact, FootMode, FootState, Footstep, RobotState
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.planning import DcmPlannerParameters

EARLIEST = 0.7  # share of the swing before which a contact is a scuff
_MOVED, _TURNED = 0.02, 0.05  # of the leg's length, and rad: a sole further from its print has slipped


class Foot:
    """FLAT ⇄ TOE → SWING → SEEKING → FLAT, and on the ground FLAT ⇄ SLIPPING.

    A swing ends when the foot bears load. One that is due and bears none seeks the ground, for as long as it
    goes on sinking. `pose` and `slope` are the foot's print: the ground where it stands, or last stood.
    """

    def __init__(self, robot: Robot, foot: FootState) -> None:
        self._sole, self._longest_search = robot.sole_half_size, 2 * robot.time_constant
        self._moved = _MOVED * robot.size.leg_length
        self.mode, self.pose, self.slope = FootMode.FLAT, foot.pose, 0j
        self._due = 0.0, 0.0  # when the foot should have landed, and at what height

    def lift(self, foot: FootState) -> None:
        self.take_print(foot)
        self.mode = FootMode.SWING

    def has_landed(self, step: Footstep, elapsed: float, state: RobotState, p: DcmPlannerParameters) -> bool:
        """`elapsed` is the time since the lift-off."""
        if self.mode is FootMode.SWING and elapsed < EARLIEST * step.swing:
            return False
        foot, stance = state.feet[step.side], state.feet[step.side.other].pose.position
        if self.mode is FootMode.SWING and elapsed >= step.swing:
            self.mode, self._due = FootMode.SEEKING, (step.swing, step.pose.height)
        if self.mode is FootMode.SWING:
            is_down = p.sense_touchdown and foot.contact >= Contact.BEARING
        else:
            due, height = self._due
            patience = p.max_touchdown_delay
            if state.has_loads and foot.pose.height < height - self._moved / 3:
                patience = self._longest_search
            elif abs(state.dcm - stance) > abs(foot.pose.position - stance) + self._sole.real:
                patience = step.transfer / 2  # the DCM is past that sole, which must then take the weight
            is_down = not p.sense_touchdown or foot.contact >= Contact.DRAGGED or elapsed >= due + patience
        if is_down:
            self.mode, self.pose, self.slope = FootMode.FLAT, step.pose, step.slope
            self.take_print(foot)
        return is_down

    def stand(self, foot: FootState, heel_lift: float, feels_slope: bool) -> bool:
        """Follows a foot on the ground. True if its print has moved along the ground."""
        if heel_lift:
            self.mode = FootMode.TOE
            return False
        self.mode = FootMode.SLIPPING if foot.contact is Contact.SLIPPING else FootMode.FLAT
        has_moved = not foot.pose.is_near(self.pose, self._moved, _TURNED)
        if foot.contact is Contact.RESTING and feels_slope:
            self.slope = foot.ground_slope
        if has_moved:
            self.take_print(foot)
        elif abs(foot.pose.height - self.pose.height) > self._moved / 3:
            self.pose = PlanarPose(self.pose.position, self.pose.yaw, self._floor(foot))
        return has_moved

    def take_print(self, foot: FootState) -> None:
        self.pose = PlanarPose(foot.pose.position, foot.pose.yaw, self._floor(foot))

    def _floor(self, foot: FootState) -> float:
        """A foot that is tipped, or bears nothing, shows no higher ground."""
        lowest = foot.lowest(self.slope, self._sole)
        return lowest if foot.contact >= Contact.BEARING else min(lowest, self.pose.height)
