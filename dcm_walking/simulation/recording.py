"""Records a run as a bag that has all that a replay needs: robot, parameters, inputs and outputs."""

from __future__ import annotations

from time import monotonic

from dcm_walking.bags.bag_topics import ABOUT, FORMAT_VERSION, ROBOT_FILE, SCENE_POSITIONS, URDF, Record
from dcm_walking.bags.metadata import typestore
from dcm_walking.bags.pipes import PipeWriter
from dcm_walking.bags.storage import serialized
from dcm_walking.bags.writer import BagWriter
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Array, Status, StepProgress
from dcm_walking.messages import applied, packets, topics
from dcm_walking.messages.clouds import tiles_message
from dcm_walking.messages.coding import cdr, packing
from dcm_walking.messages.factory import NANOSECONDS, Message, RosbagsFactory, Stamp
from dcm_walking.messages.sensors import SensorWriter
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import NODES, Parameters
from dcm_walking.scenarios.ground_markers import ground_message
from dcm_walking.scenarios.publishing import as_published
from dcm_walking.scenarios.scenario import TimedCommand
from dcm_walking.scenarios.summary import AppliedPush
from dcm_walking.simulation.plant import SimulatedPlant
from dcm_walking.simulation.runner import Runner, Tick, as_applied

_BATCH_SIZE, _BATCH_TIME = 300, 0.1  # messages, and seconds of wall time
_REPEAT = 0.1  # seconds between repeats of a velocity, which would lapse when the bag is played
_SCENE_PERIOD = 0.02  # seconds between the places of a scene's objects


def about_message(**values: str) -> bytes:
    """For the topic `ABOUT`, where the latest value of a key counts."""
    factory = RosbagsFactory(typestore())
    return serialized(ABOUT, factory.make(ABOUT.type, name="dcm_walking", values=_pairs(factory, **values)))


def _pairs(factory: RosbagsFactory, **values: str) -> list[Message]:
    # A file's name may hold bytes that are no text.
    texts = {key: value.encode(errors="replace").decode() for key, value in values.items()}
    return [factory.make("diagnostic_msgs/msg/KeyValue", key=k, value=v) for k, v in texts.items()]


class Recording:
    """A bag whose time of recording is the plant's. `time` is that of the cycle under way."""

    def __init__(self, bag: BagWriter | PipeWriter, robot: Robot, scenario: str, mode: str) -> None:
        self.time = 0.0
        self.factory = RosbagsFactory(typestore())
        self._bag = bag
        self._batch: list[Record] = []
        self._batch_due = self._scene_due = 0.0
        self._plant: SimulatedPlant | None = None
        self._about(
            format_version=str(FORMAT_VERSION), scenario=scenario, robot=robot.description.name, mode=mode
        )
        self.say(ROBOT_FILE, data=robot.description.as_yaml())
        self.say(URDF, data=robot.urdf)

    def follow_scene(self, plant: SimulatedPlant) -> None:
        """Record what a video needs to show the plant's scene, if it has one."""
        if plant.scene:
            self._about(scene=str(plant.scene))
            self._plant = plant if len(plant.scene_positions) else None

    def begin_cycle(self, time: float) -> None:
        """The bag gets whole cycles only, so one that is cut off still replays to its end."""
        if len(self._batch) >= _BATCH_SIZE or monotonic() > self._batch_due:
            self._hand_over()
        self.time = time
        self.write(topics.CLOCK, cdr.stamped(Stamp.of(time)))
        if self._plant and time >= self._scene_due:
            self._scene_due = time + _SCENE_PERIOD - 1e-9
            self.write(SCENE_POSITIONS, cdr.array_message(self._plant.scene_positions.tolist()))

    def write(self, topic: Topic, message: Message | bytes, nanoseconds: int | None = None) -> None:
        """`message` is of a class from `typestore`, or serialized already."""
        data = message if isinstance(message, bytes) else serialized(topic, message)
        at = round(self.time * NANOSECONDS) if nanoseconds is None else nanoseconds
        self._batch.append((topic, at, data))

    def _hand_over(self) -> None:
        self._bag.write(self._batch)
        self._batch, self._batch_due = [], monotonic() + _BATCH_TIME

    def say(self, topic: Topic, /, **fields: object) -> None:
        self.write(topic, self.factory.make(topic.type, **fields))

    def packet(self, topic: Topic, packet: tuple, frame: str = "") -> None:
        self.write(topic, packing.encode(Stamp.of(self.time), packet, frame))

    def push(self, push: AppliedPush) -> None:
        x, y, z = push.force
        self.packet(topics.PUSHES, packets.PushPacket(push.time, (x, y, z), push.duration))

    def efforts(self, torques: Array) -> None:
        self.write(topics.EFFORT_COMMANDS, cdr.array_message(torques.tolist()))

    def close(self, outcome: str) -> None:
        """`outcome` is as in the summary."""
        try:
            self._about(outcome=outcome)
            self._hand_over()
        finally:
            self._bag.close()

    def _about(self, **values: str) -> None:
        self.write(ABOUT, about_message(**values))


