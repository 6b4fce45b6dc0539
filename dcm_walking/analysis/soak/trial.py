"""Runs a drawn walk, and sums up many."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from dcm_walking.analysis.soak.draw import GROUNDS, SUBJECTS, Subject, Walk
from dcm_walking.core.data import Side
from dcm_walking.core.geometry import rotor
from dcm_walking.model.leg import Leg
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.plant import SimulatedPlant
from dcm_walking.simulation.runner import Runner, Tick

_robot = functools.lru_cache(maxsize=4)(Robot.load)


class Result(NamedTuple):
    walk: Walk
    outcome: str  # as in a run's summary
    duration: float
    distance: float  # of the point between the soles, from second to second
    has_crossed: bool  # both soles got past a flight's last edge, and the robot stayed up


def subject_for(name: str) -> Subject:
    """Another robot's stairs are 35 to 70% of its highest step, and the rest goes with its size and mass."""
    if known := [subject for subject in SUBJECTS if subject.robot == name]:
        return known[0]
    robot, usual = _robot(name), _robot(SUBJECTS[0].robot)
    highest = min(robot.parameters().footstep_planner.max_step_rise, Leg(robot).deepest_step)
    size = robot.size.leg_length / usual.size.leg_length
    strength = robot.mass / usual.mass * min(size, 1.0) ** 0.5
    scale = max(min(size, 1.0), robot.sole_half_size.real / usual.sole_half_size.real)
    return Subject(name, (0.35 * highest, 0.7 * highest), True, round(scale, 2), strength)


def run_walk(walk: Walk, make_plant: Callable[[Runner], SimulatedPlant] | None = None) -> Result:
    """On the embedded simulator, unless `make_plant` gives another."""
    scenario, log = walk.scenario, logging.getLogger("dcm_walking")
    runner, level = Runner(scenario, _robot(scenario.robot)), log.level
    if make_plant:
        runner.plant = make_plant(runner)
    plant, axes = runner.plant, rotor(-walk.content.get("ground", {}).get("yaw", 0.0))
    track: list[list[complex]] = []

    def note_soles(tick: Tick) -> None:
        if tick.time >= len(track):
            track.append([plant.sole_pose(side).position * axes for side in Side])

    log.setLevel(logging.CRITICAL)  # falls are the point here
    try:
        summary = runner.run([note_soles])
    finally:
        log.setLevel(level)
    distance = sum(abs(sum(after) - sum(before)) / 2 for before, after in zip(track, track[1:]))
    is_past = any(min(sole.real for sole in soles) > walk.last_edge for soles in track)
    return Result(walk, summary.outcome, summary.duration, distance, is_past and summary.outcome == "stood")


def report(results: Sequence[Result]) -> Iterator[str]:
    """The lines of a table of the falls, and then the totals."""
    robots = sorted({result.walk.content["robot"] for result in results})
    yield f"| falls | {' | '.join(robots)} |"
    yield "| --- " * (1 + len(robots)) + "|"
    for ground in GROUNDS:
        here = [result for result in results if result.walk.ground == ground]
        cells = ([result for result in here if result.walk.content["robot"] == robot] for robot in robots)
        yield f"| {ground} | " + " | ".join(f"{count_falls(cell)} of {len(cell)}" for cell in cells) + " |"
    falls, flights = count_falls(results), [r.has_crossed for r in results if r.walk.ground == "stairs"]
    yield ""
    yield f"Falls:   {falls} of {len(results)} walks ({100 * falls / len(results):.1f} in 100)"
    yield f"Pace:    {sum(r.distance for r in results) / sum(r.duration for r in results):.3f} m/s"
    if flights:
        crossed = sum(flights)
        yield f"Flights: {crossed} of {len(flights)} crossed ({100 * crossed / len(flights):.0f} in 100)"


def count_falls(results: Sequence[Result]) -> int:
    """A fault counts too."""
    return sum(result.outcome != "stood" for result in results)
