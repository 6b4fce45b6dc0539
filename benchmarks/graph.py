"""The node graph in lock step with the simulator: time from state to effort, CPU load and real-time factor.

python benchmarks/graph.py [SCENARIO]

It needs Linux, and idle cores. Start-up and the first simulated second are left out.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from dcm_walking.bags.pipes import PIPE_VARIABLE, PipeCollector, inherited_pipe
from dcm_walking.bags.writer import BagWriter
from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.cli.processes import Processes, controller_modules, has_ros
from dcm_walking.messages import topics
from dcm_walking.nodes.common.settings import ros_arguments
from dcm_walking.scenarios.scenario import load_scenario

WARM_UP = 1.0  # simulated seconds
LAYOUTS = {
    "recorded": "Separate nodes, recorded as by `run`",
    "composed-recorded": "Six nodes in one process, recorded as by `run --composed`",
    "separate": "Separate nodes, not recorded",
    "composed": "Six nodes in one process, not recorded",
}


def cpu_seconds(process: int) -> float:
    """What all the threads of a process have used."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def record(collector: PipeCollector, plant_pipe: int, bag: Path) -> None:
    """What `run` does in its own process, which here is the simulator's."""
    os.close(plant_pipe)
    with contextlib.closing(BagWriter(bag)) as writer, contextlib.closing(collector):
        collector.start(writer)


def measure(scenario_name: str, layout: str, folder: str) -> None:
    from dcm_walking.nodes.common.process import spin
    from dcm_walking.nodes.plants.simulator import SimulatorNode

    latencies, blocks, marks, outcomes = [], [], [], []

    class TimedSimulator(SimulatorNode):
        def _send(self, messages):
            if topics.JOINT_STATES in messages:
                self.sent_at = time.perf_counter()
            super()._send(messages)

        def _end_cycle(self):
            if self.plant.time >= WARM_UP:
                latencies.append(time.perf_counter() - self.sent_at)
                blocks.append(self._answer.compute_time)
                if not marks:
                    self.mark()
            goes_on = super()._end_cycle()
            if self.is_finished:
                self.mark()
                outcomes.append(self.player.summary().outcome)
            return goes_on

        def watch(self):
            super().watch()
            self.is_finished |= any(child.poll() is not None for child in processes.running.values())

        def mark(self):
            ids = {name: child.pid for name, child in processes.running.items()} | {
                "simulator": os.getpid(),
                "recorder": recorder.pid,
            }
            marks.append((time.perf_counter(), self.plant.time, {n: cpu_seconds(i) for n, i in ids.items()}))

    scenario = load_scenario(scenario_name)
    values = {"robot": scenario.robot, "node_timeout": 60.0, **scenario.parameters}
    is_recorded, bag = "recorded" in layout, Path(folder, layout, "bag")
    collector = PipeCollector()
    plant_pipe = collector.new_pipe()
    with Processes() as processes, contextlib.redirect_stdout(io.StringIO()):
        for module in controller_modules("composed" in layout):
            processes.start(module, ros_arguments(values), collector.new_pipe() if is_recorded else None)
        recorder = multiprocessing.get_context("fork").Process(
            target=record, args=(collector, plant_pipe, bag)
        )
        recorder.start()
        os.environ[PIPE_VARIABLE] = str(plant_pipe)
        out = {"out": str(bag.parent)} if is_recorded else {}
        spin(TimedSimulator, arguments=ros_arguments({**values, **out, "scenario": scenario_name}))
    inherited_pipe().close()
    recorder.join()
    if len(marks) < 2:
        raise SystemExit("The run did not finish.")

    (wall_0, time_0, cpu_0), (wall_1, time_1, cpu_1) = marks
    cpu = {name: cpu_1[name] - cpu_0[name] for name in cpu_0}
    median, p99 = 1e3 * np.percentile(latencies, [50, 99])
    controller = sum(cpu.values()) - cpu["simulator"] - cpu["recorder"]
    print(f"{LAYOUTS[layout]}: {scenario.name}, {outcomes[0]}")
    print(f"  state to effort    {median:.2f} ms median, {p99:.2f} ms p99")
    print(f"  of which blocks    {1e3 * np.median(blocks):.2f} ms median")
    print(f"  real-time factor   {(time_1 - time_0) / (wall_1 - wall_0):.2f} on {os.cpu_count()} cores")
    print(f"  CPU at real time   {controller / (time_1 - time_0):.2f} cores for the controller alone")
    if is_recorded:
        size = sum(file.stat().st_size for file in bag.iterdir())
        print(f"  bag                {size / time_1 * 60 / 1e6:.1f} MB a simulated minute")
    print("  CPU a cycle, ms   ", ", ".join(f"{n} {1e3 * s / len(latencies):.2f}" for n, s in cpu.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="straight_push")
    parser.add_argument("--only", choices=LAYOUTS)
    arguments = parser.parse_args()
    if not has_ros():
        print("Skipped: the node graph needs rclpy.")
        return
    if not arguments.only:  # a process inherits one pipe, so each layout gets a process
        for layout in LAYOUTS:
            subprocess.run([sys.executable, __file__, arguments.scenario, "--only", layout], check=True)
        return
    with isolated_environment() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment)
        measure(arguments.scenario, arguments.only, folder)


if __name__ == "__main__":
    main()
