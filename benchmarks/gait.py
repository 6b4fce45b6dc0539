"""How fast the gait is, and what it costs. Prints a table.

python benchmarks/gait.py unitree_mujoco/unitree_robots/g1/g1_29dof.xml [--rows speeds economy ...]

The G1 is Unitree's own model, from its IMU and encoders, on `joint_command`. The iCub is the ideal one of
the embedded simulator. Each command is sudden, and the plant's true state judges.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from pathlib import Path

import mujoco
import numpy as np
from command_line import Parser, Rows, parameters_in, print_table
from trials import pushes_survived
from unitree_plant import UnitreeG1, load_model

from dcm_walking.core.geometry import GRAVITY, wrap
from dcm_walking.scenarios.economy import EconomyMeter
from dcm_walking.scenarios.ground import Box, Ground
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.runner import Runner

SETTLING, HELD, TOP_HELD = 5.0, 8.0, 30.0  # s
SPEED, STEP_DURATION = 0.4, 0.48  # of the walk that is pushed, or meets a step


class MeteredG1(UnitreeG1):
    """It notes each step of the physics. `way` is the CoM's, in the pelvis's axes while it turns."""

    def start_meter(self) -> None:
        self.meter, self.way, self.turned = EconomyMeter(), 0j, 0.0

    def step_physics(self) -> None:
        model, data = self.model, self.data
        com, yaw, before = complex(*data.subtree_com[1, :2]), self._yaw, data.qvel[6:].copy()
        super().step_physics()
        if hasattr(self, "meter"):
            mujoco.mj_rnePostConstraint(model, data)
            weight, forces = GRAVITY * model.body_subtreemass[1], data.cfrc_ext[self._feet, 3:]
            self.meter.add(weight, data.qfrc_actuator[6:], (before + data.qvel[6:]) / 2, forces)
            self.way += (complex(*data.subtree_com[1, :2]) - com) * cmath.exp(-1j * yaw)
            self.turned += wrap(self._yaw - yaw)

    @property
    def _yaw(self) -> float:
        return math.atan2(self.data.xmat[1, 3], self.data.xmat[1, 0])


class Benchmark:
    def __init__(self, path: Path, parameters: dict) -> None:
        self._path, self._parameters, self._level = path, parameters, load_model(path)

    def told(self, velocity: Sequence[float], model: mujoco.MjModel = None) -> MeteredG1:
        robot = MeteredG1(model or self._level, self._parameters, joint_loop=True)
        robot.run(1.0)
        robot.controller.set_velocity(*velocity)
        return robot

    def held(self, velocity: Sequence[float], duration: float = HELD) -> MeteredG1 | None:
        robot = self.told(velocity)
        robot.run(SETTLING)
        robot.start_meter()
        return robot if robot.run(duration) else None

    def speeds(self) -> Rows:
        for speed in (1.4, 1.5):
            robot = self.held((speed, 0, 0), TOP_HELD)
            result = f"{robot.way.real / TOP_HELD:.2f}" if robot else "falls"
            yield f"forwards for 30 s, told {speed} m/s", result
        robot = self.held((-0.9, 0, 0))
        yield "backwards, told 0.9 m/s", f"{-robot.way.real / HELD:.2f}" if robot else "falls"
        robot = self.held((0, 0.5, 0))
        yield "sideways, told 0.5 m/s", f"{robot.way.imag / HELD:.2f}" if robot else "falls"
        robot = self.held((0, 0, 1.8))
        yield "turning, told 1.8 rad/s", f"{robot.turned / HELD:.2f}" if robot else "falls"

    def economy(self) -> Rows:
        for speed in (0.0, 0.4, 0.8):
            robot = self.held((speed, 0, 0))
            figures = robot.meter.read(HELD, robot.way.real) if robot else None
            yield f"at {speed} m/s", "falls" if figures is None else _in_words(*figures)

    def pushes(self) -> Rows:
        robot = self.told((SPEED, 0, 0))
        robot.run(3.0)
        for force in (1000.0, 1200.0):
            yield f"pushes of {force:.0f} N", f"{pushes_survived(robot, force, STEP_DURATION)} of 16"

    def step_up(self) -> Rows:
        for rise in (0.08, 0.11):
            crossed = 0
            for edge in 1.0 + 0.045 * np.arange(4):
                box = Box((edge + 5.0, 0.0, rise - 0.5), (10.0, 10.0, 1.0))
                robot = self.told((SPEED, 0, 0), load_model(self._path, Ground((box,))))
                crossed += robot.run(9.0) and robot.position[0] > 2.0
            yield f"an unseen step up of {100 * rise:.0f} cm", f"{crossed} of 4"

    def icub(self) -> Rows:
        for speed in (0.6, 1.0):
            commands = (TimedCommand(0.5, (speed, 0.0, 0.0)),)
            scenario = Scenario("gait", TOP_HELD, commands=commands, parameters=self._parameters)
            summary = Runner(scenario).run()
            result = f"{summary.speed:.2f} m/s, {_in_words(*summary.economy)}"
            yield f"the iCub, told {speed} m/s", result if summary.outcome == "stood" else "falls"


def _in_words(cost: float, heat: float, force: float) -> str:
    return f"cost {cost:.3f}, " * math.isfinite(cost) + f"heat {heat:.0f}, peak force {force:.2f}"


def main() -> None:
    parser = Parser(__doc__)
    parser.add_model()
    parser.add_rows("speeds", "economy", "pushes", "step_up", "icub")
    parser.add_set()
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.model, parameters_in(arguments))
    print_table(getattr(benchmark, row)() for row in arguments.rows)


if __name__ == "__main__":
    main()
