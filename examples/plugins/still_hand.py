"""A whole-body task that holds a hand still in the world, while the body sways beneath it."""

from dataclasses import dataclass
from typing import Optional

import numpy as np

from dcm_walking.extend import Body, Task, TaskRows, parameter


class StillHand(Task):
    @dataclass(frozen=True)
    class Parameters:
        link: str = parameter("l_hand", "The link of the URDF to hold.")
        weight: float = parameter(15.0, "Weight of the task.", "", 0.0, 100.0)
        frequency: float = parameter(12.0, "How quickly an error is mended.", "rad/s", 1.0, 40.0)
        slack: float = parameter(0.08, "How far the body may move before the hand follows.", "m", 0.0, 0.2)

    anchor: Optional[np.ndarray] = None  # where the hand is held

    def update(self, body: Body) -> TaskRows:
        p = self.parameters
        hand = body.link(p.link)
        if self.anchor is None:
            self.anchor, self.offset = hand.position, hand.position - body.com
        # An arm is only so long: a robot that walks away drags the anchor along.
        home = body.com + self.offset
        self.anchor = np.clip(self.anchor, home - p.slack, home + p.slack)
        wanted = p.frequency**2 * (self.anchor - hand.position) - 2 * p.frequency * hand.velocity[:3]
        return TaskRows(hand.jacobian[:3], wanted - hand.bias[:3], p.weight)
