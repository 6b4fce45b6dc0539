"""The cost of one control cycle beside TSID's, and each solver's accuracy, over a walk with pushes.

The walk is simulated once. Its measurements are then fed to TSID and to our controller in turn, several
times over, so that both see the same machine. Times are the thread's CPU time.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import nnls

from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Phase
from dcm_walking.core.qp import UNBOUNDED
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import NODES
from dcm_walking.scenarios.scenario import load_scenario
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.runner import Runner

SPEED, DURATION = 0.28, 10.0
PUSHES = ((2.5, (0, 150, 0)), (4.6, (0, -150, 0)), (6.3, (300, 0, 0)), (8.1, (0, 300, 0)))
FROM_IMU = {"state_estimator.source": "imu"}


def walking_pipeline(robot, overrides=None):
    pipeline = Pipeline(robot, robot.parameters(overrides))
    pipeline.footstep_planner.set_velocity(SPEED, 0.0, 0.0)
    return pipeline


def record_walk(robot, overrides=None):
    pipeline, plant = walking_pipeline(robot, overrides), Plant(robot, imu=overrides is FROM_IMU)
    for delay, force in PUSHES:
        plant.push(force, 0.05, delay)
    measurements, cycles = [], []
    while plant.time < DURATION:
        measurements.append(plant.sense())
        cycles.append(pipeline.step(measurements[-1]))
        plant.advance(cycles[-1].effort.torques, pipeline.parameters.period)
    if plant.has_fallen:
        raise SystemExit("The robot fell: there is no walk to time.")
    return measurements, cycles


def save_for_tsid(folder, robot, cycles):
    soles, rate = robot.description.soles, robot.time_constant**-2
    (folder / "robot.urdf").write_text(robot.urdf)
    planar = [rate * (c.state.com - c.vrp.position) for c in cycles]
    np.savez(
        folder / "walk.npz",
        q=[c.state.configuration for c in cycles],
        v=[c.state.velocity for c in cycles],
        feet=[
            [
                (p.position.real, p.position.imag, p.height, p.yaw, down)
                for p, _, _, down, *_ in c.reference.feet
            ]
            for c in cycles
        ],
        com_acceleration=[
            (a.real, a.imag, rate * (c.state.com_height - c.vrp.height)) for a, c in zip(planar, cycles)
        ],
        links=[soles[0].link, soles[1].link, robot.description.torso],
        offsets=[sole.offset for sole in soles],
        half_size=[robot.sole_half_size.real, robot.sole_half_size.imag, 0.0],
        torque_limits=robot.torque_limits,
    )


def time_tsid(python, folder, seconds):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    script = Path(__file__).with_name("tsid_cycle.py")
    output = subprocess.check_output([python, script, folder], env=environment)
    for name, result in json.loads(output.splitlines()[-1]).items():
        if result["failures"] > len(result["seconds"]) / 100:
            raise SystemExit(f"{name} failed in {result['failures']} cycles: its times would mean nothing.")
        seconds[name] += result["seconds"]


def timed(function, seconds):
    def call(*arguments):
        start = time.thread_time()
        result = function(*arguments)
        seconds.append(time.thread_time() - start)
        return result

    return call


def time_ours(robot, measurements, from_imu, cycles, seconds):
    for name, overrides, walk in (
        ("whole step", {}, measurements),
        ("whole step, from the IMU", FROM_IMU, from_imu),
        ("whole step, OSQP", {"whole_body_controller.solver": "osqp"}, measurements),
    ):
        step = timed(walking_pipeline(robot, overrides).step, seconds[name])
        for measurement in walk:
            step(measurement)

    # Alone, the whole-body block makes its own pass of Pinocchio, as TSID does.
    update = timed(walking_pipeline(robot).whole_body_controller.update, seconds["whole-body block alone"])
    for cycle in cycles:
        update(cycle.state, cycle.reference, cycle.vrp)

    pipeline = walking_pipeline(robot)
    for node in NODES:
        block = getattr(pipeline, node)
        block.update = timed(block.update, seconds[f"  {node}"])
    for measurement in measurements:
        pipeline.step(measurement)


class ExactSolver:
    """Lawson and Hanson's least-distance method, on SciPy's NNLS: it shares no code with our solvers."""

    def solve(self, hessian, gradient, rows, lower, upper):
        free, inverse = np.linalg.solve(hessian, -gradient), np.linalg.inv(np.linalg.cholesky(hessian).T)
        rows = np.vstack((np.eye(len(free))[: len(lower) - len(rows)], rows))
        normals, lower, upper = rows @ inverse, lower - rows @ free, upper - rows @ free
        system = np.vstack((np.column_stack((normals, lower)), -np.column_stack((normals, upper))))
        system = system[system[:, -1] > -UNBOUNDED / 10]
        system /= np.linalg.norm(system[:, :-1], axis=1, keepdims=True) + 1e-12
        unit = np.eye(system.shape[1])[-1]
        residual = system.T @ nnls(system.T, unit, maxiter=10_000)[0] - unit
        return free + inverse @ (residual[:-1] / -residual[-1]) if residual[-1] < -1e-12 else None

    def reset(self):
        pass


def torque_errors(robot, cycles, solver):
    ours, exact = (walking_pipeline(robot, {"whole_body_controller.solver": solver}) for _ in range(2))
    exact.whole_body_controller.solvers = (ExactSolver(),)
    exact.whole_body_controller.reset()
    torques = [
        [side.whole_body_controller.update(c.state, c.reference, c.vrp).torques for c in cycles]
        for side in (ours, exact)
    ]
    return np.abs(np.subtract(*torques)).max(axis=1)


def real_time_factor(robot):
    """Of the scenario that `graph.py` runs."""
    runner = Runner(load_scenario("straight_push"), robot)
    start = time.perf_counter()
    return runner.run().duration / (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tsid-python", required=True, help="the Python of an environment with TSID")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    robot = Robot.load("icub")
    measurements, cycles = record_walk(robot)
    from_imu, _ = record_walk(robot, FROM_IMU)
    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        save_for_tsid(Path(folder), robot, cycles)
        for _ in range(arguments.rounds):
            time_tsid(arguments.tsid_python, folder, seconds)
            time_ours(robot, measurements, from_imu, cycles, seconds)

    single = np.tile([cycle.gait.phase is Phase.SINGLE_SUPPORT for cycle in cycles], arguments.rounds)
    groups = {"whole walk": np.ones_like(single), "single support": single, "double support": ~single}
    print("Median and p99 in µs, and in brackets over TSID's median in the same cycles.")
    print(" " * 26 + "".join(f"{group:>32}" for group in groups))
    for name, samples in seconds.items():
        cells = []
        for chosen in groups.values():
            unit = np.median(np.array(seconds["TSID"])[chosen])
            cells += [
                f"{t * 1e6:8.0f} ({t / unit:5.2f})"
                for t in np.percentile(np.array(samples)[chosen], [50, 99])
            ]
        print(f"{name:26}" + "".join(cells))
    for solver in ("daqp", "osqp"):
        errors = torque_errors(robot, cycles, solver)
        print(
            f"Torque error with {solver}: p99 {np.percentile(errors, 99):.1e} Nm, worst {errors.max():.1e} Nm"
        )
    factor = np.median([real_time_factor(robot) for _ in range(arguments.rounds)])
    print(f"In process with the simulator: {factor:.1f} × real time")


if __name__ == "__main__":
    main()
