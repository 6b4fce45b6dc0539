"""The G1 on Unitree's own model, from its IMU and encoders only. Prints a table.

python benchmarks/unitree.py unitree_mujoco/unitree_robots/g1/g1_29dof.xml
"""

from __future__ import annotations

import math
from pathlib import Path

import mujoco
from command_line import Parser, Rows, parameters_in, print_table
from trials import pulls, pushes_survived, speed_held
from unitree_plant import UnitreeG1, load_model

from dcm_walking.scenarios.ground import Box, Ground

SPEED, STEP_DURATION, SETTLING = 0.4, 0.45, 3.0
DROP, SLOPE = 0.08, math.radians(15)
_WIDE, _RAMP = 10.0, 6.0  # m


class Benchmark:
    def __init__(self, path: Path, parameters: dict) -> None:
        self._path, self._parameters = path, parameters
        self._level = load_model(path)

    def walking(self, speed: float = SPEED, delay: float = 0.0, model: mujoco.MjModel = None) -> UnitreeG1:
        """With a delay, the drives follow `joint_command`."""
        robot = UnitreeG1(model or self._level, self._parameters, delay, joint_loop=delay > 0.0)
        robot.controller.set_velocity(speed, 0.0, 0.0)
        return robot

    def steady(self, delay: float = 0.0) -> UnitreeG1:
        robot = self.walking(delay=delay)
        robot.run(SETTLING)
        return robot

    def speed(self) -> Rows:
        for command in (1.0, 1.3):
            held = speed_held(self.walking(command))
            yield f"speed held, asked for {command} m/s", f"{held:.2f} m/s" if held else "falls"

    def pushes(self) -> Rows:
        yield "pushes of 800 N", f"{pushes_survived(self.steady(), 800.0, STEP_DURATION)} of 16"

    def delayed_pushes(self) -> Rows:
        robot = self.steady(0.02)
        for force in (500.0, 700.0):
            survived = pushes_survived(robot, force, STEP_DURATION)
            yield f"pushes of {force:.0f} N with 20 ms of delay", f"{survived} of 16"

    def delay(self) -> Rows:
        for delay in (0.04, 0.06):
            held = speed_held(self.walking(delay=delay))
            yield f"walking with {1000 * delay:.0f} ms of delay", f"{held:.2f} m/s" if held else "falls"

    def ground(self) -> Rows:
        crossed = [self._crosses(step_down(1.0 + 0.045 * place)) for place in range(4)]
        yield "an unseen step down of 8 cm", f"{sum(crossed)} of 4"
        crossed = [self._crosses(slope_down(1.0 + 0.09 * place)) for place in range(2)]
        yield "an unseen slope down of 15°", f"{sum(crossed)} of 2"

    def pull(self) -> Rows:
        robot = self.steady()
        for force in (70.0, 100.0):
            yield f"sideways pulls of {force:.0f} N", pulls(robot, force, ("left", "right"), STEP_DURATION)

    def _crosses(self, ground: Ground) -> bool:
        robot = self.walking(model=load_model(self._path, ground))
        return robot.run(8.0) and robot.position[0] > 2.0


def step_down(edge: float) -> Ground:
    return Ground((Box((edge - _WIDE / 2, 0.0, -0.5), (_WIDE, _WIDE, 1.0)),), -DROP)


def slope_down(edge: float) -> Ground:
    cosine, sine = math.cos(SLOPE), math.sin(SLOPE)
    centre = edge + _RAMP / 2 * cosine - 0.5 * sine, 0.0, -_RAMP / 2 * sine - 0.5 * cosine
    ramp = Box(centre, (_RAMP, _WIDE, 1.0), incline=-SLOPE)
    return Ground((*step_down(edge).boxes, ramp), -_RAMP * sine)


def main() -> None:
    parser = Parser(__doc__)
    parser.add_model()
    parser.add_rows("speed", "pushes", "delayed_pushes", "delay", "ground", "pull")
    parser.add_set()
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.model, parameters_in(arguments))
    print_table(getattr(benchmark, row)() for row in arguments.rows)


if __name__ == "__main__":
    main()
