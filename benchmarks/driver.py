"""`dcm-walking unitree` in real time, on loopback: its latency, its longest gap, and how soon it damps.

python benchmarks/driver.py
"""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np

from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.drivers.link import Button
from dcm_walking.drivers.priority import DRIVER, take_priority
from dcm_walking.drivers.rehearsal import INTERVAL, SLACK, Rehearsal
from dcm_walking.model.robot import Robot

PERIOD = 0.004  # s


def run(
    rehearsal: Rehearsal, duration: float, button: Button = Button.NONE, stick: float = 0.0
) -> list[float]:
    """The robot waits for nothing. Returns when each command was sent."""
    rehearsal.hold(button, stick)
    return [sent for _ in range(round(duration / INTERVAL)) for sent in rehearsal.step()]


def latencies(rehearsal: Rehearsal, duration: float) -> list[float]:
    """From when a state is sent until its answer has been read. The states are a period apart."""
    found, due = [], time.perf_counter()
    for _ in range(round(duration / PERIOD)):
        rehearsal.listen()
        began = rehearsal.publish()
        rehearsal.listen(1.0)
        found.append(time.perf_counter() - began)
        rehearsal.advance(PERIOD)
        due = max(due + PERIOD, time.perf_counter())
        time.sleep(max(due - time.perf_counter(), 0.0))
    return found


def main() -> None:
    with contextlib.ExitStack() as stack:
        domain = stack.enter_context(isolated_environment())["ROS_DOMAIN_ID"]
        out = stack.enter_context(tempfile.TemporaryDirectory())
        rehearsal = Rehearsal(Robot.load("g1_29dof"), "lo", int(domain))
        plant, words = rehearsal.plant, f"-m dcm_walking unitree --interface lo --domain {domain} --out {out}"
        driver = subprocess.Popen([sys.executable, *words.split()], stdin=subprocess.DEVNULL)
        stack.callback(driver.kill)
        while driver.poll() is None and not run(rehearsal, 0.2) + run(rehearsal, 0.2, Button.START):
            pass
        take_priority(DRIVER)  # a robot has a computer of its own
        sent = run(rehearsal, 2.0)
        plant.move(SLACK, 3.0)
        sent += run(rehearsal, 3.5)
        plant.release()
        sent += run(rehearsal, 1.0, Button.HAND_OVER) + run(rehearsal, 2.0, stick=0.8)
        start = plant.data.qpos[:2].copy()
        sent += run(rehearsal, 3.0, stick=0.8)
        print(f"Speed: {np.linalg.norm(plant.data.qpos[:2] - start) / 3.0:.3f} m/s, of 0.4")
        plant.push((0.0, 300.0, 0.0), 0.05)
        sent += run(rehearsal, 3.0, stick=0.8)
        if plant.has_fallen:
            sys.exit("The robot is down.")
        print("It is up after 300 N for 50 ms.")
        print(f"Longest gap between {len(sent)} commands: {1000 * np.diff(sent).max():.1f} ms")
        median, p99, most = 1000 * np.percentile(latencies(rehearsal, 10.0), (50, 99, 100))
        print(f"Latency in a walk: {median:.2f} ms at the median, {p99:.2f} at p99, {most:.2f} at most")
        killed = time.perf_counter()
        driver.send_signal(signal.SIGKILL)
        while rehearsal.command.torques.any() and time.perf_counter() < killed + 1.0:
            rehearsal.step()
        print(f"Damped {1000 * (time.perf_counter() - killed):.0f} ms after SIGKILL")
        time.sleep(1.0)  # for the bag to be closed


if __name__ == "__main__":
    main()
