"""MuJoCo or Gazebo as a plant on the graph. It plays a scenario in lock step with the controller."""

from __future__ import annotations

import math
import sys
from collections import deque
from functools import partial
from pathlib import Path
from time import monotonic, sleep

import numpy as np

from dcm_walking.bags.metadata import typestore
from dcm_walking.bags.pipes import inherited_pipe
from dcm_walking.bags.writer import BagWriter
from dcm_walking.core.data import Effort, GoalStatus, Side, Status
from dcm_walking.core.errors import PlantError
from dcm_walking.files.results_folder import make_room
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import decode, encode
from dcm_walking.messages.factory import Message, RosbagsFactory, Stamp, seconds
from dcm_walking.messages.packets import EffortPacket, PushPacket, StatePacket
from dcm_walking.messages.sensors import SensorWriter
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import WATCH_PERIOD, Endpoint
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.common.settings import read_given
from dcm_walking.nodes.common.wiring import absent_nodes
from dcm_walking.nodes.plants.recorder import GraphRecorder
from dcm_walking.scenarios.ground_markers import ground_message
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.progress import Progress
from dcm_walking.scenarios.publishing import as_published
from dcm_walking.scenarios.scenario import MAX_DURATION, Scenario, TimedCommand, load_scenario
from dcm_walking.simulation.factory import make_plant
from dcm_walking.simulation.plant import SimulatedPlant
from dcm_walking.simulation.view.teleop import ViewerTeleop

_RESEND = 1.0  # seconds of wall time after which a message that got no answer may have been lost
_START_UP = 60.0  # seconds


