"""Where the robot and its camera were when a cloud was taken."""

from __future__ import annotations

import copy
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import BRIDGE_TIME, Array, Contact, Health, RobotState
from dcm_walking.core.errors import DcmWalkingError, shown, suggest
from dcm_walking.core.notices import Notices
from dcm_walking.model.robot import Robot
from dcm_walking.terrain.body import Body

_HISTORY = 500  # states


class Viewpoint(NamedTuple):
    """All in the world. Before the first state, the robot is taken to stand at the origin, without a body."""

    placement: Array  # homogeneous, of the cloud's frame
    camera: str  # the name of that frame if it is on the robot, and else empty
    start: int  # counts the resets
    position: complex = 0j  # of the robot
    level: float = 0.0  # of the lower sole
    slope: complex | None = None  # of the ground under the soles, if they tell it
    capsules: Array = np.empty((0, 7))


class Viewpoints:
    """Keeps the latest states, since a cloud is always a little late."""

    def __init__(self, robot: Robot, notices: Notices) -> None:
        self.body, self.start = Body(robot), 0
        self._robot, self._notices = robot, notices
        self._states: deque[RobotState] = deque(maxlen=_HISTORY)

    def __bool__(self) -> bool:
        """Whether it knows where the robot is."""
        return bool(self._states)

    def __deepcopy__(self, memo: dict[int, Any]) -> Viewpoints:
        """A state never changes, so a copy shares them."""
        memo[id(self._states)], twin = self._states.copy(), copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def reset(self) -> None:
        self.start += 1
        self._states.clear()

    def observe(self, state: RobotState) -> None:
        if self._states and state.epoch != self._states[-1].epoch:
            self.reset()
        if state.health is not Health.WAITING:
            self._states.append(state)

    def has_link(self, name: str) -> bool:
        return name in self._robot.link_names

    def check_link(self, name: object) -> None:
        if not (isinstance(name, str) and self.has_link(name)):
            cure = suggest(name, self._robot.link_names)
            raise DcmWalkingError(f"the robot has no link {shown(name)}: {cure}")

    def of_link(self, link: str, time: float | None) -> Viewpoint:
        """For a camera at the origin of `link`. It needs a state."""
        viewpoint = self._at(self._known(time, link))
        placement = self.body.placement(self._robot.model.getFrameId(link, pin.BODY))
        return viewpoint._replace(placement=placement.homogeneous, camera=link)

    def of_frame(self, placement: pin.SE3, time: float | None, name: str = "") -> Viewpoint:
        """For a frame at `placement` in the world. It is a camera's if its origin is on the upper body."""
        if not self._states:
            return Viewpoint(placement.homogeneous, "", self.start)
        state, (x, y, z), leg = self._states[-1], placement.translation, self._robot.size.leg_length
        above = z - min(foot.pose.height for foot in state.feet)
        is_carried = leg / 2 < above < self.body.height + leg and abs(complex(x, y) - state.com) < leg
        camera = name if is_carried and placement.translation.any() else ""
        return self._at(self._known(time, camera))._replace(placement=placement.homogeneous, camera=camera)

    def _known(self, time: float | None, camera: str) -> float:
        """`time`, or the latest if the robot's pose at that time is unknown."""
        first, last = self._states[0].time, self._states[-1].time
        if time is not None and first - BRIDGE_TIME <= time <= last + BRIDGE_TIME:
            return time
        if time is not None and camera:
            self._notices.say(
                "stamp of terrain",
                f"terrain: the stamp of a cloud in '{camera}' is {time:.3f} s, but the robot's pose is known "
                f"from {first:.3f} to {last:.3f} s. It is mapped as if it were taken now, so a late one is "
                "misplaced: stamp it by the clock of the joints",
            )
        return last

    def _at(self, time: float) -> Viewpoint:
        state = next((state for state in reversed(self._states) if _moment(state) <= time), self._states[0])
        motion = (time - _moment(state)) * state.velocity
        capsules = self.body.capsules(pin.integrate(self._robot.model, state.configuration, motion))
        slopes = (foot.ground_slope for foot in state.feet if foot.contact is Contact.RESTING)
        level, slope = min(foot.pose.height for foot in state.feet), min(slopes, key=abs, default=None)
        return Viewpoint(np.eye(4), "", self.start, state.com, level, slope, capsules)


def _moment(state: RobotState) -> float:
    """A state is moved on to when its command will act."""
    return state.time + (state.drives.delay if state.drives else 0.0)
