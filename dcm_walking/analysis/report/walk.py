"""A walk as the report and the video need it, read from whichever topics a bag has."""

from __future__ import annotations

import array
import collections
import contextlib
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcm_walking.analysis.replay import recorded_torques
from dcm_walking.analysis.report.signals import RecordedStates, Sampler, steps_from_feet
from dcm_walking.analysis.report.terrain import MapPicture, read_map
from dcm_walking.bags.cycles import RecordedCycle
from dcm_walking.bags.recorded_setup import RecordedSetup, recorded_parameters
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import Array, GoalStatus, Status, StepProgress, Targets
from dcm_walking.core.errors import FileError
from dcm_walking.messages import topics
from dcm_walking.messages.topics import Topic
from dcm_walking.parameters.declaration import Value
from dcm_walking.scenarios.ground import LEVEL, Ground
from dcm_walking.scenarios.ground_markers import read_ground_message
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.scenarios.summary import AppliedPush, LoggedStep, Summary, distance_walked

MAX_SAMPLES = 30_000  # of each signal: a longer walk keeps every second cycle, or third, ...
_CALENDAR = 1e5  # seconds: a first stamp beyond this is a date, and the walk's time counts from it


@dataclass(frozen=True)
class Walk:
    """Times are the stamps, in seconds. Where these jump back, times go on."""

    setup: RecordedSetup
    summary: Summary
    reason: str  # for a fall or a fault
    ending: float  # when that came, or else the last time
    stride: int  # cycles for each sample
    signals: dict[str, Array]  # one value for each sample, NaN where it is unknown
    configurations: Array  # a row for each sample, as in RobotState
    torques: Array  # a row for each sample: each joint's largest since the sample before
    cycle_times: Array  # of every cycle that has one
    has_plan: bool  # if not, the steps are where the feet were seen to land
    changes: list[tuple[float, str, Value]]  # of parameters
    missing: list[tuple[Topic, str]]  # and what the walk lacks for it
    ground: Ground = LEVEL
    targets: Sequence[tuple[float, Targets | None]] = ()  # each from its time on
    map: MapPicture | None = None


def read_walk(bag: BagReader, setup: RecordedSetup) -> Walk:
    return _Reader(bag, setup).read()


def _distance(signals: dict[str, Array], steps: tuple[LoggedStep, ...]) -> float:
    if "left_x" not in signals:
        return 0.0
    tracks = (signals[f"{side}_x"] + 1j * signals[f"{side}_y"] for side in ("left", "right"))
    return distance_walked([track[np.isfinite(track)][0] for track in tracks], steps)


