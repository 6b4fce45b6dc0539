"""The plotted signals of one recorded cycle, and steps for a bag that has no plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.bags.cycles import RecordedCycle, cycles_of_a_run, recorded_cycles
from dcm_walking.bags.recorded_setup import RecordedSetup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import Array, Footstep, Phase, RobotState, Side, Status, StepProgress, Targets
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.estimation.zmp import MeasuredZmp
from dcm_walking.messages import topics
from dcm_walking.messages.packets import VrpPacket
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import checked_targets
from dcm_walking.planning.adaptation.swing import Swing
from dcm_walking.planning.track import Track
from dcm_walking.scenarios.summary import LoggedStep

_STATE_SOURCES = topics.VRP, topics.REFERENCE, topics.GAIT, topics.STATE  # the fullest first
_POINTS = "com", "dcm", "reference", "zmp", "vrp", "left", "right"
_SCALARS = "left_z", "right_z", "left_yaw", "right_yaw", "nominal_z", "adapted_z"
_UNKNOWN = dict.fromkeys([*(f"{point}_{axis}" for point in _POINTS for axis in "xy"), *_SCALARS], math.nan)
_LIFTED, _GROUNDED = 0.012, 0.002  # a sole's height above the other's, as a share of the CoM's height


class RecordedStates:
    """The state is the controller's own from the topic `source`, or else estimated from the sensors.

    The torques are from the topic `efforts`. `most` is a bound on the number of cycles.
    """

    def __init__(self, bag: BagReader, setup: RecordedSetup) -> None:
        self.source = next((topic for topic in _STATE_SOURCES if bag.count(topic)), None)
        self.efforts = topics.EFFORT if bag.count(topics.EFFORT) else topics.EFFORT_COMMANDS
        self.most = bag.count(self.source or topics.JOINT_STATES)
        self._bag, self._setup, self._sensors = bag, setup, SensorReader(setup.robot)
        if self.source is None:
            self._estimator = StateEstimator(setup.robot, setup.parameters)

    def cycles(self, *more: Topic | None, stride: int | None = None) -> Iterator[RecordedCycle]:
        """With `more` topics. With a `stride`, our own bags are read faster, for sensors only that often."""
        wanted = [topic for topic in (self.source, self.efforts, *more) if topic]
        if stride and self._setup.about and self.source is topics.VRP and self.efforts is topics.EFFORT:
            # The state is in the packets, so of the sensors only the feet's are needed.
            return cycles_of_a_run(self._bag, (*topics.WRENCHES, *wanted), stride)
        return recorded_cycles(self._bag, (*topics.SENSORS, *wanted), self._setup)

    def outputs(self, cycle: RecordedCycle) -> VrpPacket | None:
        """As many of the blocks' outputs as the bag has. None if the cycle has no state."""
        if self.source is None:
            state = self._estimate(cycle)
            return state and VrpPacket(state, None, None, None)
        packet = self.source in cycle.messages and self._bag.decode(self.source, cycle.messages[self.source])
        if not packet or len(packet.state.configuration) != self._setup.robot.model.nq:
            return None
        if isinstance(packet, VrpPacket):
            return packet
        progress, reference = getattr(packet, "progress", None), getattr(packet, "reference", None)
        return VrpPacket(packet.state, progress, reference, None)

    def foot_wrenches(self, cycle: RecordedCycle) -> ArrayLike | None:
        return self._sensors.measurement(cycle.samples, cycle.time).foot_wrenches

    def _estimate(self, cycle: RecordedCycle) -> RobotState | None:
        measurement = self._sensors.measurement(cycle.samples, cycle.time)
        bridged = self._estimator.bridged
        state = self._estimator.update(measurement)
        if state.health.status is Status.FAULT and self._estimator.parameters.source != "imu":
            self._estimator.reset()  # a gap in a recording is no fault of the robot's
            state = self._estimator.update(measurement)
        is_measured = state.health.status is Status.FALLEN or not state.health
        return state if is_measured and bridged == self._estimator.bridged else None


