"""Takes in the topic `terrain`. A second thread turns each cloud into tiles, while the cycles go on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import pinocchio as pin

from dcm_walking.core.data import RobotState
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import read_cloud, tiles_message
from dcm_walking.messages.coding.cdr import stamp_of
from dcm_walking.messages.factory import Stamp, seconds
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.frames import FrameError, Frames
from dcm_walking.nodes.common.publishers import AnyReliability
from dcm_walking.terrain.cloud import CloudReducer, Tiles

_QUEUE = 4  # clouds that may wait, for the thread and then for a cycle: the oldest give way
_HISTORY = 250  # states, to place a cloud whose frame is one of the robot's links


class TerrainInlet:
    """`on_received` is called once a cloud is ready for the next cycle, or is refused for `refusal`."""

    def __init__(self, node: Endpoint, robot: Robot, frames: Frames, on_received: Callable[[], None]) -> None:
        self.refusal = ""
        self._frames, self._prefix, self._on_received = frames, node.frame_prefix, on_received
        self._model, self._data = robot.model, robot.model.createData()
        self._reducer, self._thread = CloudReducer(), ThreadPoolExecutor(1)
        self._states: deque[RobotState] = deque(maxlen=_HISTORY)
        self._world = node.frame_prefix + topics.WORLD_FRAME
        self._unplaced: deque[bytes] = deque(maxlen=_QUEUE)  # that came before the first state
        self._waiting: deque[tuple[object, pin.SE3]] = deque(maxlen=_QUEUE)
        self._ready: deque[Tiles | None] = deque(maxlen=_QUEUE)
        self._record = node.outlet(topics.APPLIED_TERRAIN)
        node.followers.append(AnyReliability(node, topics.TERRAIN, self._on_cloud, True, is_bulky=True))

    def take(self, state: RobotState, stamp: Stamp, world: str) -> Iterator[Tiles | None]:
        """What is ready for the cycle of `state`. It is put on record with that cycle's stamp."""
        self._states.append(state)
        self._world = world
        while self._unplaced:
            self._on_cloud(self._unplaced.popleft())
        while self._ready:
            tiles = self._ready.popleft()
            self._thread.submit(lambda t=tiles: self._record(tiles_message(stamp, world, t)))  # type: ignore[misc]
            yield tiles

    def forget(self) -> None:
        for queue in (self._unplaced, self._waiting, self._ready):
            queue.clear()

    def close(self) -> None:
        self._waiting.clear()
        self._thread.shutdown()

    def _on_cloud(self, message: bytes) -> None:
        try:
            cloud = read_cloud(message)
            self._waiting.append((cloud.points, self._placement(cloud.frame, stamp_of(message))))
        except DcmWalkingError as error:
            if isinstance(error, FrameError) and not self._states:  # the world's name is not known yet
                self._unplaced.append(message)
            else:
                self.refusal = f"terrain: {error}"
            self._on_received()
        else:
            self._thread.submit(self._reduce)

    def _reduce(self) -> None:
        try:
            points, placement = self._waiting.popleft()
            self._ready.append(self._reducer.reduce(points, placement.homogeneous))  # type: ignore[arg-type]
            self.refusal = ""
        except IndexError:  # it gave way to a newer one
            return
        except DcmWalkingError as error:
            self.refusal = f"terrain: {error}"
        self._on_received()

    def _placement(self, frame: str, stamp: Stamp) -> pin.SE3:
        """By tf2, and else by the robot's own joints, as they were when the cloud was taken."""
        try:
            return self._frames.placement(frame, self._world, stamp)
        except FrameError:
            link = frame.lstrip("/").removeprefix(self._prefix)
            if not (self._states and self._model.existFrame(link, pin.BODY)):
                raise
        time = seconds(stamp) or self._states[-1].time
        state = min(self._states, key=lambda state: abs(state.time - time))
        pin.forwardKinematics(self._model, self._data, state.configuration)
        return pin.updateFramePlacement(
            self._model, self._data, self._model.getFrameId(link, pin.BODY)
        ).copy()
