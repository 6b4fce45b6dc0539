"""A run or a bag as named arrays."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcm_walking.analysis.replay import recorded_torques
from dcm_walking.analysis.report.signals import RecordedStates
from dcm_walking.bags.cycles import RecordedCycle
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import FileError, suggest
from dcm_walking.messages import topics
from dcm_walking.messages.coding import packing
from dcm_walking.messages.factory import Stamp
from dcm_walking.model.robot import Robot
from dcm_walking.scripting.packet_table import PacketTable
from dcm_walking.scripting.signal_arrays import signal_arrays

_PARTS = {"base_orientation": "xyzw", "contacts": ("left", "right")}
_OF_JOINTS = "joint_positions", "joint_velocities", "torques"
_BATCH = 1000  # cycles


class Run(dict[str, NDArray[Any]]):
    """Arrays with a row for each cycle. Those of the joints have a column for each of `joint_names`."""

    joint_names: list[str]

    def columns(self) -> dict[str, NDArray[Any]]:
        """Each column by itself, as a table takes them: `time`, `dcm_x`, `torques_l_knee` and so on."""
        columns: dict[str, NDArray[Any]] = {}
        for name, array in self.items():
            parts = self.joint_names if name in _OF_JOINTS else _PARTS.get(name, "xyz")
            names = [f"{name}_{part}" for part in parts] if array.ndim == 2 else [name]
            columns.update(zip(names, np.atleast_2d(array.T)))
        return columns

    def __missing__(self, name: str) -> NDArray[Any]:
        raise KeyError(f"a run has no '{name}': {suggest(name, self)}")


def load_run(path: str | Path, robot: str | Path | None = None, namespace: str | None = None) -> Run:
    """Read a run's folder or a bag. What it does not tell is NaN.

    `robot` and `namespace` are for a bag that does not name its robot, or that has several.
    """
    with BagReader(Path(os.path.expanduser(path)), namespace) as bag:
        setup = read_setup(bag, None if robot is None else str(robot))
        states = RecordedStates(bag, setup)
        source = states.source
        in_order = (cycle for cycle in states.cycles(stride=1) if not cycle.is_stray)
        cycles = (cycle for cycle in in_order if not source or source in cycle.messages)
        arrays: dict[str, NDArray[Any]] = {}
        rows = 0
        while batch := _read(bag, setup.robot, states, cycles):
            for name, values in batch.items():
                if name not in arrays:
                    arrays[name] = np.empty((states.most, *values.shape[1:]), values.dtype)
                arrays[name][rows : rows + len(values)] = values
            rows += len(batch["time"])
    if not rows:
        raise FileError(f"{bag.path} has nothing to load: no joint_states or controller's output")
    run = Run({name: array[:rows] for name, array in arrays.items()})
    run.joint_names = list(setup.robot.joint_names)
    return run


def _read(
    bag: BagReader, robot: Robot, states: RecordedStates, cycles: Iterator[RecordedCycle]
) -> dict[str, NDArray[Any]]:
    """The next batch, or nothing at the end. Cycles that were kept would busy the garbage collector."""
    joints = len(robot.joint_names)
    wrenches, torques = np.full((_BATCH, 2, 6), np.nan), np.full((_BATCH, joints), np.nan)
    times, packets, efforts = [], [], []
    for row, cycle in enumerate(itertools.islice(cycles, _BATCH)):
        times.append(cycle.time)
        packets.append(_packet(states, cycle))
        efforts.append(cycle.messages.get(topics.EFFORT))
        if (felt := states.foot_wrenches(cycle)) is not None:
            wrenches[row] = felt
        if topics.EFFORT_COMMANDS in cycle.messages:
            torques[row] = recorded_torques(bag, cycle, topics.EFFORT_COMMANDS, joints)
    if not times:
        return {}
    signals = signal_arrays(robot, PacketTable(packets), wrenches[: len(times)])
    torques = PacketTable(efforts).vector("effort.torques", joints) if any(efforts) else torques[: len(times)]
    return {"time": np.array(times), **signals, "torques": torques}


def _packet(states: RecordedStates, cycle: RecordedCycle) -> bytes | None:
    if states.source:
        return cycle.messages.get(states.source)
    estimated = states.outputs(cycle)
    return estimated and packing.encode(Stamp.of(cycle.time), estimated)
