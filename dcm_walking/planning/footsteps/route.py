"""A path, or a goal as a path of one pose, and the motion that follows it."""

from __future__ import annotations

import cmath
import itertools
import math
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.errors import DcmWalkingError, shown
from dcm_walking.core.geometry import PlanarPose, clamp, rotor, wrap

_METRES_PER_RADIAN = 0.4  # so that turning on the spot is progress too
_ON_TRACK, _OFF_TRACK = 0.04, 0.2  # between these distances from the path, progress slows to a halt
_FAR = 0.4  # beyond this distance the robot faces the place it walks to
_AHEAD = 0.3  # m along a detour
_MARKS = 2000  # points that are tried at once as the place to join
_POSE = struct.Struct("3d")  # unlike numpy, it refuses text


def read_poses(poses: Iterable[Iterable[float]]) -> Array:
    """A new N × 3 array of x, y and yaw. A path may be long, and must not hold up a cycle."""
    if isinstance(poses, np.ndarray) and poses.dtype.kind in "fiu" and poses.shape[1:] == (3,):
        return poses.astype(float)
    rows = list(poses)
    rest = iter(rows)
    try:
        return np.frombuffer(b"".join(itertools.starmap(_POSE.pack, rest))).reshape(-1, 3)
    except (TypeError, OverflowError, struct.error):
        refused = rows[-1 - len(list(rest))]
        raise DcmWalkingError(f"a pose must be three numbers, not {shown(refused)}") from None


class Route:
    """Poses of the point between the soles. Progress along them is a length in metres."""

    def __init__(self, poses: Array) -> None:
        """`poses` are as from `read_poses`."""
        self._poses, (dx, dy, turns) = poses, np.diff(poses, axis=0).T
        turns = np.abs(turns - math.tau * np.rint(turns / math.tau))
        gaps = np.maximum(np.hypot(dx, dy), _METRES_PER_RADIAN * turns)
        self._lengths = np.concatenate(([0.0], np.cumsum(gaps)))
        self.length: float = self._lengths.item(-1)

    def at(self, progress: float) -> PlanarPose:
        index = int(self._lengths.searchsorted(progress, "right"))
        if index >= len(self._poses):
            return self._pose(-1)
        start, end = self._lengths[index - 1 : index + 1].tolist()
        return self._pose(index - 1).towards(self._pose(index), (progress - start) / (end - start))

    def entry(self, pose: PlanarPose) -> float:
        """Where to join: the first point nearer than those just after it, so a loop is walked whole."""
        places = self._poses[:, 0] + 1j * self._poses[:, 1] - pose.position
        start = 0.0
        while True:  # past the end, no point is nearer than the one before
            marks = np.cumsum(np.concatenate(([start], np.full(_MARKS, _ON_TRACK))))
            is_nearest = np.diff(np.abs(np.interp(marks, self._lengths, places))) >= 0.0
            if is_nearest.any():
                return min(marks.item(is_nearest.argmax()), self.length)
            start = marks[-1]

    def pursue(self, pose: PlanarPose, progress: float, stride: float) -> tuple[complex, float, float]:
        """The shift (in the frame of `pose`) and turn of one step, and the progress after it."""
        lag = _distance(pose, self.at(progress))
        pace = clamp((_OFF_TRACK - lag) / (_OFF_TRACK - _ON_TRACK), 0.0, 1.0)
        progress = min(progress + pace * stride, self.length)
        target = self.at(progress)
        shift, turn = pose.to_local(target.position), wrap(target.yaw - pose.yaw)
        if abs(shift) > _FAR + stride:
            return *_heading_for(shift, stride), progress
        return shift * min(1.0, stride / max(abs(shift), 1e-9)), turn, progress

    def _pose(self, index: int) -> PlanarPose:
        x, y, yaw = self._poses[index].tolist()
        return PlanarPose(complex(x, y), yaw)


class Detour(Route):
    """Straight lines from corner to corner, and on to a goal. The robot faces a point a little ahead."""

    def __init__(self, corners: Sequence[complex], goal: PlanarPose) -> None:
        self._corners = list(corners)
        super().__init__(np.array([(at.real, at.imag, goal.yaw) for at in (*corners, goal.position)]))

    def corners_after(self, pose: PlanarPose) -> list[complex]:
        """Those that a robot at `pose` will head for."""
        ahead = self.entry(pose) + _AHEAD
        later = [at for at, length in zip(self._corners, self._lengths) if length > ahead]
        return [self.at(ahead).position, *later]

    def pursue(self, pose: PlanarPose, progress: float, stride: float) -> tuple[complex, float, float]:
        here, ahead = self.at(progress).position, self.at(progress + _AHEAD).position
        if ahead != here:
            progress += clamp(((pose.position - here) / (ahead - here)).real, 0.0, 1.0) * abs(ahead - here)
        if progress + _AHEAD >= self.length:
            return super().pursue(pose, self.length, stride)
        return *_heading_for(pose.to_local(self.at(progress + _AHEAD).position), stride), progress


def _heading_for(shift: complex, stride: float) -> tuple[complex, float]:
    """The shift and the turn of a step that goes on only as it comes to face `shift`."""
    turn = cmath.phase(shift)
    return stride * max(rotor(turn).real, 0.0) ** 2 * rotor(clamp(turn, -0.1, 0.1)), turn


def _distance(a: PlanarPose, b: PlanarPose) -> float:
    return max(abs(a.position - b.position), _METRES_PER_RADIAN * abs(wrap(a.yaw - b.yaw)))
