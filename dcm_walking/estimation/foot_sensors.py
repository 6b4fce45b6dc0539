"""Decides whether the foot sensors can be believed. The robot can always walk without them."""

from __future__ import annotations

import math

from dcm_walking.core.data import Effort, Loads, RobotState, Side
from dcm_walking.core.notices import Notices

_LIVE_LOAD, _LIVE_TIME = 0.2, 0.25  # the sensors are dead if they feel less than this load for this long
_SAID_DEAD = 2.0  # s, by when a robot that hangs is known to
_LIFTED = 0.008  # m by which a swing foot has risen over the other before its load is judged
_JUDGED_OVER = 0.018  # s
_IN_THE_AIR, _ON_THE_GROUND = 0.1, 0.3  # the most load of a lifted foot, and the least of the other
_TOPICS = "left_foot/wrench", "right_foot/wrench"


class FootSensors:
    """Loads are forces along the soles' normals, over the robot's weight.

    Each step is a test: once the swing foot has risen, it must feel nothing, and the other foot the robot.
    Sensors that fail it are not used until they pass it again.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.reset()

    def reset(self) -> None:
        self._loaded = -math.inf  # when they last felt the robot
        self._unloaded_since = math.inf
        self._complaints, self._strikes = ["", ""], [0, 0]  # by the side that swung
        self._swing: Side | None = None
        self._start_height = 0.0  # of the swing foot over the other; infinite once the step is judged
        self._felt: list[tuple[float, float, float]] = []  # time, and the loads of the swing and stance foot

    def believed(self, loads: Loads, time: float) -> Loads | None:
        if loads[0] + loads[1] > _LIVE_LOAD:
            self._loaded = time
        if complaint := self._complaints[0] or self._complaints[1]:
            self._notices.say("foot sensors", f"Doing without the foot sensors: {complaint}")
            return None
        return loads if time - self._loaded < _LIVE_TIME else None

    def check(self, loads: Loads, state: RobotState, answer: Effort | None) -> None:
        """Compare the loads with what the feet do. `answer` says which foot is meant to swing."""
        if answer is None or answer.intent is None:
            self._unloaded_since = math.inf
            return
        if self._loaded == state.time:
            self._unloaded_since = math.inf
        else:
            self._note_unloaded(loads[0] + loads[1], state.time)
        left, right = answer.intent.in_contact
        if left == right:
            self._swing = None
            return
        side = Side.RIGHT if left else Side.LEFT
        if side is self._swing and self._start_height == math.inf:
            return
        height = state.feet[side].pose.height - state.feet[side.other].pose.height
        if side is not self._swing:
            self._swing, self._start_height, self._felt = side, height, []
        if height > self._start_height + _LIFTED:
            self._felt.append((state.time, loads[side], loads[side.other]))
            if state.time > self._felt[0][0] + _JUDGED_OVER:
                self._start_height = math.inf
                self._judge(side)

    def _judge(self, side: Side) -> None:
        """A hard push can tip or bounce a foot, so one failure counts only if it is unmistakable."""
        _, swing, stance = zip(*self._felt)
        complaint, is_clear = "", False
        if min(swing) > 0.5 and max(map(abs, stance)) < 0.2:
            complaint = "the lifted foot feels the weight, and the other does not. Swap " + " and ".join(
                _TOPICS
            )
            is_clear = True
        elif min(swing) > _IN_THE_AIR:
            is_clear = min(swing) == max(swing)
            cure = "zero the sensor" + ", or check that it is not stuck" * is_clear
            complaint = (
                f"{_TOPICS[side]} reads {min(swing):.0%} of the weight with its foot in the air: {cure}"
            )
        elif max(stance) < _ON_THE_GROUND:
            complaint = (
                f"{_TOPICS[side.other]} reads {max(stance):.0%} of the weight while its foot carries the "
                "robot: check the sensor, its frame_id, and that it gives the ground's force on the foot"
            )
        self._strikes[side] = self._strikes[side] + 1 if complaint else 0
        self._complaints[side] = complaint if is_clear or self._strikes[side] > 1 else ""

    def _note_unloaded(self, load: float, time: float) -> None:
        self._unloaded_since = min(self._unloaded_since, time)
        if time > self._unloaded_since + _SAID_DEAD:
            cure = "check the sensors, their frame_id, and that they were zeroed in the air"
            if load < -_ON_THE_GROUND:
                cure = "change their sign, to the ground's force on the foot"
            feel = f"{' and '.join(_TOPICS)} add up to {load:.0%} of the weight"
            self._notices.say("foot sensors", f"Doing without the foot sensors: {feel}: {cure}")
