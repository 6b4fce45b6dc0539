"""A run or a bag as named arrays."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcm_walking.analysis.replay import recorded_torques
from dcm_walking.analysis.report.signals import RecordedStates
from dcm_walking.bags.cycles import RecordedCycle, cycles_of_a_run, recorded_cycles
from dcm_walking.bags.recorded_setup import RecordedSetup, read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.control.signals import SignalReader
from dcm_walking.core.errors import FileError, suggest
from dcm_walking.messages import topics

_SIGNALS = {
    **dict.fromkeys(("base_position", "base_linear_velocity", "base_angular_velocity"), "xyz"),
    **dict.fromkeys(("com", "dcm", "dcm_reference", "zmp"), "xyz"),
    "base_orientation": "xyzw",
    "contacts": ("left", "right"),
}
_OF_JOINTS = "joint_positions", "joint_velocities", "torques"


class Run(dict[str, NDArray[Any]]):
    """Arrays with a row for each cycle. Those of the joints have a column for each of `joint_names`."""

    joint_names: list[str]

    def columns(self) -> dict[str, NDArray[Any]]:
        """Each column by itself, as a table takes them: `time`, `dcm_x`, `torques_l_knee` and so on."""
        columns = {name: array for name, array in self.items() if array.ndim == 1}
        for name, parts in self._parts().items():
            columns.update({f"{name}_{part}": column for part, column in zip(parts, self[name].T)})
        return columns

    def _parts(self) -> dict[str, Any]:
        return {**_SIGNALS, **dict.fromkeys(_OF_JOINTS, self.joint_names)}

    def __missing__(self, name: str) -> NDArray[Any]:
        raise KeyError(f"a run has no '{name}': {suggest(name, self)}")


def load_run(path: str | Path, robot: str | Path | None = None, namespace: str | None = None) -> Run:
    """Read a run's folder or a bag. What it does not tell is NaN.

    `robot` and `namespace` are for a bag that does not name its robot, or that has several.
    """
    with BagReader(Path(os.path.expanduser(path)), namespace) as bag:
        setup = read_setup(bag, None if robot is None else str(robot))
        states, reader = RecordedStates(bag, setup), SignalReader(setup.robot)
        efforts = topics.EFFORT if bag.count(topics.EFFORT) else topics.EFFORT_COMMANDS
        run, order = Run(), setup.robot.to_file_order
        run.joint_names = list(setup.robot.joint_names)
        most = bag.count(states.source or topics.JOINT_STATES)
        run["time"] = np.empty(most)
        run.update({name: np.full((most, len(parts)), np.nan) for name, parts in run._parts().items()})
        run["contacts"] = np.zeros((most, 2), bool)
        rows = 0
        for row, cycle in enumerate(_cycles(bag, setup, states.source, efforts)):
            run["time"][row], rows = cycle.time, row + 1
            if (torques := recorded_torques(bag, cycle, efforts, len(order))) is not None:
                run["torques"][row] = torques
            if outputs := states.outputs(cycle):
                signals = reader.read(outputs, None, states.foot_wrenches(cycle))
                for name in _SIGNALS:
                    run[name][row] = getattr(signals, name)
                run["joint_positions"][row] = outputs.state.configuration[7:][order]
                run["joint_velocities"][row] = outputs.state.velocity[6:][order]
    if not rows:
        raise FileError(f"{bag.path} has nothing to load: no joint_states or controller's output")
    run.update({name: array[:rows] for name, array in run.items()})
    return run


def _cycles(
    bag: BagReader, setup: RecordedSetup, source: topics.Topic | None, efforts: topics.Topic
) -> Iterator[RecordedCycle]:
    if setup.about and source is topics.VRP and efforts is topics.EFFORT:
        return cycles_of_a_run(bag, (*topics.WRENCHES, source, efforts), 1)
    cycles = recorded_cycles(bag, filter(None, (*topics.SENSORS, source, efforts)), setup)
    return (cycle for cycle in cycles if not cycle.is_stray)
