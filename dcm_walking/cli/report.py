"""`dcm-walking report`: a page about a bag, and a video if one is asked for."""

from __future__ import annotations

import argparse
from pathlib import Path

from dcm_walking.analysis.report.text import verdict
from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.cli.options import add_bag_options
from dcm_walking.cli.results import WHOLE_RUN, check_outputs, present


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: report.html, beside the bag")
    parser.add_argument(
        "--video", type=Path, metavar="FILE", help="render it too: .mp4, .webm, .gif or .webp"
    )
    parser.add_argument(
        "--between",
        type=float,
        nargs=2,
        default=WHOLE_RUN,
        metavar=("START", "END"),
        help="the video's seconds",
    )


def main(arguments: argparse.Namespace) -> int:
    check_outputs(False, arguments.video)
    with BagReader(arguments.bag, arguments.namespace) as bag:
        walk = read_walk(bag, read_setup(bag, arguments.robot))
    print(f"{verdict(walk)}.")
    for topic, loss in walk.missing:
        print(f"No {topic.name} in the bag: {loss}.")
    folder = bag.path if bag.path.name not in ("", "..") else bag.path.resolve()
    page = arguments.out or folder.with_name("report.html" if folder.name == "bag" else f"{folder.name}.html")
    present(walk, page / "report.html" if page.is_dir() else page, arguments.video, arguments.between)
    return 0
