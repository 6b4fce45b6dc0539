"""The six blocks, wired in one process."""

from __future__ import annotations

import functools
import gc
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.control.dcm_controller import DcmController
from dcm_walking.control.signals import SignalReader, Signals
from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.core.compiled import PreparedKernels
from dcm_walking.core.data import (
    Array,
    BodyReference,
    Effort,
    FootstepPlan,
    GaitPlan,
    GoalStatus,
    Health,
    JointCommand,
    Measurement,
    RobotState,
    Status,
    StepProgress,
    Vrp,
)
from dcm_walking.core.errors import DcmWalkingError, PluginError
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.files.values import check_number
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.parameters.parameter_set import NODES, Parameters
from dcm_walking.planning.adaptation.step_adapter import StepAdapter
from dcm_walking.planning.dcm.dcm_planner import DcmPlanner
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner
from dcm_walking.planning.footsteps.given_steps import read_footsteps
from dcm_walking.planning.footsteps.route import read_poses
from dcm_walking.terrain.cloud import Tiles, checked
from dcm_walking.terrain.mapper import Mapper
from dcm_walking.terrain.viewpoints import Viewpoints

_log = logging.getLogger(__name__)


class Cycle(NamedTuple):
    """What each block gave in one cycle. While `state.health.halts`, the middle four repeat themselves."""

    state: RobotState
    plan: FootstepPlan
    gait: GaitPlan
    progress: StepProgress
    reference: BodyReference
    vrp: Vrp
    effort: Effort


def crash_reason(error: Exception) -> str:
    return str(error) if isinstance(error, PluginError) else Health.CRASHED.reason


@functools.cache
def _spare_the_collector() -> None:
    """Once: the libraries' objects stay alive, and going through them would make a collection take 70 ms."""
    gc.collect()
    gc.freeze()


