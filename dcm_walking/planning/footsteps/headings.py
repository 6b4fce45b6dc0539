"""Headings for a path whose planner gave none."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import wrap

_FEWEST_POSES = 5
_COARSEST_GRID = 0.36  # m: the diagonal of a cell of 25 cm
_CHORD = 0.4  # m of path over which the direction is taken, which smooths a grid's corners
_ALIGNED = 0.5  # rad


def face_along(path: ArrayLike) -> Array:
    """The poses (x, y, yaw), facing along the path if their yaws were not meant. The last keeps its yaw.

    A planner on a grid leaves every yaw at 0, but for the goal's and sometimes the start's. If the goal's is
    0 as well, a walk sideways or backwards may be meant: then only a path that ends along +x is turned.
    """
    poses = np.asarray(path, float)
    if len(poses) < _FEWEST_POSES or poses[1:-1, 2].any():
        return poses
    points = poses[:, 0] + 1j * poses[:, 1]
    gaps = np.abs(np.diff(points))
    if not np.isfinite(points).all() or np.median(gaps) > _COARSEST_GRID:
        return poses
    along = np.concatenate(([0.0], np.cumsum(gaps)))
    starts = np.clip(along - _CHORD / 2, 0.0, max(along[-1] - _CHORD, 0.0))
    chords = np.interp(starts + _CHORD, along, points) - np.interp(starts, along, points)
    yaws, goal = np.angle(chords), poses[-1, 2]
    if not math.isfinite(goal):
        return poses
    if abs(wrap(goal)) < 1e-3 and (abs(wrap(yaws[-1])) > _ALIGNED or abs(points[-1] - points[0]) < _CHORD):
        return poses
    if along[-1] < _CHORD:  # what is left of a path that is planned anew near its goal
        yaws[:] = goal
    yaws[-1] = goal
    return np.column_stack((poses[:, :2], yaws))