class _Reader:
    def __init__(self, bag: BagReader, setup: RecordedSetup) -> None:
        self._bag, self._setup = bag, setup
        self._states = states = RecordedStates(bag, setup)
        self._sampler = Sampler(states, setup)
        # The topic from which the steps come.
        self._plans = next((t for t in (topics.EFFORT, topics.VRP, topics.REFERENCE) if bag.count(t)), None)
        self._stride = max(math.ceil(states.most / MAX_SAMPLES), 1)
        name = setup.about.get("scenario", bag.path.resolve().name)
        self._player = ScenarioPlayer(Scenario(name, math.inf))
        self._columns: dict[str, array.array] = collections.defaultdict(lambda: array.array("d"))
        self._cycle_times = array.array("d")
        self._torques: list[Array] = []  # since the latest sample
        self._joints = np.arange(len(setup.robot.joint_names))
        self._slowest = math.nan
        self._pushes: list[AppliedPush] = []
        self._values = setup.parameters.as_dict()
        self._changes: list[tuple[float, str, Value]] = []
        self._targets: list[tuple[float, Targets | None]] = []
        self._stop: tuple[Status, float] | None = None
        self._offset = self._time = 0.0
        self._plan = b""  # the latest

    def read(self) -> Walk:
        period, lap, last, index = self._setup.parameters.period, None, None, 0
        wanted = topics.PUSHES, topics.APPLIED_PARAMETERS, self._plans, self._plans and topics.PLAN
        cycles = self._states.cycles(*wanted, stride=self._stride if self._stride > 1 else None)
        for index, cycle in enumerate(cycles):
            if cycle.is_stray:
                self._take_events(cycle)
                continue
            if lap is None:
                self._offset = -cycle.time if cycle.time > _CALENDAR else 0.0
            elif cycle.lap != lap or cycle.time + self._offset <= self._time:
                self._offset = self._time + period - cycle.time
            lap, last, self._time = cycle.lap, cycle, cycle.time + self._offset
            self._take_events(cycle)
            self._take_cycle(cycle, is_sampled=index % self._stride == 0)
        if last is None:
            raise FileError(f"{self._bag.path} has nothing to show: no joint_states or controller's output")
        if index % self._stride:
            self._sample(last)
        return self._walk()

    def _take_events(self, cycle: RecordedCycle) -> None:
        for topic, data in cycle.events:
            message = self._bag.decode(topic, data)
            if topic is topics.PUSHES:
                start = message.start + self._offset
                self._pushes.append(AppliedPush(start, message.force, message.duration))
                continue
            _, values = recorded_parameters(message) or ("", {})
            self._changes += [(self._time, n, v) for n, v in values.items() if v != self._values.get(n, v)]
            self._values.update(values)
            self._sampler.step_adapter = self._setup.parameters.updated(self._values).step_adapter

    def _take_cycle(self, cycle: RecordedCycle, is_sampled: bool) -> None:
        progress: StepProgress | None = None
        status, torques = None, None
        self._plan = cycle.messages.get(topics.PLAN, self._plan)
        if self._plans in cycle.messages:
            packet = self._bag.decode(self._plans, cycle.messages[self._plans])
            progress = packet.progress
            if progress and self._offset:
                progress = progress._replace(lift_off=progress.lift_off + self._offset)
            if self._plans is topics.EFFORT:
                (torques, status), spent = packet.effort[:2], packet.compute_time
                if spent > 0.0:
                    self._cycle_times.append(spent)
                    self._slowest = spent if math.isnan(self._slowest) else max(self._slowest, spent)
        joints = len(self._joints)
        if torques is None or len(torques) != joints:
            torques = recorded_torques(self._bag, cycle, self._states.efforts, joints)
        if torques is not None:
            self._torques.append(torques)
        sampler = self._sampler
        if is_sampled:
            self._sample(cycle)
            if torques is not None and sampler.velocities is not None:
                weight = self._setup.robot.weight
                self._player.meter.add(weight, torques, sampler.velocities, sampler.foot_wrenches)
        status, stopped = status or sampler.status, self._stop and self._stop[0]
        if status in (Status.FALLEN, Status.FAULT) and stopped not in (status, Status.FAULT):
            self._stop = status, self._time
        self._player.observe(self._time, progress, status, sampler.soles)

    def _sample(self, cycle: RecordedCycle) -> None:
        values, configuration = self._sampler.sample(cycle)
        if self._sampler.targets != (self._targets[-1][1] if self._targets else None):
            self._targets.append((self._time, self._sampler.targets))
        for name, value in {"time": self._time, "cycle_time": 1e3 * self._slowest, **values}.items():
            self._columns[name].append(value)
        block = np.array(self._torques or [np.full(len(self._joints), np.nan)], float)
        self._columns["torques"].frombytes(block[np.abs(block).argmax(0), self._joints].tobytes())
        self._columns["configurations"].frombytes(configuration.tobytes())
        self._torques, self._slowest = [], math.nan

    def _walk(self) -> Walk:
        columns = {name: np.array(column) for name, column in self._columns.items()}
        time = columns["time"]
        torques = columns.pop("torques").reshape(len(time), -1)
        configurations = columns.pop("configurations").reshape(len(time), -1)
        signals = {name: column for name, column in columns.items() if np.isfinite(column).any()}
        summary = self._player.summary()
        outcome = self._setup.about.get("outcome", "stood") if summary.outcome == "stood" else summary.outcome
        steps = summary.steps if self._plans else tuple(steps_from_feet(signals, self._setup.robot))
        duration, distance = float(time[-1] - time[0]), _distance(signals, steps)
        plan = self._bag.decode(topics.PLAN, self._plan) if self._plan else None
        summary = dataclasses.replace(
            summary,
            outcome=outcome if outcome != "stood" or "com_x" in signals or self._plans else "unknown",
            duration=duration,
            steps=steps,
            distance=distance,
            economy=self._player.meter.read(duration, distance),
            pushes=tuple(sorted(self._pushes)),
            goal_status=plan.goal_status if plan else GoalStatus.NONE,
            has_plant_failed=outcome == "fault" and self._stop is None,
        )
        reason, ending = (self._reason(), self._stop[1]) if self._stop else ("", self._time)
        return Walk(
            setup=self._setup,
            summary=summary,
            reason=reason,
            ending=ending,
            stride=self._stride,
            signals=signals,
            configurations=configurations,
            torques=torques,
            cycle_times=np.array(self._cycle_times),
            has_plan=bool(self._plans),
            changes=self._changes,
            missing=self._missing(),
            ground=next(map(read_ground_message, self._bag.messages(topics.GROUND)), LEVEL),
            targets=self._targets,
            map=read_map(self._bag, configurations[:, :2]),
        )

    def _reason(self) -> str:
        with contextlib.suppress(FileError):
            for message in self._bag.messages(topics.DIAGNOSTICS):
                for entry in message.status:
                    values = {pair.key: pair.value for pair in entry.values}
                    if self._stop and values.get("status") == self._stop[0].value and values.get("reason"):
                        return str(values["reason"])
        return self._sampler.reason

    def _missing(self) -> list[tuple[Topic, str]]:
        count, is_ours = self._bag.count, bool(self._setup.about)
        base = topics.IMU if self._setup.parameters.state_estimator.source == "imu" else topics.ODOMETRY
        source = self._states.source
        motion = "the state is the controller's own" if source else "no animation, footprints, DCM or feet"
        torques = "the torques are the stamped copies" if count(topics.EFFORT) else "no torques"
        losses = {
            topics.JOINT_STATES: motion,
            base: motion,
            topics.LEFT_WRENCH: "no measured ZMP",
            topics.RIGHT_WRENCH: "no measured ZMP",
            topics.EFFORT_COMMANDS: torques,
            topics.VRP: "no VRP" if count(topics.REFERENCE) else "no DCM reference, VRP or planned swing",
            topics.EFFORT: "no cycle times" if self._plans else "no cycle times, nominal or adapted steps",
            topics.APPLIED_PARAMETERS: "the robot's default parameters are assumed",
            **({} if is_ours else {topics.PUSHES: "any pushes are unmarked"}),
        }
        return [(topic, loss) for topic, loss in losses.items() if not count(topic)]
