"""The node at Gazebo's edge: it starts the robot, converts its sensors, paces physics, plays a scenario."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from gazebo_msgs.srv import GetModelList

from dcm_walking.core.errors import PlantError
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.factory import Message, Stamp
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.plants.gazebo.description import EFFORT_CONTROLLER
from dcm_walking.nodes.plants.gazebo.stages import Reminder, Stage, wait_for
from dcm_walking.nodes.plants.gazebo11.description import CLOCK_RATE
from dcm_walking.nodes.plants.gazebo11.player import Player
from dcm_walking.nodes.plants.gazebo11.pusher import NOTICE, Pusher
from dcm_walking.nodes.plants.gazebo11.startup import Startup
from dcm_walking.nodes.plants.gazebo11.synchronizer import GAZEBO_TOPICS, GazeboSynchronizer, to_ticks
from dcm_walking.nodes.plants.gazebo11.world_control import DEFAULT_MASTER, Pacer, WorldControl
from dcm_walking.parameters.overrides import Overrides
from dcm_walking.scenarios.player import checked_push
from dcm_walking.scenarios.scenario import load_scenario
from dcm_walking.simulation.drives import TICKS_PER_SECOND

# In seconds of wall time.
_PATIENCE = 1.0  # for an answer, before physics takes another period without one
_CONNECTING = 15.0  # for Gazebo's master


class GazeboPlant(Endpoint):
    """`gazebo.launch.py` gives it every parameter."""

    def __init__(self) -> None:
        super().__init__("gazebo_plant")
        given = self.given
        if "urdf" not in given:
            raise PlantError("start this node with `ros2 launch dcm_walking gazebo.launch.py`")
        self._robot, self._period = Robot.load(given["robot"]), given["period"]
        self._is_lock_step = given["lock_step"]
        self._synchronizer = GazeboSynchronizer(self._robot, self._period)
        self._world: WorldControl | None = None
        self._pacer = Pacer(round(self._period * TICKS_PER_SECOND), self._step)
        self._is_ready = self._is_running = False
        self._stepped = self._due = monotonic()
        self._reminder = Reminder(self)
        self._first_answer: tuple[float, float] | None = None  # simulated and wall time
        self._pusher = Pusher(self, self._robot)
        self._asked: list[tuple[tuple[float, float, float], float]] = []  # pushes outside a scenario
        self._player: Player | None = None
        if given["scenario"]:
            scenario = load_scenario(given["scenario"]).overridden(Overrides(robot=given["robot"]))
            self._player = Player(self, self._robot, scenario, Path(given["out"]), self._pusher)

        unused = topics.ODOMETRY if given["source"] == "imu" else topics.IMU
        self._sensors = {topic: self.publisher(topic) for topic in GAZEBO_TOPICS if topic is not unused}
        for topic in {*self._sensors, topics.ODOMETRY}:
            self.subscribe(topic._replace(name=GAZEBO_TOPICS[topic]), partial(self._on_sensor, topic))
        self._clock_output = self.publisher(topics.CLOCK) if self._is_lock_step else None
        self._clock_count = -1
        self.subscribe(topics.READY, self._on_ready)
        self.subscribe_packets(topics.EFFORT, self._on_answer)
        self.subscribe_pushes(self._on_push)
        self._time_service = self.create_client(GetModelList, "/get_model_list")
        self._stages = self._start(Startup(self))

    def close(self) -> None:
        if self._player is not None and self._first_answer is not None:
            self._finish()
        if self._world is not None:
            self._world.close()

    def _start(self, startup: Startup) -> Stage:
        """No time passes in Gazebo until all that will hold the robot up is there."""
        yield from startup.spawn(self._robot, Path(self.given["urdf"]).read_text(encoding="utf-8"))
        try:
            self._world = WorldControl(os.environ.get("GAZEBO_MASTER_URI") or DEFAULT_MASTER, _CONNECTING)
        except OSError as error:
            raise PlantError(f"cannot reach Gazebo at GAZEBO_MASTER_URI: {error}") from None
        for topic in (topics.ODOMETRY, *self._sensors):
            name = self.resolve_topic_name(GAZEBO_TOPICS[topic])
            yield from wait_for(name, partial(self.count_publishers, name))
        yield from wait_for("Gazebo's service for pushes", self._pusher.is_heard)
        yield from wait_for("the controller's nodes", lambda: self._is_ready)
        for topic, publisher in self._sensors.items():
            yield from wait_for(f"the controller to read {topic.name}", publisher.get_subscription_count)
        if self._player is not None:
            yield from wait_for("the controller to listen for commands", self._player.is_heard)
        if self.given["record"]:
            yield from wait_for("the recorder", self._is_recorded)
        yield from startup.activate(partial(self._step, 1))
        self._is_running = True
        self._resume()

    def _is_recorded(self) -> bool:
        for topic in (*self._sensors, *topics.OUTPUTS):
            readers = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic.name))
            if not any("recorder" in reader.node_name for reader in readers):
                return False
        return True

    def _on_ready(self, _: Message) -> None:
        self._is_ready = True

    def _on_push(self, force: tuple[float, float, float], duration: float) -> None:
        if self._player is not None:  # whose summary tells of it
            self._player.player.push(force, duration)
        else:
            self._asked.append(checked_push(force, duration))

    def watch(self) -> None:
        now = monotonic()
        if not self._is_running:
            if awaited := next(self._stages, None):
                self._reminder.note(awaited)
        elif self._is_paced and now > self._stepped + _PATIENCE:
            self._resume()

    @property
    def _is_paced(self) -> bool:
        return self._is_lock_step or self._first_answer is None

    def _on_sensor(self, topic: Topic, message: Message) -> None:
        measurement = self._synchronizer.add(topic, message)
        if measurement is None:
            return
        self._tell_time(measurement[topics.JOINT_STATES].header.stamp)
        for sensor, publisher in self._sensors.items():
            if sensor in measurement:
                publisher.publish(measurement[sensor])
        if self._player is not None:
            self._player.measured(measurement)

    def _tell_time(self, stamp: Message) -> None:
        """Gazebo paces its own /clock by a time that stands still while the world is stepped."""
        count = to_ticks(stamp) * CLOCK_RATE // TICKS_PER_SECOND
        if self._clock_output is not None and count != self._clock_count:
            self._clock_count = count
            self._clock_output.publish(cdr.stamped(Stamp.of(stamp)))

    def _on_answer(self, answer: Delivery) -> None:
        stamp, player = to_ticks(answer.stamp), self._player
        time, is_first = stamp / TICKS_PER_SECOND, self._first_answer is None
        if is_first:
            self._first_answer = time, monotonic()
            self.get_logger().info(f"The controller drives {EFFORT_CONTROLLER} from {stamp} ms on")
        if player is not None and answer.packet is not None:
            player.answered(time, answer.packet, self._period)
            if player.player.is_finished:
                self._finish()
                self.is_finished = not self.given["keep_running"]
        if self.is_finished or self._world is None:
            return
        while self._asked:
            self._pusher.push(time, time + NOTICE, *self._asked.pop(0))
        unconfirmed = self._pusher.unconfirmed()
        if not self._is_lock_step:
            if is_first:
                self._world.run()
        elif unconfirmed is not None:
            unconfirmed.add_done_callback(lambda _: self._go_on(stamp))
        else:
            self._go_on(stamp)

    def _go_on(self, stamp: int) -> None:
        self._due = max(self._due + self._period / self.given["real_time_factor"], monotonic() - 0.05)
        sleep(max(self._due - monotonic(), 0.0))
        self._pacer.answered(stamp)

    def _resume(self) -> None:
        """Ask Gazebo where it stands, since someone may have stepped or reset it, and go on from there."""
        asked = self._stepped = monotonic()

        def resume(reply: Any) -> None:
            if self._stepped == asked and self._is_paced:
                self._pacer.resume(to_ticks(reply.result().header.stamp))

        self._time_service.call_async(GetModelList.Request()).add_done_callback(resume)

    def _step(self, ticks: int) -> None:
        self._stepped = monotonic()
        if self._world is not None:
            self._world.step(ticks)

    def _finish(self) -> None:
        player, self._player = self._player, None
        if player is not None and self._first_answer is not None:
            self.exit_status = player.finish()
            time, wall = self._first_answer
            factor = (player.player.time - time) / (monotonic() - wall)
            print(f"Gazebo ran at {factor:.2f} times real time.", flush=True)


def main() -> int:
    return spin(GazeboPlant)


if __name__ == "__main__":
    raise SystemExit(main())