class CycleRecorder(Recording):
    """Takes each cycle of a controller in this process, and writes what the graph would have sent."""

    def __init__(self, bag: BagWriter | PipeWriter, pipeline: Pipeline, scenario: str, mode: str) -> None:
        super().__init__(bag, pipeline.robot, scenario, mode)
        self._pipeline, self._sensors = pipeline, SensorWriter(pipeline.robot)
        pipeline.mapped = []
        self._parameters: Parameters | None = None
        self._repeated: TimedCommand | None = None  # a velocity that is not zero
        self._repeat_at, self._obstacle = 0.0, ""
        self._status: Status | None = None
        self._earlier: StepProgress | None = None

    def __call__(self, tick: Tick) -> None:
        self.begin_cycle(tick.time)
        self._write_parameters()
        for command in tick.commands:
            self._write_command(command)
        if any(command.target for command in tick.commands):
            self.packet(topics.APPLIED_TARGETS, packets.TargetsPacket(self._pipeline.state_estimator.targets))
        while self._pipeline.mapped:
            tiles = self._pipeline.mapped.pop(0)
            self.write(topics.APPLIED_TERRAIN, tiles_message(Stamp.of(self.time), topics.WORLD_FRAME, tiles))
        if self._repeated and self.time >= self._repeat_at:
            self.write(*as_published(self.factory, self._repeated))
            self._repeat_at = self.time + _REPEAT
        for topic, message in self._sensors.serialized(tick.measurement).items():
            self.write(topic, message)
        self._write_outputs(tick)
        for push in tick.pushes:
            self.push(push)
        if tick.cycle.effort.status is not self._status:
            self._write_status(tick.cycle.effort.status)
        if (obstacle := self._pipeline.footstep_planner.obstacle) != self._obstacle:
            self._obstacle = obstacle
            self._diagnose(level=int(bool(obstacle)), name="footstep_planner", message=obstacle or "running")

    def close(self, outcome: str) -> None:
        self._pipeline.mapped = None
        super().close(outcome)

    def reset(self, time: float) -> None:
        """The controller was reset before the cycle at `time`."""
        self.time, self._repeated = time, None
        self.write(topics.APPLIED_RESETS, self.factory.header(time))

    def _write_parameters(self) -> None:
        parameters, robot = self._pipeline.parameters, self._pipeline.robot.description.name
        if parameters is not self._parameters:
            for node in NODES:
                if not self._parameters or getattr(parameters, node) != getattr(self._parameters, node):
                    message = applied.parameters_message(self.factory, self.time, node, robot, parameters)
                    self.write(topics.APPLIED_PARAMETERS, message)
            self._parameters = parameters

    def _write_command(self, command: TimedCommand) -> None:
        self.write(*as_published(self.factory, command))
        if command.steers:
            self._repeated = command if any(command.velocity or ()) else None
            self._repeat_at = self.time + _REPEAT
            self.write(topics.APPLIED_COMMANDS, applied.command_message(self.time, as_applied(command)))

    def _write_outputs(self, tick: Tick) -> None:
        state, effort = tick.cycle.state, tick.cycle.effort
        plan, gait, progress, reference, vrp = (None,) * 5 if state.health.halts else tick.cycle[1:6]
        self.packet(topics.STATE, packets.StatePacket(state, self._earlier, True), topics.WORLD_FRAME)
        goal = self._pipeline.footstep_planner.goal_status
        self.packet(topics.PLAN, packets.PlanPacket(plan, state.epoch, goal_status=goal))
        self.packet(topics.GAIT, packets.GaitPacket(state, gait))
        self.packet(topics.REFERENCE, packets.ReferencePacket(state, progress, reference))
        self.packet(topics.VRP, packets.VrpPacket(state, progress, reference, vrp))
        self.packet(topics.EFFORT, packets.EffortPacket(effort, progress, tick.compute_time))
        self.efforts(effort.torques)
        self._earlier = progress

    def _write_status(self, status: Status) -> None:
        self._status, reason = status, self._pipeline.reason
        self._diagnose(
            level=2 if reason else 0,
            name="whole_body_controller",
            message=f"{status}: {reason}" if reason else str(status),
            values=_pairs(self.factory, status=str(status), reason=reason),
        )

    def _diagnose(self, **fields: object) -> None:
        entry = self.factory.make("diagnostic_msgs/msg/DiagnosticStatus", **fields)
        self.say(topics.DIAGNOSTICS, header=self.factory.header(self.time), status=[entry])


class RunRecorder(CycleRecorder):
    """An observer for a `Runner`."""

    def __init__(self, bag: BagWriter, runner: Runner) -> None:
        super().__init__(bag, runner.pipeline, runner.scenario.name, "in process")
        self.follow_scene(runner.plant)
        if (ground := runner.scenario.conditions.solid_ground).boxes:
            self.write(topics.GROUND, ground_message(self.factory, ground))
