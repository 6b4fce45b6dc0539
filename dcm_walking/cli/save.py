"""`dcm-walking save`: the parameters of the six running nodes, as one file."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import yaml

from dcm_walking.cli.processes import require_ros
from dcm_walking.core.errors import FileError
from dcm_walking.files.results_folder import writing
from dcm_walking.parameters.overrides import tuning_of
from dcm_walking.parameters.parameter_set import NODES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="for params:= or --params")
    parser.add_argument("--namespace", default="", help="of the nodes")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def main(arguments: argparse.Namespace) -> int:
    file = arguments.file
    require_ros()
    from dcm_walking.nodes.client import connect

    with connect(arguments.namespace) as client:
        sections = {f"/**/{n}": {"ros__parameters": tuning_of(n, client.parameters(n))} for n in NODES}
    if os.path.lexists(file) and not arguments.force:
        raise FileError(f"{file} exists already: choose another name, or replace it with --force")
    with writing(file), file.open("w" if arguments.force else "x", encoding="utf-8") as stream:
        yaml.safe_dump(sections, stream, sort_keys=False, allow_unicode=True)
    print(f"Wrote {file}, for params:= or --params.")
    return 0