class Pipeline:
    """The same blocks as the node graph's, in the same order. Each is named as its node is."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._kernels = PreparedKernels()
        self.robot, self.parameters = robot, parameters
        dynamics = Dynamics(robot)
        self.state_estimator = StateEstimator(robot, parameters, dynamics)
        self.footstep_planner = FootstepPlanner(robot, parameters)
        self.dcm_planner = DcmPlanner(robot, parameters)
        self.step_adapter = StepAdapter(robot, parameters)
        self.dcm_controller = DcmController(robot, parameters)
        self.whole_body_controller = WholeBodyController(robot, parameters, dynamics)
        self.viewpoints = Viewpoints(robot, self.state_estimator.notices)
        self._mapper = Mapper(robot, self.viewpoints.body.height)
        self._unplaced: dict[str, tuple[Array, float | None]] = {}  # each camera's, before the first state
        self.mapped: list[Tiles | None] | None = None  # a recorder's list of what the clouds have changed
        self.cycle: Cycle | None = None
        self._progress: StepProgress | None = None
        self._signals = SignalReader(robot)
        self._at_rest = self._run_blocks(self.state_estimator.standing_state)
        self._restart()
        _spare_the_collector()

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "mapped": None}  # a copy is not recorded

    @property
    def reason(self) -> str:
        """Why the status is `fallen` or `fault`; otherwise empty."""
        health = self.cycle.state.health if self.cycle else Health.OK
        return self.whole_body_controller.supervisor.reason(health, self.state_estimator.cause)

    @property
    def signals(self) -> Signals:
        """Before the first cycle, those of a robot that stands at the origin."""
        cycle = self.cycle or self._at_rest
        is_felt = cycle.state.has_foot_forces and cycle.state.health is Health.OK
        return self._signals.read(cycle, cycle.plan, self.state_estimator.foot_wrenches if is_felt else None)

    def set_parameters(self, values: Mapping[str, object]) -> None:
        before, self.parameters = self.parameters, self.parameters.updated(values, running=True)
        warn_of_idle_changes(before, self.parameters)
        for node in NODES:
            getattr(self, node).parameters = getattr(self.parameters, node)

    def map_cloud(self, points: ArrayLike | None, link: str | None, time: float | None) -> Tiles | None:
        """What the footstep planner is to be given, for points in the frame of `link` or else the world."""
        cloud = checked(points)
        if not len(cloud):
            self._unplaced, link = {}, None
        if link and not self.viewpoints:
            self._unplaced[link] = cloud.copy(), time
            return {}
        view = self.viewpoints.of_link(link, time) if link else self.viewpoints.of_frame(pin.SE3(1), time)
        tiles = self._mapper.add(cloud, view)
        if self.mapped is not None:
            self.mapped.append(tiles)
        return tiles

    def reset(self) -> None:
        self.state_estimator.reset()
        self._restart()

    def step(self, measurement: Measurement, lack: str = "") -> Cycle:
        """`lack` says why a field of the measurement is absent."""
        state = self.state_estimator.update(measurement, self.cycle.effort if self.cycle else None, lack)
        if state.epoch != self._epoch:
            self._restart()
        self.viewpoints.observe(state)
        while self._unplaced and self.viewpoints:
            link, (cloud, time) = self._unplaced.popitem()
            self.footstep_planner.set_terrain(self.map_cloud(cloud, link, time))
        if not state.health.halts:
            try:
                self.cycle = self._run_blocks(state)
                return self.cycle
            except Exception as error:  # a robot that is left without an answer keeps its last torque
                _log.exception("Damping the joints until a reset: %s", crash_reason(error))
                state = self.state_estimator.stop(Health.CRASHED, crash_reason(error))
        effort = self.whole_body_controller.hold(state)
        self.cycle = (self.cycle or self._at_rest)._replace(state=state, effort=effort)
        return self.cycle

    def _run_blocks(self, state: RobotState) -> Cycle:
        earlier = self._progress
        plan = self.footstep_planner.update(state, earlier)
        gait = self.dcm_planner.update(state, plan, earlier)
        self._progress, reference = self.step_adapter.update(state, gait)
        vrp = self.dcm_controller.update(state, reference)
        effort = self.whole_body_controller.update(state, reference, vrp)
        return Cycle(state, plan, gait, self._progress, reference, vrp, effort)

    def _restart(self) -> None:
        for node in NODES:
            if node != "state_estimator":
                getattr(self, node).reset()
        self.viewpoints.reset()
        self._unplaced, self.mapped = {}, self.mapped and []
        self._epoch = self.state_estimator.epoch
        self.cycle = self._progress = None


class WalkingController:
    """The controller for a simulator or a robot driver of your own: call `step` once every `period`."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._given_while_astray: list[tuple[str, tuple]] = []  # while the clock may have jumped back

    @classmethod
    def for_robot(
        cls, robot: str | Path, parameters: Mapping[str, object] | None = None
    ) -> WalkingController:
        """`robot` is a shipped robot's name or a robot file. `parameters` override its defaults."""
        loaded = Robot.load(robot)
        chosen = loaded.parameters(parameters)
        warn_of_idle_changes(loaded.parameters(), chosen)
        return cls(Pipeline(loaded, chosen))

    @property
    def joint_names(self) -> list[str]:
        """The order of every joint vector."""
        return list(self._pipeline.robot.joint_names)

    @property
    def initial_joint_positions(self) -> Array:
        """The standing posture to start the plant in, in radians."""
        robot = self._pipeline.robot
        return robot.posture[robot.to_file_order]

    @property
    def period(self) -> float:
        """Seconds between calls of `step`."""
        return self._pipeline.parameters.period

    @property
    def status(self) -> Status:
        cycle = self._pipeline.cycle
        return cycle.effort.status if cycle else Status.STANDING

    @property
    def reason(self) -> str:
        """Why the status is `fallen` or `fault`, or why the robot stands before an obstacle; else empty."""
        return self._pipeline.reason or self._pipeline.footstep_planner.obstacle

    @property
    def goal_status(self) -> GoalStatus:
        """What has become of the latest goal, path or footsteps."""
        return self._pipeline.footstep_planner.goal_status

    @property
    def signals(self) -> Signals:
        """What the controller estimated and planned in the latest `step`."""
        return self._pipeline.signals

    @property
    def joint_command(self) -> JointCommand:
        """The latest `step`'s answer for drives that close their own loop. Before the first, no torque."""
        cycle, posture = self._pipeline.cycle, self.initial_joint_positions
        command = cycle and cycle.effort.joint_command
        if not command:
            return JointCommand.of_torques(cycle.effort.torques if cycle else 0.0 * posture, posture)
        return JointCommand._make(array.copy() for array in command)

    def set_velocity(self, forward: float, left: float, turn: float) -> None:
        """Walk at `forward` and `left` m/s, turning at `turn` rad/s, until told otherwise."""
        self._command("set_velocity", *_numbers((forward, left, turn), "a velocity"))

    def set_goal(self, x: float, y: float, yaw: float) -> None:
        """Walk until the point between the soles' centres has this pose in the world."""
        self.set_path([(x, y, yaw)])

    def set_path(self, poses: Iterable[Iterable[float]]) -> None:
        """Walk along poses (x, y, yaw) of that point, and stop at the last. No poses: stop now."""
        self._command("set_path", read_poses(poses))

    def set_footsteps(self, footsteps: Iterable[Sequence[object]]) -> None:
        """Step to each (side, x, y, z, yaw), and stand after the last. No footsteps: stop now.

        The side is "left" or "right", and the rest is the sole's centre in the world; pitch and roll may
        follow. If a step cannot be reached, a `DcmWalkingError` names it, and the robot goes on as before.
        """
        self._command("set_footsteps", read_footsteps(footsteps))

    def set_terrain(
        self, points: ArrayLike | None, frame: str | None = None, time: float | None = None
    ) -> None:
        """Add N × 3 points to the map. None, or no points, clears it.

        They are in the world, or in the frame of the link `frame`, which is then where the camera is. `time`
        is when they were taken, by the measurements' clock; by default, at the latest `step`.
        A cloud that is malformed or too large raises a `DcmWalkingError`, and leaves the map as it was.
        """
        if link := None if frame is None or frame == "world" else frame:
            self._pipeline.viewpoints.check_link(link)
        time = None if time is None else check_number("a cloud's time", time, -1e12, 1e12, "s")
        self._command("set_terrain", self._pipeline.map_cloud(points, link, time))

    def set_joint_targets(self, positions: Mapping[str, float | None] | None) -> None:
        """Move joints outside the legs to these angles in rad, by name. None frees a joint, or all."""
        self._command("set_target", JointsCommand(positions))

    def set_link_target(
        self,
        link: str,
        position: ArrayLike | None,
        orientation: ArrayLike | None = None,
        frame: str = "world",
        force: ArrayLike | None = None,
    ) -> None:
        """Bring a link's origin to `position`, in the world or in the frame of the link that `frame` names.

        `orientation` is x, y, z, w, and `force` what the link should exert, in N, in the same frame.
        A position of None frees the link.
        """
        self._command("set_target", LinkCommand(link, position, orientation, frame, force))

    def set_body(self, height: Any = ..., roll: Any = ..., pitch: Any = ..., yaw: Any = ...) -> None:
        """The root link's height above the soles in m, and the torso's angles from upright and the heading.

        What is left out stays as it is, and None frees it. With no argument, all four are freed.
        """
        given, targets = BodyCommand(height, roll, pitch, yaw), self._pipeline.state_estimator.targets
        holds = targets and any(value is not ... for value in (height, roll, pitch, yaw))
        held = BodyCommand(targets.height, *targets.angles) if targets and holds else BodyCommand()
        self._command("set_target", given.after(held))

    def set_parameters(self, parameters: Mapping[str, object]) -> None:
        """Change parameters from the next step on. If one is refused, none changes."""
        self._pipeline.set_parameters(parameters)

    def step(self, measurement: Measurement) -> Array:
        """The joint torques in Nm: always finite and within the limits."""
        estimator = self._pipeline.state_estimator
        epoch, torques = estimator.epoch, self._pipeline.step(measurement).effort.torques
        if self._given_while_astray and not estimator.clock.strays:
            commands, self._given_while_astray = self._given_while_astray, []
            for name, arguments in commands if estimator.epoch != epoch else ():
                self._command(name, *arguments)
        return torques

    def reset(self) -> None:
        """Start afresh from the next measurement, with no plan, command or fault."""
        self._pipeline.reset()

    def _command(self, name: str, *arguments: Any) -> tuple:
        """Returns the arguments as they were taken.

        A command that comes after the clock has jumped back outlives the restart, which takes a few cycles.
        """
        estimator = self._pipeline.state_estimator
        if name == "set_target":
            arguments = (arguments[0] and estimator.set_target(*arguments),)
        else:
            getattr(self._pipeline.footstep_planner, name)(*arguments)
        if estimator.clock.strays:
            self._given_while_astray.append((name, arguments))
        return arguments


def _numbers(values: Iterable[float], what: str) -> tuple[float, float, float]:
    try:
        first, second, third = (math.ldexp(value, 0) for value in values)  # unlike float, it refuses text
    except (TypeError, ValueError, OverflowError):
        raise DcmWalkingError(f"{what} must be three numbers, not {values!r}") from None
    return first, second, third
