"""Checks a robot in the simulator: it stands, takes a few steps and stops."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.data import Status
from dcm_walking.core.errors import PlantError, listed
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.runner import Runner, Tick

_STANDING = 1.0  # s
_SPEED = 0.3  # leg lengths a second
_WALKING, _STOPPING = 7, 5  # step durations
_MAX_MISS = 0.05  # leg lengths between a foot's planned and true landing


def check_walk(robot: Robot, plant: str = "mujoco") -> Iterator[Finding]:
    step, speed = robot.parameters().footstep_planner.step_duration, _SPEED * robot.size.leg_length
    stop = _STANDING + _WALKING * step
    commands = TimedCommand(_STANDING, (speed, 0.0, 0.0)), TimedCommand(stop, (0.0, 0.0, 0.0))
    touching = list(_touching(Plant(robot)))  # only MuJoCo names the shapes that touch
    yield from (Finding(Level.PROBLEM, "standing", text) for text in touching)
    if touching:
        return
    runner = Runner(Scenario("check", stop + _STOPPING * step, commands=commands), robot, plant)
    ticks: list[Tick] = []
    summary = runner.run([ticks.append])
    if runner.plant_failure:
        raise PlantError(runner.plant_failure)
    if summary.outcome != "stood":
        event = "it fell" if summary.outcome == "fell" else f"it faulted ({runner.pipeline.reason})"
        subject = "standing" if summary.duration <= _STANDING else "walking"
        yield Finding(Level.PROBLEM, subject, f"{event} at {summary.duration:.2f} s. {_advice(robot, ticks)}")
        return
    yield Finding(Level.OK, "standing", f"it stood for {_STANDING:g} s")
    miss = max((abs(s.landed.position - s.nominal.pose.position) for s in summary.steps), default=0.0)
    walk = f"{len(summary.steps)} steps at {speed:.2f} m/s, each within {miss * 1000:.1f} mm of its plan"
    if miss > _MAX_MISS * robot.size.leg_length or ticks[-1].cycle.effort.status is not Status.STANDING:
        yield Finding(Level.PROBLEM, "walking", f"it stumbled: {walk}. {_advice(robot, ticks)}")
    else:
        yield Finding(Level.OK, "walking", f"{walk}, and it stopped")


def _touching(plant: Plant) -> Iterator[str]:
    model, data = plant.model, plant.data
    soles = {model.geom("left_sole").id, model.geom("right_sole").id}
    on_floor, on_leg = set(), set()
    for geoms in data.contact.geom.tolist():
        links = [model.body(body).name for body in model.geom_bodyid[geoms].tolist() if body]
        if len(links) == 2:
            on_leg.update(links)
        elif soles.isdisjoint(geoms):
            on_floor.update(links)
    if on_floor:
        yield f"the floor cuts through {listed(sorted(on_floor))}: lower the soles' 'offset'"
    if on_leg:
        yield f"the legs touch at {listed(sorted(on_leg))}: roll the hips outwards, and the ankles back"


def _advice(robot: Robot, ticks: list[Tick]) -> str:
    """Name the limit that a leg met first, since those met in the fall say nothing of its cause."""
    order = robot.to_file_order
    is_leg = np.isin(order, robot.leg_joints)
    for tick in ticks:
        angles, speeds = np.asarray(tick.measurement.joint_positions), tick.measurement.joint_velocities
        margins = np.minimum(angles - robot.lower_limits[order], robot.upper_limits[order] - angles)
        for what, met, cure in (
            ("the end of its range", margins < 0.02, "move its posture away from that end"),
            (
                "its speed limit",
                np.abs(speeds) > 0.9 * robot.speed_limits[order],
                "raise footstep_planner.step_duration or lower step_adapter.step_height under 'parameters'",
            ),
            (
                "its torque limit",
                np.abs(tick.cycle.effort.torques) > 0.99 * robot.torque_limits[order],
                "straighten the knees a little, or raise footstep_planner.step_duration under 'parameters'",
            ),
        ):
            if (met & is_leg).any():
                name = robot.joint_names[int(np.argmax(met & is_leg))]
                return f"'{name}' met {what} first, at {tick.time:.2f} s: {cure}, or correct its 'limits'"
    return (
        "No leg met a limit: check the soles' offsets and sizes, and try a shorter period under 'parameters'"
    )
