"""A script on `Simulation` against `run --in-process`, and `load_run` against the report.

The robot walks in a circle. Each time is of the CPU: the median of the repeats, with their range.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from dcm_walking import Simulation, load_run
from dcm_walking.cli.main import main as dcm_walking

VELOCITY = [0.28, 0, 0.2]
SHORT = 10.0  # s


def script(seconds: float, out: Path | None) -> None:
    with Simulation(out=out) as sim:
        sim.controller.set_velocity(*VELOCITY)
        sim.run(seconds)


def command(*words: object) -> None:
    if dcm_walking([str(word) for word in words]):
        raise SystemExit(f"dcm-walking {words[0]} failed")


def compare(jobs: dict[str, Callable[[], object]], repeats: int) -> None:
    """They take turns, and each is given over the first of its turn."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for name in [*jobs] * repeats:
        began = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            jobs[name]()
        times[name].append(time.process_time() - began)
    for name, own in times.items():
        ratios = [mine / first for mine, first in zip(own, next(iter(times.values())))]
        middle, ratio = statistics.median(own), statistics.median(ratios)
        print(f"{name:24}{middle:7.2f} s {ratio:6.2f} × ({min(ratios):.2f} to {max(ratios):.2f})", flush=True)


def memory(folder: Path) -> None:
    tracemalloc.start()
    run = load_run(folder)
    arrays, peak = sum(array.nbytes for array in run.values()), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{run['time'][-1]:.0f} s loaded: arrays of {arrays / 1e6:.0f} MB, and a peak of {peak / 1e6:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="of the run that is loaded")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        short, long, scenario = (Path(name, part) for part in ("short", "long", "circle.yaml"))
        scenario.write_text(f"duration: {SHORT}\ncommands: [{{at: 0, velocity: {VELOCITY}}}]")
        script(SHORT, short)  # which also loads the modules and the kernels
        runs = {
            "run --in-process": lambda: command("run", scenario, "--in-process", "--out", short),
            "Simulation, with out": lambda: script(SHORT, short),
            "Simulation": lambda: script(SHORT, None),
        }
        compare(runs, arguments.repeats)
        script(arguments.seconds, long)
        compare(
            {"report": lambda: command("report", long), "load_run": lambda: load_run(long)}, arguments.repeats
        )
        memory(short)
        memory(long)


if __name__ == "__main__":
    main()
