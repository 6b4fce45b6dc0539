"""The iCub at 0.28 m/s: under the `realistic` conditions, and with the true state under pulls and loads."""

from __future__ import annotations

from command_line import Parser, Rows, parameters_in, print_table
from rig import Rig
from trials import pulls, pushes_survived, speed_held

from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions

SPEED, STEP_DURATION, SETTLING = 0.28, 0.43, 3.0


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
            survived = pushes_survived(rig, force, STEP_DURATION)
            yield f"`realistic`: pushes of {force:.0f} N", f"{survived} of 16"

    def pull(self) -> Rows:
        rig = self.steady("ideal")
        for force in (50.0, 80.0):
            for ways in (("ahead", "back"), ("left", "right")):
                yield f"pulls of {force:.0f} N {' and '.join(ways)}", pulls(rig, force, ways, STEP_DURATION)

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
    parser = Parser(__doc__)
    parser.add_rows("landing", "pushes", "pull", "load")
    parser.add_set()
    arguments = parser.parse_args()
    benchmark = Benchmark(parameters_in(arguments))
    print_table(getattr(benchmark, row)() for row in arguments.rows)


if __name__ == "__main__":
    main()