class Sampler:
    def __init__(self, states: RecordedStates, setup: RecordedSetup) -> None:
        Track.compile()
        self.step_adapter = setup.parameters.step_adapter
        self.status, self.reason = Status.STANDING, ""
        self.soles = PlanarPose(0j, 0.0), PlanarPose(0j, 0.0)
        self.targets: Targets | None = None
        self._states, self._robot = states, setup.robot
        self._measured_zmp = MeasuredZmp(setup.robot)
        self.velocities: Array | None = None  # of the joints in the latest sample, in the robot file's order
        self.foot_wrenches: ArrayLike | None = None
        self._swing: tuple[float, Swing] | None = None

    def sample(self, cycle: RecordedCycle) -> tuple[dict[str, float], Array]:
        """Every signal, and the configuration. What the cycle does not tell is NaN."""
        outputs = self._states.outputs(cycle)
        self.velocities = outputs and outputs.state.velocity[6:][self._robot.to_file_order]
        if outputs is None:
            return _UNKNOWN, np.full(self._robot.model.nq, np.nan)
        state, progress, reference, vrp = outputs[:4]
        self.targets = checked_targets(self._robot, state.targets)
        left, right = self.soles = state.feet[0].pose, state.feet[1].pose
        if state.health.halts and (self._states.source or state.health.status is Status.FALLEN):
            self.status, self.reason = state.health.status, state.health.reason
        values = {**_UNKNOWN, "left_z": left.height, "right_z": right.height}
        values.update(left_yaw=left.yaw, right_yaw=right.yaw)
        points = {"com": state.com, "dcm": state.dcm, "left": left.position, "right": right.position}
        self.foot_wrenches = self._states.foot_wrenches(cycle)
        if (zmp := self._measured_zmp.at(state, self.foot_wrenches)) is not None:
            points["zmp"] = zmp
        if progress and reference:
            points["reference"] = reference.dcm
            side = progress.nominal.side
            foot, stance = reference.feet[side].pose, reference.feet[side.other].pose
            values["nominal_z"] = self._nominal_z(state.time, progress, foot, stance)
            values["adapted_z"] = foot.height
        if vrp:
            points["vrp"] = vrp.position
        for name, point in points.items():
            values[f"{name}_x"], values[f"{name}_y"] = point.real, point.imag
        return values, state.configuration

    def _nominal_z(self, time: float, progress: StepProgress, foot: PlanarPose, stance: PlanarPose) -> float:
        """Of the foot that swings or swung last, had it kept to the nominal step."""
        step, start = progress.nominal, progress.lift_off
        if progress.phase is Phase.SINGLE_SUPPORT and not (self._swing and self._swing[0] == start):
            self._swing = start, Swing(start, foot, 0j, foot.height, step, self.step_adapter)
            self._swing[1].aim(start, step, start + step.swing)
        if self._swing and start == self._swing[0] <= time < start + step.swing:
            return self._swing[1].at(time)[0].height
        return stance.height if step.number else foot.height


def steps_from_feet(signals: Mapping[str, Array], robot: Robot) -> Iterator[LoggedStep]:
    """A step is a time for which one sole is above the other. It stands for its own plan."""
    if "left_z" not in signals:
        return
    time, number = signals["time"], 0
    for start, end, side in _swings((signals["left_z"] - signals["right_z"]) / robot.size.com_height):
        x, y, z, yaw = (float(signals[f"{side.name.lower()}_{key}"][end]) for key in ("x", "y", "z", "yaw"))
        number, pose = number + 1, PlanarPose(complex(x, y), yaw, z)
        step = Footstep(number, side, pose, float(time[end] - time[start]), 0.0)
        yield LoggedStep(number, float(time[start]), float(time[end]), step, step, pose)


def _swings(left_over_right: Array) -> Iterator[tuple[int, int, Side]]:
    start, side = 0, None
    for index, height in enumerate(left_over_right.tolist()):
        if side is not None and side.sign * height < _GROUNDED:
            yield start, index, side
            side = None
        if side is None and abs(height) < _GROUNDED:
            start = index
        elif side is None and abs(height) > _LIFTED:
            side = Side.LEFT if height > 0 else Side.RIGHT
