"""The options and the tables that the benchmarks share."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from dcm_walking.parameters.overrides import read_overrides

Rows = Iterator[tuple[str, str]]  # each trial's name, and its result


class Parser(argparse.ArgumentParser):
    """Its help begins with `description`, as that is laid out."""

    def __init__(self, description: str) -> None:
        super().__init__(description=description, formatter_class=argparse.RawTextHelpFormatter)

    def add_model(self) -> None:
        self.add_argument("model", type=_unitree_model, help="g1_29dof.xml, with its meshes beside it")

    def add_unitree(self) -> None:
        self.add_argument("--unitree", type=_unitree_model, help="Unitree's own G1: see unitree_plant.py")

    def add_rows(self, *names: str) -> None:
        self.add_argument("--rows", nargs="+", choices=names, default=names)

    def add_set(self) -> None:
        self.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter")

    def sized_rows(self, asked: Sequence[str], table: Mapping) -> Iterator[tuple[str, float]]:
        """Each name and size in `ROW[=SIZE,...]`. By default, all of the table's rows, with their `sizes`."""
        for name, _, sizes in (text.partition("=") for text in asked or table):
            if name not in table:
                self.error(f"unknown row {name}: choose from {', '.join(table)}")
            for size in map(float, sizes.split(",")) if sizes else table[name].sizes:
                yield name, size


def _unitree_model(text: str) -> Path:
    if not Path(text).is_file():
        cure = "clone https://github.com/unitreerobotics/unitree_mujoco"
        raise argparse.ArgumentTypeError(f"there is no {text}: {cure}")
    return Path(text)


def parameters_in(arguments: argparse.Namespace) -> dict:
    return read_overrides([], arguments.set).values


def keep_quiet() -> None:
    logging.getLogger("dcm_walking").setLevel(logging.CRITICAL)


def print_table(trials: Iterable[Rows]) -> None:
    keep_quiet()
    print("| trial | result |\n| --- | --- |")
    for rows in trials:
        for name, result in rows:
            print(f"| {name} | {result} |", flush=True)
