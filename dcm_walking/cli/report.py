"""`dcm-walking report`: a page about a bag, and a video if one is asked for."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from dcm_walking.analysis.report import report_page
from dcm_walking.analysis.report_data import Walk, read_walk
from dcm_walking.analysis.report_motion import snapshots
from dcm_walking.analysis.report_text import verdict
from dcm_walking.cli.results import add_bag_options, check_outputs
from dcm_walking.core.errors import FileError
from dcm_walking.messages.bag_file import BagReader
from dcm_walking.messages.bag_setup import read_setup
from dcm_walking.simulation.folder import set_aside
from dcm_walking.simulation.snapshot import Snapshot

_WHOLE = (-math.inf, math.inf)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: report.html, beside the bag")
    parser.add_argument(
        "--video", type=Path, metavar="FILE", help="render it too: .mp4, .webm, .gif or .webp"
    )
    parser.add_argument(
        "--between", type=float, nargs=2, default=_WHOLE, metavar=("START", "END"), help="the video's seconds"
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


def present(walk: Walk, page: Path, video: Path | None, between: Sequence[float] = _WHOLE) -> None:
    content = report_page(walk).encode(errors="replace")
    try:
        if not (page.is_file() and page.read_bytes() == content):
            set_aside(page)
            page.write_bytes(content)
    except OSError as error:
        raise FileError(f"cannot write {page}: {error.strerror}") from None
    print(f"Report: {page}", flush=True)
    if video:
        from dcm_walking.simulation.video import FRAME_RATE, write_video

        frames = list(snapshots(walk, FRAME_RATE, *between))
        if not frames:
            raise FileError(
                f"no video: the bag has no pose of the robot{'' if between == _WHOLE else ' in that time'}"
            )
        set_aside(video)
        write_video(walk.setup.robot, _counted(frames), video)
        print(f"Video: {video}".ljust(40 * sys.stdout.isatty()))


def _counted(frames: Sequence[Snapshot]) -> Iterator[Snapshot]:
    for index, frame in enumerate(frames, 1):
        if sys.stdout.isatty():
            print(f"Rendering frame {index} of {len(frames)}", end="\r", flush=True)
        yield frame
