"""How much room the standing robot takes, seen from above."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcm_walking.model.robot import Robot


class Outline(NamedTuple):
    """Metres from the point between the soles."""

    ahead: float
    behind: float
    aside: float

    @classmethod
    def of(cls, robot: Robot) -> Outline:
        """Meshes may be missing, so a link is taken to end twice as far from its joint as its mass is."""
        model, data = robot.model, robot.standing_data()
        ends = [data.oMi[joint].act(2 * model.inertias[joint].lever) for joint in range(2, model.njoints)]
        x, y, _ = np.array(ends + [frame.translation for frame in list(data.oMf)[1:]]).T
        return cls(float(x.max()), -float(x.min()), float(np.abs(y).max()))
