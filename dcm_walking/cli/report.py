"""`dcm-walking report`: a page about a bag, and a video if one is asked for."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from dcm_walking.analysis.report.page import report_page
from dcm_walking.analysis.report.text import verdict
from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import RecordedSetup, read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.cli.options import add_bag_options
from dcm_walking.cli.video import WHOLE_RUN, Video, add_video_options
from dcm_walking.files.results_folder import write_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: report.html, beside the bag")
    add_video_options(parser)
    parser.add_argument(
        "--between",
        type=float,
        nargs=2,
        default=WHOLE_RUN,
        metavar=("START", "END"),
        help="the video's seconds",
    )


def main(arguments: argparse.Namespace) -> int:
    with BagReader(arguments.bag, arguments.namespace) as bag:
        setup = read_setup(bag, arguments.robot)
        video = Video.asked_for(arguments, _scene_of(setup) if arguments.video else None)
        walk = read_walk(bag, setup)
        print(f"{verdict(walk)}.")
        for topic, loss in walk.missing:
            print(f"No {topic.name} in the bag: {loss}.")
        folder = bag.path if bag.path.name not in ("", "..") else bag.path.resolve()
        name = "report.html" if folder.name == "bag" else f"{folder.name}.html"
        page = arguments.out or folder.with_name(name)
        page = page / "report.html" if page.is_dir() else page
        write_result(page, report_page(walk))
        print(f"Report: {page}", flush=True)
        if video:
            video.render(walk, bag, arguments.between)
    return 0


def _scene_of(setup: RecordedSetup) -> Path | None:
    scene = setup.about.get("scene")
    if scene and not os.path.isfile(scene):
        print(f"The run's scene, {scene}, is not on this computer: the video is without it.")
        return None
    return Path(scene) if scene else None
