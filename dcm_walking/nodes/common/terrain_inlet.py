"""Takes in the topic `terrain`. A second thread adds each cloud to the map, while the cycles go on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from numpy.typing import ArrayLike

from dcm_walking.core.data import RobotState
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import cloud_message, read_cloud, tiles_message
from dcm_walking.messages.factory import Stamp, seconds
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.frames import FrameError, Frames
from dcm_walking.nodes.common.publishers import AnyReliability
from dcm_walking.nodes.common.wiring import watch_type
from dcm_walking.terrain.cloud import Tiles, points_of
from dcm_walking.terrain.mapper import Mapper
from dcm_walking.terrain.viewpoints import Viewpoint, Viewpoints

_QUEUE = 4  # clouds that may wait, for the thread and then for a cycle: the oldest give way
_SHOWN, _SHOWN_EVERY = 3.0, 0.5  # m around the robot, and seconds of wall time


class TerrainInlet:
    """`on_received` is called once a cloud is ready for the next cycle, or is refused for `refusal`."""

    def __init__(self, node: Endpoint, robot: Robot, frames: Frames, on_received: Callable[[], None]) -> None:
        self.refusal = ""
        self._frames, self._prefix, self._on_received = frames, node.frame_prefix, on_received
        self._viewpoints = Viewpoints(robot, node.notices)
        self._mapper, self._thread = Mapper(robot, self._viewpoints.body.height), ThreadPoolExecutor(1)
        self._world, self._position = node.frame_prefix + topics.WORLD_FRAME, 0j
        self._unplaced: deque[bytes] = deque(maxlen=_QUEUE)  # that came before the first state
        self._waiting: deque[tuple[ArrayLike, Viewpoint]] = deque(maxlen=_QUEUE)
        self._ready: deque[tuple[Tiles | None, int]] = deque(maxlen=_QUEUE)  # each with its viewpoint's start
        self._record, self._picture = node.outlet(topics.APPLIED_TERRAIN), node.publisher(topics.MAP)
        self._taken, self._shown_at = 0, 0.0
        self._shown: object = None
        AnyReliability(node, topics.TERRAIN, self._on_cloud, takes_latched=True, is_bulky=True)
        watch_type(node, topics.TERRAIN)

    def take(self, state: RobotState, stamp: Stamp, world: str) -> Iterator[Tiles | None]:
        """What is ready for the cycle of `state`. It is put on record with that cycle's stamp."""
        self._viewpoints.observe(state)
        self._world, self._position = world, state.com
        while self._unplaced and self._viewpoints:
            self._on_cloud(self._unplaced.popleft())
        while self._ready:
            tiles, start = self._ready.popleft()
            if start == self._viewpoints.start:
                self._thread.submit(lambda t=tiles: self._record(tiles_message(stamp, world, t)))  # type: ignore[misc]
                self._taken += 1
                yield tiles

    def show(self, now: float) -> None:
        """Publishes the map around the robot if someone listens, and the picture would be a new one."""
        if now > self._shown_at + _SHOWN_EVERY:
            listeners, here = self._picture.get_subscription_count(), self._position
            shown = listeners, self._taken, self._viewpoints.start, round(here.real), round(here.imag)
            if listeners and shown != self._shown:
                self._thread.submit(self._publish_picture, self._viewpoints.start)
            self._shown, self._shown_at = shown, now

    def forget(self) -> None:
        self._viewpoints.reset()
        for queue in (self._unplaced, self._waiting):
            queue.clear()

    def close(self) -> None:
        self._waiting.clear()
        self._thread.shutdown()

    def _publish_picture(self, start: int) -> None:
        self._mapper.begin(start)
        points = points_of(self._mapper.around(self._position, _SHOWN))
        self._picture.handle.publish_raw(cloud_message(Stamp(0, 0), self._world, points))

    def _on_cloud(self, message: bytes) -> None:
        try:
            stamp, frame, points = read_cloud(message)
            self._waiting.append((points, self._viewpoint(frame, stamp)))
        except DcmWalkingError as error:
            if isinstance(error, FrameError) and not self._viewpoints:  # nor is the world's name known yet
                self._unplaced.append(message)
            else:
                self.refusal = f"terrain: {error}"
            self._on_received()
        else:
            self._thread.submit(self._add)

    def _add(self) -> None:
        try:
            points, viewpoint = self._waiting.popleft()
            self._ready.append((self._mapper.add(points, viewpoint), viewpoint.start))
            self.refusal = ""
        except IndexError:  # it gave way to a newer one
            return
        except DcmWalkingError as error:
            self.refusal = f"terrain: {error}"
        self._on_received()

    def _viewpoint(self, frame: str, stamp: Stamp) -> Viewpoint:
        """By the robot's own joints, which are known more often than tf has them, and else by tf2."""
        name, time = frame.lstrip("/").removeprefix(self._prefix), seconds(stamp) or None
        if not self._viewpoints.has_link(name):
            return self._viewpoints.of_frame(self._frames.placement(frame, self._world, stamp), time, name)
        if not self._viewpoints:
            raise FrameError("the robot has not been measured yet")
        return self._viewpoints.of_link(name, time)
