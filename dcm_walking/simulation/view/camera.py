"""From where a video looks at the robot."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection
from typing import NamedTuple

from dcm_walking.core.errors import DcmWalkingError, shown


class Viewpoint(NamedTuple):
    """The camera's place around the robot, in degrees. It moves along with the robot, and does not turn."""

    bearing: float  # from the world's x towards its y
    elevation: float
    distance: float | None = None  # m; by default, such that the robot fills the picture


VIEWPOINTS = {
    "front": Viewpoint(0.0, 10.0),
    "back": Viewpoint(180.0, 15.0),
    "left": Viewpoint(90.0, 5.0),
    "right": Viewpoint(270.0, 5.0),
    "side": Viewpoint(270.0, 5.0),
    "top": Viewpoint(270.0, 89.9),
}


def read_camera(text: str, of_scene: Collection[str]) -> Viewpoint | str:
    """A viewpoint by its name or its numbers, or else the name of a camera in the scene."""
    if text in of_scene:
        return text
    if text.strip().lower() in VIEWPOINTS:
        return VIEWPOINTS[text.strip().lower()]
    with contextlib.suppress(TypeError, ValueError):
        view = Viewpoint(*map(float, text.split(",")))
        is_near = view.distance is None or 0.0 < view.distance < 1e3
        if math.isfinite(view.bearing) and abs(view.elevation) <= 90.0 and is_near:
            return view
    raise DcmWalkingError(
        f"the camera cannot be {shown(text)}: choose from {', '.join([*VIEWPOINTS, *of_scene])}, "
        "or give BEARING,ELEVATION in degrees, and perhaps a distance in metres, as in 45,20,3"
    )
