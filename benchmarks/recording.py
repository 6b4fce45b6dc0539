"""A recorded run, and one that is ten times as long: time, bag, the recorder's memory, and the report.

It needs Linux, and idle cores. The robot walks in a circle on the node graph, as `run --composed` has it.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COLUMNS = "simulated, s", "wall time, s", "bag, MB", "recorder's peak, MB", "report, s"


def peak_megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1e3


def measure(duration: float, folder: Path) -> list[float]:
    """The command's own process is the recorder. Its progress lines mark the first second and the end."""
    scenario, out = folder / "circle.yaml", folder / f"{duration:g}"
    scenario.write_text(f"duration: {duration}\ncommands: [{{at: 0, velocity: [0.28, 0, 0.2]}}]")
    command = [sys.executable, "-m", "dcm_walking"]
    run = [*command, "run", scenario, "--composed", "--out", out]
    times, memory = [], 0.0
    with subprocess.Popen(run, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if " s  walking" in line:
                times.append((float(line.split()[0]), time.monotonic()))
                memory = peak_megabytes(process.pid)
    if process.returncode:
        raise SystemExit("The run did not finish.")
    (first, began), (last, ended) = times[0], times[-1]
    size = sum(file.stat().st_size for file in (out / "bag").iterdir()) / 1e6
    asked = time.monotonic()
    subprocess.run([*command, "report", out], check=True, stdout=subprocess.DEVNULL)
    return [duration, (ended - began) * duration / (last - first), size, memory, time.monotonic() - asked]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="of the shorter run")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        short, long = (measure(duration, Path(folder)) for duration in (seconds, 10 * seconds))
    for name, first, second in zip(COLUMNS, short, long):
        print(f"{name:22}{first:8.1f}{second:8.1f}{second / first:8.2f} ×")


if __name__ == "__main__":
    main()
