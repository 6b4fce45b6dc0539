"""A path, or a goal as a path of one pose, and the motion that follows it."""

from __future__ import annotations

import bisect
import cmath
import itertools
from collections.abc import Sequence

from dcm_walking.core.geometry import PlanarPose, clamp, rotor, wrap

_METRES_PER_RADIAN = 0.4  # so that turning on the spot is progress too
_ON_TRACK, _OFF_TRACK = 0.04, 0.2  # between these distances from the path, progress slows to a halt
_FAR = 0.4  # beyond this distance the robot faces the place it walks to


class Route:
    """Poses of the point between the soles. Progress along them is a length in metres."""

    def __init__(self, poses: Sequence[PlanarPose]) -> None:
        self._poses = tuple(poses)
        self._lengths = [0.0, *itertools.accumulate(map(_distance, poses, poses[1:]))]
        self.length = self._lengths[-1]

    def at(self, progress: float) -> PlanarPose:
        index = bisect.bisect_right(self._lengths, progress)
        if index >= len(self._poses):
            return self._poses[-1]
        start, end = self._lengths[index - 1 : index + 1]
        return self._poses[index - 1].towards(self._poses[index], (progress - start) / (end - start))

    def entry(self, pose: PlanarPose) -> float:
        """Where to join: the first point nearer than those just after it, so a loop is walked whole."""
        progress, gap = 0.0, abs(self._poses[0].position - pose.position)
        while progress < self.length:
            next_gap = abs(self.at(progress + _ON_TRACK).position - pose.position)
            if next_gap >= gap:
                break
            progress, gap = progress + _ON_TRACK, next_gap
        return min(progress, self.length)

    def pursue(self, pose: PlanarPose, progress: float, stride: float) -> tuple[complex, float, float]:
        """The shift (in the frame of `pose`) and turn of one step, and the progress after it."""
        lag = _distance(pose, self.at(progress))
        pace = clamp((_OFF_TRACK - lag) / (_OFF_TRACK - _ON_TRACK), 0.0, 1.0)
        progress = min(progress + pace * stride, self.length)
        target = self.at(progress)
        shift, turn = pose.to_local(target.position), wrap(target.yaw - pose.yaw)
        if abs(shift) > _FAR + stride:
            turn = cmath.phase(shift)
            return stride * max(rotor(turn).real, 0.0) ** 2 * rotor(clamp(turn, -0.1, 0.1)), turn, progress
        return shift * min(1.0, stride / max(abs(shift), 1e-9)), turn, progress


def _distance(a: PlanarPose, b: PlanarPose) -> float:
    return max(abs(a.position - b.position), _METRES_PER_RADIAN * abs(wrap(a.yaw - b.yaw)))
