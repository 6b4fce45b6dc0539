"""`dcm-walking envelope`: how hard can this robot be pushed?"""

from __future__ import annotations

import argparse
import hashlib
import itertools
import json
import statistics
from pathlib import Path

from dcm_walking.analysis.envelope.plot import plot_envelopes
from dcm_walking.analysis.envelope.push_trial import PUSH_DURATION
from dcm_walking.analysis.envelope.sweep import Cell, Envelope, Sweep
from dcm_walking.cli.options import (
    add_conditions_option,
    add_parameter_options,
    add_plant_option,
    overrides_in,
)
from dcm_walking.cli.workers import add_worker_options, for_workers, number_within, workers
from dcm_walking.core.errors import FileError
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions
from dcm_walking.simulation.factory import check_plant

_RESOLUTION = 0.03  # m/s, as a change of the robot's velocity
_RESULT = "envelope.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--robot", help="a shipped robot, a robot file or a model (icub)")
    add_parameter_options(parser)
    add_conditions_option(parser)
    add_plant_option(parser)
    add("--speed", type=number_within(float, -3, 3), default=0.28, help="forwards, in m/s (0.28)")
    add("--standing", action="store_const", dest="speed", const=0.0, help="the same as --speed 0")
    add("--directions", type=number_within(int, 1, 360), default=8, help="how many (8)")
    add("--moments", type=number_within(int, 1, 100), default=6, help="how many in a step (6)")
    share = number_within(float, 0, 1)
    add("--shift", type=share, default=0.0, help="move the grid by this share of a cell (0)")
    add("--resolution", type=number_within(float, 1, 1e4), help="in newtons (20 for a robot of 33 kg)")
    add("--out", type=Path, metavar="DIR", help="where the results go; an unfinished one there is resumed")
    add("--compare", type=Path, nargs="+", default=[], metavar="DIR", help="earlier results to plot as well")
    add_worker_options(parser)


def main(arguments: argparse.Namespace) -> int:
    sweep = _sweep(arguments)
    if not arguments.scheduler:
        check_plant(sweep.plant, sweep.conditions)
    others = {path: Envelope.load(path / _RESULT if path.is_dir() else path) for path in arguments.compare}
    envelope = Envelope.begin(sweep)
    digest = hashlib.sha256(json.dumps(envelope.settings).encode()).hexdigest()[:6]
    folder = arguments.out or Path("results", f"envelope-{envelope.settings['robot']}-{digest}")
    result, total = folder / _RESULT, len(sweep.grid())
    if result.exists():
        envelope = _resumed(envelope, result, total)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {error.strerror}") from None

    with workers(arguments) as executor:
        for cell in envelope.complete(sweep, executor):
            envelope.save(result)
            print(f"[{len(envelope.cells)}/{total}] {_describe(cell, envelope)}", flush=True)

    plot_envelopes(_labelled({folder: envelope, **others}), folder / "envelope.png")
    median = statistics.median(cell.force for cell in envelope.cells)
    print(f"Worst:  {_describe(min(envelope.cells, key=lambda cell: cell.force), envelope)}")
    print(f"Median: {median:.0f} N ({envelope.speed_change(median):.2f} m/s)")
    print(f"Wrote {result} and {folder / 'envelope.png'}")
    return 0


def _resumed(envelope: Envelope, result: Path, total: int) -> Envelope:
    """The envelope to go on with. Cells that other code measured are kept in a file of their own."""
    earlier = Envelope.load(result)
    is_same_code = earlier.code == envelope.code
    if earlier.settings != envelope.settings:
        other = "other settings" if is_same_code else "other settings, and the code has changed since"
        raise FileError(f"{result} was measured with {other}: give another --out")
    if not is_same_code:
        names = (result.with_name(f"envelope-{number}.json") for number in itertools.count(1))
        kept = result.rename(next(name for name in names if not name.exists()))
        print(f"The code has changed since {result} was measured. Starting afresh; its cells are in {kept}.")
        return envelope
    print(f"Resuming {result}: {len(earlier.cells)} of {total} cells are done.")
    return earlier


def _sweep(arguments: argparse.Namespace) -> Sweep:
    overrides = overrides_in(arguments)
    robot = overrides.robot or "icub"
    loaded = Robot.load(robot)
    warn_of_idle_changes(loaded.parameters(), loaded.parameters(overrides.values))
    resolution = arguments.resolution or max(round(_RESOLUTION * loaded.mass / PUSH_DURATION), 1)
    conditions, sensors = CONDITION_SETS[arguments.conditions or "ideal"]
    return Sweep(
        for_workers(robot),
        tuple({**sensors, **overrides.values}.items()),
        arguments.speed,
        arguments.directions,
        arguments.moments,
        float(resolution),
        arguments.shift,
        Conditions(**conditions),
        arguments.plant,
    )


def _labelled(envelopes: dict[Path, Envelope]) -> dict[str, Envelope]:
    """By their names, or by their paths if two have the same name."""
    by_name = {path.name: envelope for path, envelope in envelopes.items()}
    return by_name if len(by_name) == len(envelopes) else {str(path): e for path, e in envelopes.items()}


def _describe(cell: Cell, envelope: Envelope) -> str:
    speed = envelope.speed_change(cell.force)
    return f"{cell.force:.0f} N ({speed:.2f} m/s) towards {cell.direction:g}° at phase {cell.phase:.2f}"
