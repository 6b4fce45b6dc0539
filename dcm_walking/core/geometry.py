"""Points and poses on the floor.

A point or vector in the plane is a complex number, x + iy, so that turning it by an angle is a product
with `rotor(angle)`. Unless a name says otherwise it is in the world frame, in metres.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

GRAVITY = 9.81


rotor: Callable[[float], complex] = partial(cmath.rect, 1.0)
"""e^(i angle). As a `partial`, its call runs no Python."""


def wrap(angle: float) -> float:
    """The same angle, in [-π, π]."""
    return math.remainder(angle, math.tau)


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def clamp_box(point: complex, half_size: complex) -> complex:
    """The point nearest to `point` in a box around the origin."""
    x, y = half_size.real, half_size.imag
    if -x <= point.real <= x and -y <= point.imag <= y:
        return point
    return complex(clamp(point.real, -x, x), clamp(point.imag, -y, y))


def rise_along(slope: complex, way: complex) -> float:
    """The height gained along `way` on a plane whose `slope` is dz/dx + i dz/dy."""
    return slope.real * way.real + slope.imag * way.imag


class PlanarPose(NamedTuple):
    """A level frame: a sole's centre, or the point between the soles. Its x axis is where the toes point."""

    position: complex
    yaw: float
    height: float = 0.0

    def to_world(self, local: complex) -> complex:
        return self.position + local * rotor(self.yaw)

    def to_local(self, point: complex) -> complex:
        return (point - self.position) * rotor(-self.yaw)

    def moved(self, local: complex, turn: float = 0.0) -> PlanarPose:
        return PlanarPose(self.position + local * rotor(self.yaw), self.yaw + turn, self.height)

    def towards(self, other: PlanarPose, fraction: float) -> PlanarPose:
        return PlanarPose(
            self.position + fraction * (other.position - self.position),
            self.yaw + fraction * wrap(other.yaw - self.yaw),
            self.height + fraction * (other.height - self.height),
        )

    def is_near(self, other: PlanarPose, distance: float, angle: float) -> bool:
        turn = self.yaw - other.yaw
        return abs(self.position - other.position) <= distance and (
            -angle <= turn <= angle or abs(wrap(turn)) <= angle
        )


def support_polygon(soles: Iterable[PlanarPose], half_size: complex) -> list[complex]:
    """The convex hull of rectangular soles, counter-clockwise."""
    corners = (half_size, -half_size.conjugate(), -half_size, half_size.conjugate())
    frames = [(sole.position, rotor(sole.yaw)) for sole in soles]
    points = [origin + corner * axes for origin, axes in frames for corner in corners]
    if len(points) == len(corners):
        return points
    points.sort(key=attrgetter("real", "imag"))
    hull: list[complex] = []
    for sweep in (points, points[::-1]):
        chain: list[complex] = []
        for point in sweep:
            while (
                len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-2])).imag <= 1e-12
            ):
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return hull
