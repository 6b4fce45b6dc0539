"""Adds clouds up to one map. This is the costly part of terrain, and any one thread may do it."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike, NDArray

from dcm_walking.core.compiled import Matrix32, background_kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.terrain import rays
from dcm_walking.terrain.cloud import (
    BAND,
    CELL,
    TILE,
    Limits,
    Place,
    Tile,
    Tiles,
    checked,
    heights_of,
    prepare_cells,
)
from dcm_walking.terrain.height_map import forget_furthest, tiles_around
from dcm_walking.terrain.viewpoints import Viewpoint

_MOST_RAYS = 26_000
_STEP = 0.35  # of the leg's length: more than any robot climbs
_TILT_MEMORY = 20  # clouds
_BLOCK = 4  # cells along the side of a square in which new points outdate old ones
_AGREEMENT = 0.01  # m
_UNSEEN = np.full((TILE, TILE), math.nan, np.float32)


class Mapper:
    """`height` is the robot's: what is further above its soles is overhead."""

    def __init__(self, robot: Robot, height: float) -> None:
        prepare_cells()
        rays.prepare_rays()
        prepare(_fill_holes)
        self._height, self._leg_length, self._start = height, robot.size.leg_length, -1
        self._root = next(frame.name for frame in robot.model.frames if frame.type == pin.BODY)
        self.begin(0)

    def begin(self, start: int) -> None:
        """Forgets all, if the controller has been reset since the latest cloud."""
        if start != self._start:
            self._start = start
            self._tiles: dict[Place, Tile] = {}
            self._witnesses: dict[Place, Matrix32] = {}  # see `merge_view`
            self._cleared: Tiles = {}  # the map as it was before it was cleared
            self._mountings: dict[str, tuple[Array, int]] = {}  # a turn in a camera's axes, from n clouds

    def add(self, points: ArrayLike | None, view: Viewpoint) -> Tiles | None:
        """The tiles that change. None if there are no points at all, which clears the map."""
        cloud = checked(points)
        self.begin(view.start)
        if not len(cloud):
            self._cleared, self._tiles, self._witnesses = self._tiles or self._cleared, {}, {}
            return None
        # A large cloud in the root's frame is a map too, which is not to be thinned.
        is_map = not view.camera or (view.camera == self._root and len(cloud) > _MOST_RAYS)
        changed = self._add_from_above(cloud, view) if is_map else self._add_view(cloud, view)
        self._cleared = {}
        self._tiles.update(changed)
        for layer in (self._tiles, self._witnesses):
            forget_furthest(layer, view.position)
        return changed

    def around(self, centre: complex, radius: float) -> Tiles:
        return _around(self._tiles, centre, radius)

    def _add_from_above(self, cloud: NDArray[Any], view: Viewpoint) -> Tiles:
        """Nothing says from where these points were seen, so the newer ones win."""
        if not np.array_equal(view.placement, np.eye(4)):
            with np.errstate(invalid="ignore", over="ignore"):
                cloud = cloud.dot(view.placement[:3, :3].T) + view.placement[:3, 3]
        knee = view.level + _STEP * self._leg_length  # below it, a point near a leg may be ground
        seen, changed = heights_of(cloud, view.capsules, Limits(knee, view.level + self._height))[0], {}
        for place, heights in seen.items():
            old = self._tiles.get(place)
            hidden = None if old is None or old.hidden is None else old.hidden & np.isnan(heights)
            if old:
                _fill_holes(heights, old.heights)
            changed[place] = Tile(heights, hidden)
            self._witnesses.pop(place, None)
        return changed

    def _add_view(self, cloud: NDArray[Any], view: Viewpoint) -> Tiles:
        x, y, z = view.placement[:3, 3].tolist()
        step, head = _STEP * self._leg_length, view.level + self._height
        sight = rays.Sight(x, y, z, view.level, step, head, CELL, BAND)
        turned = self._aligned_rays(cloud, view)
        points, free, is_dense = rays.sifted(turned, sight)
        seen, lowest = heights_of(points, view.capsules, Limits(-math.inf, sole=view.level + BAND), is_dense)
        along_x, along_y = tiles_around(complex(x, y), rays.SHADE_REACH + CELL)
        bounds = np.full((len(along_x), len(along_y), TILE, TILE), math.nan, np.float32)
        rays.shade(turned, sight, complex(along_x.start, along_y.start) * TILE * CELL, bounds)
        shades = dict(zip(itertools.product(along_x, along_y), bounds.reshape(-1, TILE, TILE)))
        changed = self._recall_underfoot(view)
        for place in {**seen, **shades}:
            if place not in seen and place not in self._tiles and np.isnan(shades[place]).all():
                continue
            old = changed.get(place) or self._tiles.get(place, Tile(_UNSEEN))
            heights = old.heights.copy()
            hidden = np.zeros((TILE, TILE), bool) if old.hidden is None else old.hidden.copy()
            witnesses = self._witnesses[place] if place in self._witnesses else heights.copy()
            news = seen.get(place, _UNSEEN), lowest.get(place, _UNSEEN), shades.get(place, _UNSEEN)
            if rays.merge_view(heights, hidden, witnesses, *news, complex(*place) * TILE * CELL, sight, free):
                changed[place], self._witnesses[place] = Tile(heights, hidden), witnesses
        return changed

    def _aligned_rays(self, cloud: NDArray[Any], view: Viewpoint) -> Matrix32:
        """The camera's mounting is mended so that flat ground lies as the soles do."""
        rotation, (turn, count) = view.placement[:3, :3], self._mountings.get(view.camera, (np.zeros(3), 0))
        turned = rays.rays_of(cloud, rotation @ pin.exp3(turn), _MOST_RAYS)
        if view.slope is None or (tilt := rays.tilt_of(turned, view.slope, BAND)) is None:
            return turned
        turn = turn + rotation.T @ [-tilt.imag, tilt.real, 0.0] / min(count + 1, _TILT_MEMORY)
        self._mountings[view.camera] = turn, count + 1
        return turned if count else rays.rays_of(cloud, rotation @ pin.exp3(turn), _MOST_RAYS)

    def _recall_underfoot(self, view: Viewpoint) -> dict[Place, Tile]:
        """A camera cannot see the ground at the feet again, so that outlasts a clearing."""
        across, recalled = CELL * np.arange(TILE), {}
        for place, (heights, hidden) in _around(self._cleared, view.position, self._leg_length).items():
            away = abs(complex(*place) * TILE * CELL + across[:, None] + 1j * across - view.position)
            is_ground = (away < self._leg_length) & (heights < view.level + 2 * _STEP * self._leg_length)
            recalled[place] = Tile(np.where(is_ground, heights, _UNSEEN), hidden)
        return recalled


