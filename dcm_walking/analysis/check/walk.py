"""Tries a robot in the simulator: it stands, walks the shipped scenario `straight`, and stops."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.data import Status
from dcm_walking.core.errors import PlantError, listed
from dcm_walking.files.text import shipped_files
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.scaling import Scale
from dcm_walking.scenarios.scenario import Scenario, load_scenario
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.runner import Runner, Tick

_STOPPING = 8  # step durations
_STILL = 1.0  # s of standing that end a trial early

_reference = functools.cache(Robot.load)  # the robot that a scenario is written for


def try_walk(robot: Robot, plant: str = "mujoco", share: float = 1.0) -> Finding:
    """It is OK if the robot stays up, holds `share` of the scenario's speed and comes to rest."""
    straight = load_scenario(shipped_files("scenarios")["straight"])
    scale = Scale.between(_reference(straight.robot), robot, keep_places=False)
    scale = scale._replace(speed=share * scale.speed)
    commands = tuple(command.scaled(scale) for command in straight.commands)
    start, stop, speed = commands[0].at, commands[-1].at, max(commands[0].velocity or [0.0])
    step = robot.parameters().footstep_planner.step_duration
    runner = Runner(Scenario("check", stop + _STOPPING * step + _STILL, commands=commands), robot, plant)
    ticks: list[Tick] = []
    moved_at = stop

    def watch(tick: Tick) -> None:
        nonlocal moved_at
        ticks.append(tick)
        if tick.cycle.effort.status is not Status.STANDING:
            moved_at = max(tick.time, stop)
        elif tick.time > moved_at + _STILL:
            runner.player.finish()

    summary = runner.run([watch])
    if runner.plant_failure:
        raise PlantError(runner.plant_failure)
    if summary.outcome != "stood":
        event = "it fell" if summary.outcome == "fell" else f"it faulted ({runner.pipeline.reason})"
        failure = f"{event} at {summary.duration:.2f} s"
    elif summary.missed_speed:
        failure = f"it {summary.missed_speed}"
    elif summary.duration < moved_at + _STILL:
        failure = "it did not come to rest"
    elif len(summary.steps) < (stop - start) / step / 2:
        failure = f"it took only {len(summary.steps)} steps"
    else:
        text = f"it stood, took {len(summary.steps)} steps at {speed:.2f} m/s as in `straight`, and stopped"
        return Finding(Level.OK, "walking", text)
    subject = "standing" if summary.duration <= start else "walking"
    return Finding(Level.PROBLEM, subject, f"{failure}. {_first_limit(robot, ticks)}")


def check_contacts(robot: Robot) -> Iterator[Finding]:
    """What touches in the posture, beside the soles. Only MuJoCo names the shapes, whatever the plant."""
    plant = Plant(robot)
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
        yield Finding(Level.NOTE, "standing", f"the floor cuts through {listed(sorted(on_floor))}")
    if on_leg:
        yield Finding(Level.NOTE, "standing", f"the legs touch at {listed(sorted(on_leg))}")


def _first_limit(robot: Robot, ticks: list[Tick]) -> str:
    """The limit that a leg met first, since those met in a fall say nothing of its cause."""
    order = robot.to_file_order
    is_leg = np.isin(order, robot.leg_joints)
    for tick in ticks:
        angles, speeds = np.asarray(tick.measurement.joint_positions), tick.measurement.joint_velocities
        margins = np.minimum(angles - robot.lower_limits[order], robot.upper_limits[order] - angles)
        for what, met in (
            ("the end of its range", margins < 0.02),
            ("its speed limit", np.abs(speeds) > 0.9 * robot.speed_limits[order]),
            ("its torque limit", np.abs(tick.cycle.effort.torques) > 0.99 * robot.torque_limits[order]),
        ):
            if (met & is_leg).any():
                name = robot.joint_names[int(np.argmax(met & is_leg))]
                return f"'{name}' met {what} first, at {tick.time:.2f} s"
    return "No leg met a limit"
