"""The node graph in lock step with the simulator: time from state to effort, CPU load and real-time factor.

python benchmarks/graph.py [SCENARIO]

It needs Linux, and idle cores. Start-up and the first simulated second are left out.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from dcm_walking.bags.pipes import PipeCollector
from dcm_walking.bags.writer import BagWriter
from dcm_walking.cli.isolation import isolated_environment, own_core
from dcm_walking.cli.processes import NodeProcess, Processes, has_ros, nodes_in_lock_step
from dcm_walking.nodes.common.settings import ros_arguments
from dcm_walking.scenarios.scenario import Scenario, load_scenario

LAYOUTS = {
    "recorded": "Separate nodes, recorded as by `run`",
    "composed-recorded": "Six nodes in one process, recorded as by `run --composed`",
    "separate": "Separate nodes, not recorded",
    "composed": "Six nodes in one process, not recorded",
}


def run(scenario: Scenario, name: str, layout: str, folder: Path) -> None:
    """As `dcm-walking run` does it, with a simulator that takes the times."""
    values = {"robot": scenario.robot, "node_timeout": 60.0, **scenario.parameters}
    is_recorded, collector = "recorded" in layout, PipeCollector()
    new_pipe = collector.new_pipe if is_recorded else lambda: None
    for_simulator = {"scenario": name, "out": str(folder), "record": is_recorded}
    with contextlib.ExitStack() as stack:
        bag = stack.enter_context(contextlib.closing(BagWriter(folder / "bag"))) if is_recorded else None
        stack.callback(collector.close)
        environment = stack.enter_context(isolated_environment())
        paths = str(Path(__file__).parent), environment.get("PYTHONPATH")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        processes = stack.enter_context(Processes(environment))
        core = None if "composed" in layout else own_core(environment)
        simulator = NodeProcess(
            "timed_simulator", ros_arguments({**values, **for_simulator}), new_pipe(), core
        )
        nodes = nodes_in_lock_step("composed" in layout, ros_arguments(values), new_pipe, core)
        processes.start([simulator, *nodes])
        ids = {name: child.pid for name, child in processes.running.items()} | {"recorder": os.getpid()}
        (folder / "processes.json").write_text(json.dumps(ids))
        if bag:
            collector.start(bag)
        if processes.wait() != (simulator.name, 0):
            raise SystemExit("The run did not finish.")


def measure(name: str, layout: str, folder: Path) -> float:
    """Prints the figures, and returns the real-time factor."""
    scenario = load_scenario(name)
    run(scenario, name, layout, folder)
    marks, latencies, blocks = json.loads((folder / "times.json").read_text())
    outcome = json.loads((folder / "summary.json").read_text())["outcome"]
    (wall_0, time_0, cpu_0), (wall_1, time_1, cpu_1) = marks
    cpu = {name: cpu_1[name] - cpu_0[name] for name in cpu_0}
    median, p99 = 1e3 * np.percentile(latencies, [50, 99])
    controller = sum(cpu.values()) - cpu["timed_simulator"] - cpu["recorder"]
    print(f"{LAYOUTS[layout]}: {scenario.name}, {outcome}")
    print(f"  state to effort    {median:.2f} ms median, {p99:.2f} ms p99")
    print(f"  of which blocks    {1e3 * np.median(blocks):.2f} ms median")
    print(f"  real-time factor   {(time_1 - time_0) / (wall_1 - wall_0):.2f} on {os.cpu_count()} cores")
    print(f"  CPU at real time   {controller / (time_1 - time_0):.2f} cores for the controller alone")
    if "recorded" in layout:
        size = sum(file.stat().st_size for file in (folder / "bag").iterdir())
        print(f"  bag                {size / time_1 * 60 / 1e6:.1f} MB a simulated minute")
    print("  CPU a cycle, ms   ", ", ".join(f"{n} {1e3 * s / len(latencies):.2f}" for n, s in cpu.items()))
    return (time_1 - time_0) / (wall_1 - wall_0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="straight_push")
    parser.add_argument("--only", choices=LAYOUTS)
    arguments = parser.parse_args()
    if not has_ros():
        print("Skipped: the node graph needs rclpy.")
        return
    factors = {}
    for layout in [arguments.only] if arguments.only else LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            factors[layout] = measure(arguments.scenario, layout, Path(folder))
    if not arguments.only:
        recorded = factors["recorded"] / factors["composed-recorded"]
        plain = factors["separate"] / factors["composed"]
        print(f"Separate over composed speed: {recorded:.2f} recorded, {plain:.2f} not recorded.")


if __name__ == "__main__":
    main()