def _around(tiles: Tiles, centre: complex, radius: float) -> Tiles:
    places = itertools.product(*tiles_around(centre, radius))
    return {place: tiles[place] for place in places if place in tiles}


@background_kernel
def _fill_holes(new: Matrix32, old: Matrix32) -> None:
    """An old cell in a small hole of the new cloud stays only if it agrees with the new ones around it."""
    now, before, changed = new.ravel(), old.ravel(), np.int32(0)
    for cell in range(len(now)):
        changed = np.int32(changed + (abs(now[cell] - before[cell]) > np.float32(2 * _AGREEMENT)))
    if not changed:  # as in most tiles
        for cell in range(len(now)):
            now[cell] = before[cell] if math.isnan(now[cell]) else now[cell]
        return
    for top in range(0, len(new), _BLOCK):
        for left in range(0, len(new), _BLOCK):
            low, high = math.inf, -math.inf
            for i in range(top, top + _BLOCK):
                for j in range(left, left + _BLOCK):
                    height = new[i, j]
                    low, high = height if height < low else low, height if height > high else high
            low, high = (low - _AGREEMENT, high + _AGREEMENT) if low <= high else (-math.inf, math.inf)
            for i in range(top, top + _BLOCK):
                for j in range(left, left + _BLOCK):
                    stays = math.isnan(new[i, j]) & (low <= old[i, j]) & (old[i, j] <= high)
                    new[i, j] = old[i, j] if stays else new[i, j]
