"""A plain answer to hold the kernels against."""

import math

from dcm_walking.core.geometry import clamp


def nearest_in_polygon(point, polygon):
    """The point nearest to `point` in a convex, counter-clockwise polygon."""
    nearest, distance = point, math.inf
    start = polygon[-1]
    for end in polygon:
        along = (point - start) / (end - start)
        if along.imag < 0.0:
            candidate = start + clamp(along.real, 0.0, 1.0) * (end - start)
            if abs(point - candidate) < distance:
                nearest, distance = candidate, abs(point - candidate)
        start = end
    return nearest
