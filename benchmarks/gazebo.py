"""Gazebo's real-time factors: without ROS, and through the launch file in lock step and running freely.

python benchmarks/gazebo.py [SCENARIO] [--only WAY] [--starts N]

It needs idle cores. The launches need a sourced workspace with this package, on Jazzy or later. Each factor
is taken from the controller's first answer to the end of the scenario.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dcm_walking.bags.writer import BagWriter
from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.scenarios.scenario import load_scenario
from dcm_walking.simulation.recording import RunRecorder
from dcm_walking.simulation.runner import Runner

WAYS = {
    "in-process": ("run --plant gazebo --in-process, recorded", ()),
    "lock-step": ("the launch in lock step, composed", ("composed:=true",)),
    "free": ("the launch running freely, composed", ("composed:=true", "lock_step:=false")),
    "separate": ("the launch in lock step, separate nodes", ()),
}


def in_process(scenario: str, folder: Path) -> tuple[float, str]:
    runner, began = Runner(load_scenario(scenario), plant="gazebo"), []
    with contextlib.closing(BagWriter(folder / "bag")) as bag:
        summary = runner.run([RunRecorder(bag, runner), lambda _: began or began.append(time.perf_counter())])
    return summary.duration / (time.perf_counter() - began[0]), summary.outcome


def launched(scenario: str, folder: Path, arguments: tuple[str, ...]) -> tuple[float, str]:
    command = ["ros2", "launch", "dcm_walking", "gazebo.launch.py", "gui:=false", *arguments]
    with isolated_environment() as environment:
        command += [f"scenario:={scenario}", f"out:={folder}"]
        output = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    factor = re.search(r"Gazebo ran at (\S+) times", output)
    if factor is None:
        raise SystemExit(f"{output}\nThe launch did not finish.")
    return float(factor[1]), json.loads((folder / "summary.json").read_text())["outcome"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="straight_push")
    parser.add_argument("--only", choices=WAYS, action="append", help="may be repeated")
    parser.add_argument("--starts", type=int, default=1, help="of each way")
    options = parser.parse_args()
    for way in options.only or WAYS:
        title, arguments = WAYS[way]
        if way != "in-process" and not shutil.which("ros2"):
            print(f"{title}: skipped, since no ROS 2 is sourced")
            continue
        runs = []
        for _ in range(options.starts):
            with tempfile.TemporaryDirectory() as folder:
                given = options.scenario, Path(folder)
                runs.append(in_process(*given) if way == "in-process" else launched(*given, arguments))
        factors, outcomes = zip(*runs)
        print(
            f"{title}: {statistics.median(factors):.2f} times real time ({min(factors):.2f} to "
            f"{max(factors):.2f}); stood in {outcomes.count('stood')} of {len(runs)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
