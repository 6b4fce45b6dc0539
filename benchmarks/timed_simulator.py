"""The simulator's node for `graph.py`. It leaves `times.json` in the folder of the results."""

import contextlib
import io
import json
import os
import time
from pathlib import Path

from dcm_walking.messages import topics
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.plants.simulator import SimulatorNode

WARM_UP = 1.0  # simulated seconds


def cpu_seconds(process: int) -> float:
    """What all the threads of a process have used."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class TimedSimulator(SimulatorNode):
    def __init__(self):
        super().__init__()
        self.marks, self.latencies, self.blocks = [], [], []

    def _send(self, messages):
        if topics.JOINT_STATES in messages:
            self.sent_at = time.perf_counter()
        super()._send(messages)

    def _end_cycle(self):
        if self.plant.time >= WARM_UP:
            self.latencies.append(time.perf_counter() - self.sent_at)
            self.blocks.append(self._answer.compute_time)
            if not self.marks:
                self.mark()
        goes_on = super()._end_cycle()
        if self.is_finished:
            self.mark()
            (self.out / "times.json").write_text(json.dumps([self.marks, self.latencies, self.blocks]))
        return goes_on

    def mark(self):
        ids = json.loads((self.out / "processes.json").read_text())
        self.marks.append((time.perf_counter(), self.plant.time, {n: cpu_seconds(i) for n, i in ids.items()}))


def main():
    with contextlib.redirect_stdout(io.StringIO()):
        return spin(TimedSimulator)


if __name__ == "__main__":
    raise SystemExit(main())
