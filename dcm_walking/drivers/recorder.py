"""Records the cycles in which the controller has the robot, on a thread, so that none waits for it."""

from __future__ import annotations

import logging
import os
import queue
import subprocess
import sys
import threading
from pathlib import Path

from dcm_walking.bags.pipes import PipeWriter
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Measurement, Status
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.scenarios.scenario import TimedCommand
from dcm_walking.simulation.recording import CycleRecorder
from dcm_walking.simulation.runner import Tick

_MOST_WAITING = 10_000  # cycles

_log = logging.getLogger(__name__)


class Recorder:
    def __init__(self, bag: Path, pipeline: Pipeline, name: str, mode: str) -> None:
        sys.setswitchinterval(2e-5)  # or another thread could keep the interpreter for 5 ms
        _warm_up(pipeline)
        reading, writing = os.pipe()
        words = [sys.executable, "-m", "dcm_walking.drivers.bag_process", str(bag)]
        self._process = subprocess.Popen(words, stdin=reading, start_new_session=True)
        os.close(reading)
        self._recorder = CycleRecorder(PipeWriter(writing), pipeline, name, mode)
        self._waiting: queue.SimpleQueue[tuple[Tick, bool] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()
        self._has_ended = self._has_fallen = False

    def add(self, tick: Tick, is_first: bool) -> None:
        """`is_first` since the controller was reset."""
        self._has_fallen |= tick.cycle.effort.status is Status.FALLEN
        if not self._has_ended:
            self._waiting.put((tick, is_first))
            if self._waiting.qsize() > _MOST_WAITING:
                self._has_ended = True
                _log.warning("The recording has ended early, since it could not keep up")

    def close(self, fault: str) -> None:
        self._waiting.put(None)
        self._thread.join()
        self._recorder.close("fell" if self._has_fallen else "fault" if fault else "stood")
        self._process.wait()

    def _work(self) -> None:
        for tick, is_first in iter(self._waiting.get, None):
            if is_first:
                self._recorder.reset(tick.time)
            self._recorder(tick)


def _warm_up(pipeline: Pipeline) -> None:
    """The first message of each kind takes milliseconds to lay out. So a few made-up cycles go to nowhere."""
    nowhere = CycleRecorder(PipeWriter(os.open(os.devnull, os.O_WRONLY)), pipeline, "", "")
    posture, velocity = pipeline.robot.posture[pipeline.robot.to_file_order], (0.1, 0.0, 0.0)
    imu = {"imu_angular_velocity": (0.0, 0.0, 0.0), "imu_linear_acceleration": (0.0, 0.0, GRAVITY)}
    nowhere.reset(0.0)
    for cycle in range(4):
        at_rest = Measurement(cycle * pipeline.parameters.period, posture, 0.0 * posture, **imu)  # type: ignore[arg-type]
        nowhere(Tick(at_rest.time, [TimedCommand(0.0, velocity)], at_rest, pipeline.step(at_rest), 0.0, []))
        pipeline.footstep_planner.set_velocity(*velocity)
    nowhere.close("stood")
    pipeline.reset()
