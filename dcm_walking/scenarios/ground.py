"""The ground of a scenario, as boxes on a level floor: what every plant builds, and what a camera sees."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import rotor

SPACING, NOISE, MISSING = 0.02, 0.003, 0.05
"""Of a cloud: metres between points, their standard deviation in metres, and the share that is NaN."""
_CELL = 0.05  # m


class Box(NamedTuple):
    """A solid box in the world, in metres. Its x axis climbs at `incline` radians, towards `yaw`."""

    centre: tuple[float, float, float]
    size: tuple[float, float, float]
    yaw: float = 0.0
    incline: float = 0.0

    @property
    def rpy(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw, as URDF and SDF take them."""
        return 0.0, -self.incline, self.yaw

    @property
    def rotation(self) -> Array:
        return np.array(pin.rpy.rpyToMatrix(*self.rpy))

    @property
    def quaternion(self) -> Array:
        """x, y, z, w."""
        return np.array(pin.Quaternion(self.rotation).coeffs())

    @property
    def corners(self) -> Array:
        """8 × 3, in the world. Those of the top are the odd rows."""
        signs = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
        return (signs * self.size).dot(self.rotation.T) + self.centre

    def cut_to(self, points: Array, margin: float) -> Box | None:
        """The part of it that is within `margin` of these N × 3 points, along its length and its width."""
        local, half = (points - self.centre).dot(self.rotation), np.array(self.size) / 2
        low = np.maximum(local.min(axis=0) - margin, -half)
        high = np.minimum(local.max(axis=0) + margin, half)
        low[2], high[2] = -half[2], half[2]
        if (low >= high).any():
            return None
        centre = self.rotation.dot(low + high) / 2 + self.centre
        return self._replace(centre=tuple(centre.tolist()), size=tuple((high - low).tolist()))

    def turned(self, yaw: float) -> Box:
        """About the world's vertical axis."""
        x, y, z = self.centre
        centre = complex(x, y) * rotor(yaw)
        return self._replace(centre=(centre.real, centre.imag, z), yaw=self.yaw + yaw)

    def top_at(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The height of the top over each point, or −∞ beside it."""
        (cx, cy, cz), (length, width, depth) = self.centre, self.size
        dx, dy, c, s = np.subtract(x, cx), np.subtract(y, cy), math.cos(self.yaw), math.sin(self.yaw)
        along = (c * dx + s * dy + depth / 2 * math.sin(self.incline)) / math.cos(self.incline)
        is_over = (np.abs(along) <= length / 2 + 1e-9) & (np.abs(c * dy - s * dx) <= width / 2 + 1e-9)
        top = cz + depth / 2 * math.cos(self.incline) + along * math.sin(self.incline)
        return np.where(is_over, top, -math.inf)


class Ground(NamedTuple):
    """Boxes, over an endless floor at the height `floor`. The controller is shown it if it is `seen`."""

    boxes: tuple[Box, ...] = ()
    floor: float = 0.0
    seen: bool = False
    seen_every: float = 0.0  # s between clouds, besides those after each metre; 0: none

    def heights(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Of the ground at each point."""
        heights = np.full(np.shape(x), self.floor)
        for box in self.boxes:
            np.maximum(heights, box.top_at(x, y), out=heights)
        return heights

    def height_at(self, point: complex) -> float:
        if not math.isfinite(abs(point)):
            return self.floor
        near = _boxes_near(self.boxes, round(point.real / _CELL), round(point.imag / _CELL))
        return max([self.floor, *(float(box.top_at(point.real, point.imag)) for box in near)])

    def cloud(self, centre: complex, radius: float, seed: int = 0) -> Array:
        """N × 3 points in a square around `centre`, with the faults of a depth camera."""
        random = np.random.default_rng(seed)
        across = np.arange(-radius, radius, SPACING) + random.uniform(0.0, SPACING)
        x, y = (axis.ravel() for axis in np.meshgrid(centre.real + across, centre.imag + across))
        points = np.column_stack((x, y, self.heights(x, y))) + random.normal(0.0, NOISE, (len(x), 3))
        points[random.random(len(x)) < MISSING] = math.nan
        return points


@functools.lru_cache(maxsize=8)
def _boxes_near(boxes: tuple[Box, ...], i: int, j: int) -> list[Box]:
    """Those that may reach into this cell. A plant asks in every cycle, and there may be hundreds."""

    def reaches(box: Box) -> bool:
        local = (_CELL * complex(i, j) - complex(*box.centre[:2])) * rotor(-box.yaw)
        length = box.size[0] + abs(box.size[2] * box.incline)
        return abs(local.real) < length / 2 + _CELL and abs(local.imag) < box.size[1] / 2 + _CELL

    return list(filter(reaches, boxes))


LEVEL = Ground()
