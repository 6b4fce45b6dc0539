"""One swing of a foot, over level ground, a slope or an edge."""

from __future__ import annotations

from dcm_walking.core.data import FootReference, Footstep
from dcm_walking.core.geometry import PlanarPose, clamp, rise_along
from dcm_walking.parameters.planning import StepAdapterParameters
from dcm_walking.planning.adaptation.edge_swing import EDGE, EdgeSwing, Timing
from dcm_walking.planning.adaptation.swing_foot import SwingFoot

_HURRIED = 0.4  # share of `swing_acceleration` with which a foot may cross an edge
_TILT_SHARE = 0.15  # of the swing, in which the sole turns to its landing's slope


def hurried(up: float, distance: float, down: float, p: StepAdapterParameters) -> Timing:
    """The quickest that a foot may cross an edge."""
    share = _HURRIED if max(up, down) > EDGE else 1.0
    return Timing.of(up, distance, down, p.step_height, share * p.swing_acceleration)


class Swing:
    """Heights are planned above the plane of the landing's slope, so a slope is walked as level ground is.

    `ground` is the height of the ground that the foot leaves. Without it, edges are ignored, and the foot
    takes the one arc of `SwingFoot`.
    """

    def __init__(
        self, time: float, start: PlanarPose, tilt: complex, step: Footstep, ground: float | None
    ) -> None:
        self._lift_off, self._origin, self._tilt = time, start.position, tilt
        self._slope, self._minds_edges = step.slope, ground is not None
        self._path: SwingFoot | EdgeSwing = SwingFoot(time, start)
        self._ground = start.height if ground is None else ground
        self._level = self._ground  # of the landing that the path is for
        self._step, self._crest = step, 0.0
        self._soonest = time

    @property
    def crosses_edge(self) -> bool:
        return isinstance(self._path, EdgeSwing)

    def least_time(self, time: float, delay: float, descent_speed: float) -> float:
        """Seconds until the foot can be down, if it begins to descend after `delay`."""
        above = max(self._path.at(time)[0].height - self._level, 0.0)
        return max(self._soonest - time, delay + above / descent_speed)

    def has_crossed(self, time: float) -> bool:
        """Whether a foot that crosses an edge has only to sink."""
        return isinstance(self._path, EdgeSwing) and self._path.has_arrived(time)

    def time_to(self, time: float, step: Footstep, above: float, p: StepAdapterParameters) -> float:
        """The least seconds to a landing on another level, past ground that is `above` it."""
        target = self._flattened(step.pose)
        return self._timing(time, target, target.height + above + step.crest, p).lands

    def aim(
        self,
        time: float,
        step: Footstep,
        touchdown: float,
        p: StepAdapterParameters,
        above: float | None = None,
    ) -> float:
        """Returns the time of the touchdown, which an edge may put off.

        The ground on the way is `above` the landing. If that is unknown, it is as high as the last landing.
        """
        self._step, target = step, self._flattened(step.pose)
        if self._minds_edges and (abs(target.height - self._level) > EDGE or step.crest > self._crest + EDGE):
            top = max(self._level, target.height) if above is None else target.height + above
            self._cross(time, target, top + step.crest, p)
        self._level = target.height
        if isinstance(self._path, SwingFoot):
            self._path.aim(time, target, touchdown, p)
        else:
            touchdown = max(touchdown, self._soonest)
            self._path.aim(time, target, touchdown, p.landing_speed)
        self._touchdown = touchdown
        return touchdown

    def restart(self, time: float, foot: PlanarPose) -> None:
        """From where the foot was stopped."""
        start = self._flattened(foot)
        self._path, self._level, self._crest = SwingFoot(time, start), start.height, 0.0

    def at(self, time: float) -> FootReference:
        pose, velocity, acceleration = self._path.at(time)
        if self._slope:
            pose = pose._replace(height=pose.height + rise_along(self._slope, pose.position - self._origin))
            velocity, acceleration = (
                rate._replace(height=rate.height + rise_along(self._slope, rate.position))
                for rate in (velocity, acceleration)
            )
        tilt = self._step.slope
        if tilt != self._tilt:
            done = clamp(
                (time - self._lift_off) / (_TILT_SHARE * (self._touchdown - self._lift_off)), 0.0, 1.0
            )
            tilt += (1.0 - done) * (self._tilt - tilt)
        return FootReference(pose, velocity, acceleration, False, 0.0, tilt)

    def _cross(self, time: float, target: PlanarPose, top: float, p: StepAdapterParameters) -> None:
        (foot, velocity, _), timing = self._path.at(time), self._timing(time, target, top, p)
        self._path = EdgeSwing(time, foot, velocity, top + p.step_height, timing)
        self._crest, self._soonest = self._step.crest, time + timing.lands

    def _timing(self, time: float, target: PlanarPose, top: float, p: StepAdapterParameters) -> Timing:
        foot = self._path.at(time)[0]
        lowest = self._ground if time == self._lift_off else foot.height  # a foot may leave on its toes
        down = max(top, foot.height - p.step_height) - target.height
        return hurried(max(top - lowest, 0.0), abs(target.position - foot.position), down, p)

    def _flattened(self, pose: PlanarPose) -> PlanarPose:
        if not self._slope:
            return pose
        return pose._replace(height=pose.height - rise_along(self._slope, pose.position - self._origin))
