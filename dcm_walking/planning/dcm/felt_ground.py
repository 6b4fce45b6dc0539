"""The height and the slope of the ground, as the soles feel them."""

from __future__ import annotations

import math

from dcm_walking.core.data import Footstep, RobotState, Side
from dcm_walking.core.geometry import PlanarPose, rise_along, rotor

_FIRM = 0.3  # of the weight
_STILL, _STILL_TIME = (
    0.012,
    0.02,
)  # a sole whose slope changes less than this for this long lies on the ground
_LEVEL = 0.04  # a smaller slope, or change of slope, is the estimate's error
_ALIKE = 0.1  # slopes that differ less may be of one plane
_NEARLY = 0.25  # of a slope
_CALM = 0.06  # of the CoM's height: with a larger DCM error, a tilted sole may be tipping
_SUNK = 0.004  # m
_IN_PLANE = 0.012  # m


Poses = tuple[PlanarPose, PlanarPose]


class FeltGround:
    """A sole that tips under the robot keeps turning, and one that lies on a slope does not."""

    def __init__(self, com_height: float, sole: complex) -> None:
        self._sole = sole
        self.slopes = 0j, 0j  # under each foot, where it last stood
        self._calm = _CALM * com_height
        self._tilts = [(0j, 0.0), (0j, 0.0)]  # of each sole, and since when

    def set_slope(self, side: Side, slope: complex) -> None:
        self.slopes = (self.slopes[0], slope) if side else (slope, self.slopes[1])

    def under(self, state: RobotState, side: Side) -> PlanarPose:
        """A sole's pose, at the height of the ground that its lowest corner would touch."""
        pose, tilt = state.feet[side].pose, state.feet[side].slope
        tipped = (tilt - self.slopes[side]) * rotor(-pose.yaw) / math.hypot(1.0, abs(tilt))
        lowest = abs(tipped.real) * self._sole.real + abs(tipped.imag) * self._sole.imag
        return PlanarPose(pose.position, pose.yaw, pose.height - lowest)

    def feel(self, state: RobotState, feet: Poses, lifted: Side | None, planned_dcm: complex) -> Poses:
        """Update `slopes`, and return `feet` at the heights where they have come to rest."""
        for side in (Side.LEFT, Side.RIGHT) if lifted is None else (lifted.other,):
            foot, known = state.feet[side], self.slopes[side]
            sunk = foot.pose.height - feet[side].height
            if abs(sunk) < _SUNK and abs(foot.slope - known) < (_STILL if known else _LEVEL):
                self._tilts[side] = foot.slope, state.time
                continue
            tilt, since = self._tilts[side]
            if foot.load < _FIRM or abs(foot.slope - tilt) > _STILL:
                self._tilts[side] = foot.slope, (since := state.time)
            is_still = state.time >= since + _STILL_TIME and abs(state.dcm - planned_dcm) < self._calm
            if is_still:
                self.set_slope(side, foot.slope if abs(foot.slope) > _LEVEL else 0j)
            elif is_alike := self._lies_as_the_other(state, side):  # double support is too short to wait
                self.set_slope(side, self.slopes[side.other])
            if sunk < 0.0 or is_still or is_alike:
                pose = feet[side]._replace(height=self.under(state, side).height)
                feet = (feet[0], pose) if side else (pose, feet[1])
        return feet

    def _lies_as_the_other(self, state: RobotState, side: Side) -> bool:
        foot, other = state.feet[side], self.slopes[side.other]
        is_news = bool(other) and not self.slopes[side]
        return is_news and foot.load >= _FIRM and abs(foot.slope - other) < _NEARLY * abs(other)

    def slope_ahead(self, feet: Poses) -> complex:
        """That of the soles if both lie in one plane, and else none."""
        left, right = self.slopes
        slope = (left + right) / 2
        misfit = feet[0].height - feet[1].height - rise_along(slope, feet[0].position - feet[1].position)
        return slope if abs(misfit) < _IN_PLANE and abs(left - right) < _ALIKE else 0j


def expected(step: Footstep, stance: PlanarPose, slope: complex) -> Footstep:
    """A step onto ground that is not seen, as if that were the plane with `slope` through the stance foot."""
    height = stance.height + rise_along(slope, step.pose.position - stance.position)
    return step._replace(pose=step.pose._replace(height=height), slope=slope)