class SimulatorNode(Endpoint):
    """Sends a cycle's commands, each until it is received, then its sensors, and waits for the answer.

    Without a `scenario` the robot stands, for `cmd_vel` and goals to steer, and the run keeps to real time.
    The summary and the bag go into the folder `out`, if one is given. `view` opens a window on the run.
    `plant` is `mujoco` or `gazebo`, and `scene` an MJCF file for the first.
    """

    own_parameters: tuple[str, ...] = (
        "scenario",
        "out",
        "record",
        "storage",
        "view",
        "real_time",
        "conditions",
        "plant",
        "scene",
    )

    def __init__(self, node_name: str = "simulator") -> None:
        super().__init__(node_name)
        name = self.given.get("scenario")
        scenario = load_scenario(name) if name else Scenario("free", MAX_DURATION)
        scenario = scenario.under(self.given.get("conditions"))
        self.scenario = scenario = scenario.overridden(read_given(node_name, self.given, self.own_parameters))
        self.robot = Robot.load(scenario.robot)
        self.parameters = self.robot.parameters(scenario.parameters)
        has_imu = self.parameters.state_estimator.source == "imu"
        self.plant = self._make_plant()
        self.player = ScenarioPlayer(scenario)
        self.out = Path(self.given["out"]) if self.given.get("out") else None
        self._progress = Progress(self.player)
        self._plain = RosbagsFactory(typestore())  # serialized once, for the graph and the bag alike
        self._writer = SensorWriter(self.robot, self.frame_prefix)
        self._pace = 1.0 if self.given.get("real_time", not name) else math.inf  # the most, over real time
        self._wall_offset = -math.inf  # wall time less the plant's

        self._answer = EffortPacket(Effort(np.zeros(len(self.robot.joint_names)), Status.STANDING), None)
        self._to_send: deque[dict[Topic, bytes]] = deque()  # the first awaits its answer
        self._resend_at, self._resends = math.inf, 0
        self._held: bytes | None = None  # the velocity that holds, to be repeated before it lapses
        self._held_at = 0.0
        self._is_ready = self._has_begun = False
        self._impatient_at = monotonic() + _START_UP

        self._sensors = *topics.WRENCHES, topics.IMU if has_imu else topics.ODOMETRY, topics.JOINT_STATES
        sent = (*self._sensors, *topics.USER_COMMANDS, topics.TERRAIN, topics.CLOCK, topics.PUSHES)
        self._outlets = {topic: self.publisher(topic) for topic in sent}
        self.subscribe(topics.EFFORT, self._on_effort, raw=True)
        self.subscribe(topics.COMMAND_RECEIVED, self._on_received)
        self.subscribe(topics.READY, self._on_ready)
        self.subscribe(topics.GOAL_STATUS, self._on_goal_status)
        self.subscribe_pushes(lambda force, duration: self.player.push(force, duration))
        self._is_answered = False
        self._teleop: ViewerTeleop | None = None
        self._state = b""
        if self.given.get("view") and self.given.get("plant", "mujoco") == "mujoco":
            self._teleop = ViewerTeleop(self.robot, self.plant, self.player, self.parameters.period)
            self.subscribe(topics.STATE, partial(setattr, self, "_state"), raw=True)
        self._recorder: GraphRecorder | None = None
        if self.out is not None and self.given.get("record", True):
            if not (pipe := inherited_pipe()):
                make_room(self.out)
            bag = pipe or BagWriter(self.out / "bag", self.given.get("storage", "mcap"))
            self._recorder = GraphRecorder(self, bag, self.robot, scenario.name, self._go_on)
            self._recorder.follow_scene(self.plant)
        if (ground := scenario.conditions.solid_ground).boxes:
            world = self.frame_prefix + topics.WORLD_FRAME
            self.publisher(topics.GROUND).publish(ground_message(self.factory, ground, world))
            if self._recorder:
                self._recorder.write(topics.GROUND, ground_message(self._plain, ground, world))

    def _make_plant(self) -> SimulatedPlant:
        name, view = self.given.get("plant", "mujoco"), bool(self.given.get("view"))
        scene = self.given.get("scene") or None
        return make_plant(self.robot, self.parameters, self.scenario, name, view, scene)

    def close(self) -> None:
        self.plant.close()
        if self._recorder:
            self._recorder.close(self.player.summary().outcome)
        if self._teleop:
            self._teleop.viewer.close()
        self._write_summary()

    def _write_summary(self) -> None:
        if self._has_begun:
            summary = self.player.summary()
            if self.out is not None:
                summary.write(self.out)
            print(*summary.lines(), sep="\n", flush=True)

    def _on_ready(self, _: Message) -> None:
        self._is_ready = True

    def _on_goal_status(self, message: Message) -> None:
        self.player.goal_status = GoalStatus(message.data)

    def watch(self) -> None:
        if self._has_begun:
            if monotonic() > self._resend_at and self._is_answered:
                self._go_on(is_overdue=True)
            elif monotonic() > self._resend_at:
                self._resends += 1
                self._send_next()
        elif self._is_connected():
            self._has_begun = True
            self._begin_cycle()
        elif monotonic() > self._impatient_at:
            self._impatient_at = math.inf
            cure = absent_nodes(self) or "see /diagnostics"
            self.get_logger().warning(f"Still waiting for the controller: {cure}")

    def _is_connected(self) -> bool:
        is_heard = all(self._outlets[t].get_subscription_count() for t in (*self._sensors, topics.CMD_VEL))
        return self._is_ready and is_heard and (self._recorder is None or self._recorder.is_connected)

    def _begin_cycle(self) -> None:
        """A period whose measurement is lost passes with the torques of the one before."""
        measurement = self._measurement = self.plant.sense()
        if measurement is None:
            self._note_soles()
            self._next_cycle()
            return
        time = self.plant.time
        commands = self.player.commands_due(time, self.plant.camera)
        if self._recorder:
            self._recorder.begin_cycle(time)
        if self._teleop:
            self._teleop.follow(commands)
        self._to_send.extend(map(self._command_messages, commands))
        lifetime = self.parameters.footstep_planner.command_timeout or math.inf
        if self._held is not None and not self._to_send and time >= self._held_at + min(lifetime / 3, 0.1):
            self._to_send.append({topics.CMD_VEL: self._held})
            self._held_at = time
        if self._outlets[topics.CLOCK].get_subscription_count():
            self._outlets[topics.CLOCK].publish(cdr.stamped(Stamp.of(time)))
        self._to_send.append(self._writer.serialized(measurement))
        self._send_next()
        self._note_soles()  # while the nodes work

    def _note_soles(self) -> None:
        self._soles = self.plant.sole_pose(Side.LEFT), self.plant.sole_pose(Side.RIGHT)

    def _command_messages(self, command: TimedCommand) -> dict[Topic, bytes]:
        topic, data = as_published(self._plain, command, self.frame_prefix + topics.WORLD_FRAME)
        if command.steers:
            self._held, self._held_at = data if any(command.velocity or ()) else None, self.plant.time
        return {topic: data}

    def _send_next(self) -> None:
        # At the start, a subscriber may not have discovered this node yet.
        wait = _RESEND if self.plant.time else WATCH_PERIOD
        self._resend_at = monotonic() + wait * 2 ** min(self._resends, 4)
        self._send(self._to_send[0])

    def _send(self, messages: dict[Topic, bytes]) -> None:
        for topic, data in messages.items():
            self._outlets[topic].handle.publish_raw(data)
        if self._recorder:  # while the nodes work
            for topic, data in messages.items():
                self._recorder.sent(topic, data, is_repeat=self._resends > 0)

    def _on_received(self, _: Message) -> None:
        if len(self._to_send) > 1:
            self._to_send.popleft()
            self._resends = 0
            self._send_next()

    def _on_effort(self, data: bytes) -> None:
        if len(self._to_send) != 1 or seconds(cdr.stamp_of(data)) != self.plant.time:
            return
        self._to_send.clear()
        self._resend_at, self._resends = monotonic() + _RESEND, 0
        self._answer = decode(EffortPacket, data).packet or self._answer
        self._record_answer(data)
        self._is_answered = True
        self._go_on()

    def _record_answer(self, data: bytes) -> None:
        if self._recorder:
            self._recorder.received(topics.EFFORT, data)
            self._recorder.efforts(self._answer.effort.torques)

    def _go_on(self, is_overdue: bool = False) -> None:
        """Once the cycle is answered and recorded, or the output of a dead node is overdue."""
        if self._is_answered and (is_overdue or not self._recorder or self._recorder.is_whole):
            self._is_answered, self._resend_at = False, math.inf
            self._next_cycle()

    def _next_cycle(self) -> None:
        try:
            goes_on = self._end_cycle()
        except PlantError as error:
            self._fail(error)
        else:
            if goes_on:
                self._begin_cycle()

    def _fail(self, error: PlantError) -> None:
        print(f"dcm-walking: {error}, which ended the run with a fault", file=sys.stderr, flush=True)
        self.player.fail()
        self.is_finished = True

    def _end_cycle(self) -> bool:
        """Apply the answer for one period. False at the end of the run."""
        plant, player, time, period = self.plant, self.player, self.plant.time, self.parameters.period
        effort, progress = self._answer.effort, self._answer.progress
        if self._measurement:
            player.note_effort(self.robot.weight, effort, self._measurement)
        player.observe(time, progress, effort.status, self._soles, plant.has_fallen)
        if self._teleop:
            is_due = self._state and self._teleop.viewer.is_due(time)
            packet = decode(StatePacket, self._state).packet if is_due else None
            dragged = self._teleop.cycle(packet.state if packet else None, progress)
            if dragged and self._recorder:
                self._recorder.push(dragged)
        if player.is_finished:
            self.is_finished = True
            return False
        for push in player.pushes_due(time + period):
            plant.push(push.force, push.duration, push.time - time)
            x, y, z = push.force
            packet = PushPacket(push.time, (x, y, z), push.duration)
            self._send({topics.PUSHES: encode(Stamp.of(time), packet)})
        self._progress.show(effort.status)
        plant.advance(effort.torques, period, effort.joint_command)
        if self._pace < math.inf:
            due = plant.time / self._pace
            self._wall_offset = max(self._wall_offset, monotonic() - due - WATCH_PERIOD)
            sleep(max(due + self._wall_offset - monotonic(), 0.0))
        return True


def main() -> int:
    return spin(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
