"""The iCub at 0.28 m/s: under the `realistic` conditions, and with the true state under pulls and loads."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator

from rig import Rig
from trials import DIRECTIONS, metres, off_course, pushes_survived, speed_held

from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions

SPEED, STEP_DURATION, SETTLING = 0.28, 0.43, 3.0

Rows = Iterator[tuple[str, str]]


class Benchmark:
    def __init__(self, parameters: dict) -> None:
        self._robot, self._parameters = Robot.load("icub"), parameters

    def steady(self, name: str, **changes: object) -> Rig:
        conditions, sensors = CONDITION_SETS[name]
        rig = Rig(self._robot, Conditions(**{**conditions, **changes}), {**sensors, **self._parameters})
        rig.pipeline.footstep_planner.set_velocity(SPEED, 0.0, 0.0)
        rig.run(SETTLING)
        return rig

    def landing(self) -> Rows:
        for sensors, which in ((True, "with"), (False, "without")):
            peak = peak_force(self.steady("realistic", foot_sensors=sensors), 4.0)
            yield f"`realistic` {which} foot sensors: peak force over the weight", f"{peak:.2f}"

    def pushes(self) -> Rows:
        rig = self.steady("realistic")
        for force in (450.0, 600.0):
            yield (
                f"`realistic`: pushes of {force:.0f} N",
                f"{pushes_survived(rig, force, STEP_DURATION)} of 16",
            )

    def pull(self) -> Rows:
        rig = self.steady("ideal")
        for force in (50.0, 80.0):
            distances = off_course(rig, force, list(DIRECTIONS))
            yield f"off course after a pull of {force:.0f} N {', '.join(DIRECTIONS)}", metres(distances)

    def load(self) -> Rows:
        for mass in (10.0, 12.0):
            held = speed_held(self.steady("ideal", payload=mass), settling=0.0)
            yield f"speed with {mass:.0f} kg in the chest", f"{held:.3f} m/s" if held else "falls"


def peak_force(rig: Rig, duration: float) -> float:
    """Under both feet, at every millisecond."""
    plant, peak = rig.plant, 0.0
    for _ in range(round(duration / rig.period)):
        effort = rig.pipeline.step(plant.sense()).effort
        for _ in range(round(rig.period / 0.001)):
            plant.advance(effort.torques, 0.001)
            peak = max(peak, plant.measure().foot_wrenches[:, 2].sum())
    return peak / rig.pipeline.robot.weight if rig.is_up else float("inf")


def main() -> None:
    rows = "landing", "pushes", "pull", "load"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter")
    arguments = parser.parse_args()
    logging.getLogger("dcm_walking").setLevel(logging.CRITICAL)
    benchmark = Benchmark(read_overrides([], arguments.set).values)
    print("| trial | result |\n| --- | --- |")
    for row in arguments.rows:
        for name, result in getattr(benchmark, row)():
            print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
