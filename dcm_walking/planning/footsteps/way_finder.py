"""Looks for a way to a goal around what is on the map, a little in each cycle."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable

import numpy as np

from dcm_walking.core.geometry import PlanarPose, rotor
from dcm_walking.planning.footsteps.ground import Ground
from dcm_walking.planning.footsteps.route import Detour, Route
from dcm_walking.terrain import passage
from dcm_walking.terrain.cloud import CELL, TILE, Place, Tile

_NODES = TILE // 4  # along a tile
_NODE = 4 * CELL  # m
_SIGHT = 6.0  # m from the robot, beyond which the ground counts as open
_TILES_A_CYCLE = 24
_TRIES = 3  # places at which the feet may refuse a way, before the goal is given up
_BETTER = 1.05  # a new way must be this much cheaper, lest the robot waver between two
_MOST_CORNERS = 256
_NOT_HIDDEN = np.zeros((TILE, TILE), bool)


class WayFinder:
    """`route` is the straight one until a better one is found, and again if there is none.

    A way stays within `leeway` metres of the box around the goal and the place where the robot got it. It
    leaves the mapped ground only if a camera will show what is there.
    """

    def __init__(self, goal: Route, ground: Ground, leeway: float) -> None:
        self.route: Route = goal
        self._straight, self._goal, self._ground, self._leeway = goal, goal.at(0.0), ground, leeway
        self._origin: complex | None = None
        self._refusals: list[PlanarPose] = []
        self._has_way, self._searched = True, (-1, False, 0)  # as things were at the latest search
        self._stage: Callable[[], None] | None = None

    @property
    def has_hope(self) -> bool:
        return self._has_way and len(self._refusals) <= _TRIES

    def work(self, body: PlanarPose, step: float, is_stuck: bool) -> None:
        """`body` is at the soles' height, and `step` is the highest that it can take."""
        self._origin = body.position if self._origin is None else self._origin
        if self._stage:
            self._stage()
            return
        if is_stuck and self.has_hope and self._searched[1]:  # the grid is too coarse for what stops a sole
            way = self.route.pursue(body, self.route.entry(body), _NODE)[0] or 1.0
            self._refusals.append(body.moved(way / abs(way) * self._ground.girth, cmath.phase(way)))
        if (now := (self._ground.map.version, is_stuck, len(self._refusals))) != self._searched:
            self._searched = now
            self._begin(body, step)

    def _begin(self, body: PlanarPose, step: float) -> None:
        ends = np.array([self._origin, self._goal.position, body.position], complex).view(float).reshape(3, 2)
        low = np.maximum(np.minimum(ends[:2].min(axis=0) - self._leeway, ends[2]), ends[2] - _SIGHT)
        high = np.minimum(np.maximum(ends[:2].max(axis=0) + self._leeway, ends[2]), ends[2] + _SIGHT)
        first, last = (np.floor(corner / (TILE * CELL)).astype(int).tolist() for corner in (low, high))
        places = itertools.product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
        tiles = self._ground.map.tiles
        self._tiles: list[tuple[Place, Tile]] = [
            ((i - first[0], j - first[1]), tiles[i, j]) for i, j in places if (i, j) in tiles
        ]
        self._is_filmed = any(tile.hidden is not None for _, tile in self._tiles)
        self._corner = complex(*first) * TILE * CELL - (0.5 + 0.5j) * _NODE  # the centre of node (0, 0)
        shape = [(end - start + 1) * _NODES + 2 for start, end in zip(first, last)]
        self._tops, self._bounds = np.full((2, *shape), -math.inf, np.float32)
        self._box = self._node(complex(*low)), self._node(complex(*high))
        self._body, self._step = body._replace(height=body.height - self._ground.offset), step
        self._stage = self._gather

    def _gather(self) -> None:
        for (i, j), (heights, hidden) in self._tiles[:_TILES_A_CYCLE]:
            hidden = _NOT_HIDDEN if hidden is None else hidden
            passage.coarsen(heights, hidden, self._tops, self._bounds, 1 + i * _NODES, 1 + j * _NODES)
        del self._tiles[:_TILES_A_CYCLE]
        self._stage = self._gather if self._tiles else self._find_barriers

    def _find_barriers(self) -> None:
        low, high = ([round(at.real), round(at.imag)] for at in self._box)
        if not self._is_filmed:
            is_seen, ends = self._tops > -math.inf, (self._node(p.position) for p in (self._body, self._goal))
            for axis, kept in enumerate(np.rint([(end.real, end.imag) for end in ends]).astype(int).T):
                known = np.flatnonzero(is_seen.any(axis=1 - axis))[1:-1].tolist()  # the rim is ragged
                known += kept.tolist()
                low[axis], high[axis] = max(low[axis], min(known)), min(high[axis], max(known))
        inside = slice(low[0] - 1, high[0] + 2), slice(low[1] - 1, high[1] + 2)
        self._corner += complex(low[0] - 1, low[1] - 1) * _NODE
        tops, bounds, start = self._tops[inside].copy(), self._bounds[inside].copy(), self._start
        self._barriers = np.zeros(tops.shape, bool)
        passage.find_barriers(tops, bounds, start, float(self._body.height), self._step, self._barriers)
        for refusal, aside in itertools.product(self._refusals, np.linspace(-1, 1, 21) * self._ground.girth):
            if node := self._inner(self._node(refusal.position + 1j * aside * rotor(refusal.yaw))):
                self._barriers[node] = True
        self._barriers[self._inner(start)] = False
        self._stage = self._set_prices

    def _set_prices(self) -> None:
        touching, goal = self._ground.girth / _NODE + 0.5, self._node(self._goal.position)
        self._prices, self._costs = np.full((2, *self._barriers.shape), math.inf, np.float32)
        passage.price(self._barriers, touching, 2 * touching, self._prices)
        if self.route is self._straight and self._cost([]) < _BETTER * abs(goal - self._start):
            self._has_way, self._stage = True, None
            return
        if node := self._inner(goal):
            self._costs[node] = self._prices[node]
        else:  # from the grid's rim, the goal is as far as the crow flies
            i, j = np.indices(self._costs.shape)
            away = np.where(self._prices < math.inf, np.hypot(i - goal.real, j - goal.imag), math.inf)
            for axis, at in enumerate((goal.real, goal.imag)):
                if not 0 < round(at) < away.shape[axis] - 1:
                    rim = (slice(None),) * axis + (1 if at < 1 else -2,)
                    self._costs[rim] = away[rim] - away.min()
        self._stage = self._relax

    def _relax(self) -> None:
        if not sum(passage.relax(self._prices, self._costs, way) for way in (1, -1)):
            self._stage = self._choose

    def _choose(self) -> None:
        self._stage, self._has_way = None, bool(self._costs[self._inner(self._start)] < math.inf)
        if not self._has_way:
            self.route = self._straight
            return
        found = np.empty((_MOST_CORNERS, 2))
        count = passage.trace(self._prices, self._costs, self._start, found)
        corners = [self._corner + complex(*corner) * _NODE for corner in found[:count].tolist()]
        corners = [corner for corner in corners if abs(corner - self._goal.position) > _NODE]
        present = self.route.corners_after(self._body) if isinstance(self.route, Detour) else []
        if _BETTER * self._cost(corners) < self._cost(present):
            self.route = Detour([self._body.position, *corners], self._goal) if corners else self._straight

    def _cost(self, corners: list[complex]) -> float:
        nodes = [self._start, *map(self._node, corners), self._node(self._goal.position)]
        return sum(passage.cost_along(self._prices, start, end) for start, end in zip(nodes, nodes[1:]))

    @property
    def _start(self) -> complex:
        return self._node(self._body.position)

    def _node(self, point: complex) -> complex:
        return complex(point - self._corner) / _NODE

    def _inner(self, node: complex) -> tuple[int, int] | None:
        (rows, columns), i, j = self._barriers.shape, round(node.real), round(node.imag)
        return (i, j) if 0 < i < rows - 1 and 0 < j < columns - 1 else None
