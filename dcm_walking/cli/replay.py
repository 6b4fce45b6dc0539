"""`dcm-walking replay`: exit 0 if the controller gives a bag's torques again, and 1 if not."""

from __future__ import annotations

import argparse
import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from dcm_walking.analysis.replay import Comparison, Torques, replay
from dcm_walking.bags.recorded_setup import RecordedSetup, read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.cli.options import add_bag_options, add_parameter_options, overrides_in
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.files.results_folder import set_aside, writing
from dcm_walking.messages import topics
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.parameters.parameter_set import check_parameter
from dcm_walking.parameters.plugins import PLUGIN_KINDS

_LISTED_JOINTS = 6
_ROUNDING = 0.1  # Nm: rounding decides where OSQP stops, which is this near the optimum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    add_parameter_options(parser)
    parser.add_argument("--tolerance", type=float, default=1e-6, metavar="NM", help="default: 1e-6 Nm")
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="write the replayed and the recorded torques"
    )
    parser.epilog = "Exit status: 0 the torques agree, 1 they differ, 2 bad input."


def main(arguments: argparse.Namespace) -> int:
    if not arguments.tolerance >= 0.0:
        raise DcmWalkingError(f"--tolerance must be 0 or more, not {arguments.tolerance}")
    overrides = overrides_in(arguments)
    with BagReader(arguments.bag, arguments.namespace) as bag:
        setup = read_setup(bag, overrides.robot)
        _check_parameters(setup, overrides.values)
        names = setup.robot.joint_names
        if not bag.count(topics.APPLIED_PARAMETERS):
            print(f"The bag has no {topics.APPLIED_PARAMETERS.name}: starting from the robot's defaults.")
        if setup.release:
            print(
                "Another release recorded this bag, so today's controller gives other torques. "
                f"The release at commit {setup.release} replays it exactly."
            )
        comparison = Comparison(len(names), arguments.tolerance)
        cycles = replay(bag, setup, overrides.values)
        for torques in _written(cycles, arguments.csv, names) if arguments.csv else cycles:
            comparison.add(torques)
    if not comparison.cycles:
        raise FileError(f"{bag.path} has no cycle with {topics.EFFORT_COMMANDS.name} to compare with")
    print("\n".join(_lines(comparison, names)))
    if comparison.first and overrides.values:
        print("These are answers to the recorded motion: the robot would have moved otherwise.")
    elif comparison.first and not setup.about:
        print("A bag from a plant that does not wait for the controller replays only approximately.")
        print("One that begins in mid-walk lacks the plan so far: record from the first cycle.")
    elif comparison.first and not setup.release and comparison.largest.max() < _ROUNDING:
        print(f"Another computer or version can differ so, above all with OSQP: try --tolerance {_ROUNDING}.")
    return 1 if comparison.first else 0


def _check_parameters(setup: RecordedSetup, overrides: Mapping[str, Value]) -> None:
    """A replay with another method than the recorded one must be asked for."""
    choosers = [f"{block}.{kind.chosen_by}" for block, kind in PLUGIN_KINDS.items()]
    for name, value in setup.left_out.items():
        if name in choosers and name not in overrides:
            try:
                check_parameter(name, value)
            except DcmWalkingError as error:
                raise FileError(f"the bag was recorded with a plug-in, and {error}") from None
    for name in sorted(setup.left_out.keys() - overrides.keys()):
        print(f"Left out the bag's {name} = {setup.left_out[name]}, which this installation does not take.")
    warn_of_idle_changes(setup.parameters, setup.parameters.updated(overrides))


def _lines(comparison: Comparison, names: Sequence[str]) -> list[str]:
    first, largest, cycles = comparison.first, comparison.largest, comparison.cycles
    if first is None:
        return [f"The torques agree in all {cycles} cycles: they differ by at most {largest.max():.1e} Nm."]
    width = max(map(len, ["joint", *names]))
    worst = sorted(largest.nonzero()[0].tolist(), key=lambda joint: -largest[joint])[:_LISTED_JOINTS]
    return [
        f"The torques first differ at {first.time:.3f} s, in {names[first.joint]}: "
        f"{first.replayed:.6f} Nm replayed, {first.recorded:.6f} Nm recorded.",
        f"{comparison.differing} of {cycles} cycles differ by over {comparison.tolerance:g} Nm, most in:",
        f"  {'joint':{width}}  largest (Nm)  rms (Nm)",
        *(f"  {names[j]:{width}}  {largest[j]:12.3g}  {comparison.rms[j]:8.3g}" for j in worst),
    ]


def _as_text(name: str) -> str:
    """A spreadsheet runs a cell that begins with one of these as a formula, unless an apostrophe leads."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _written(cycles: Iterable[Torques], path: Path, names: Sequence[str]) -> Iterator[Torques]:
    set_aside(path)
    with writing(path), path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["time", *map(_as_text, names), *(f"recorded {name}" for name in names)])
        for torques in cycles:
            recorded = [""] * len(names) if torques.recorded is None else torques.recorded.tolist()
            table.writerow([torques.time, *torques.replayed.tolist(), *recorded])
            yield torques
