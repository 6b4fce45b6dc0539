"""What `run`, `report` and `replay` share: the options for a bag, and what is made from one."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 2 bag, or the results of a run")
    parser.add_argument("--robot", help="a name or a robot file, if the bag does not say (default: icub)")
    parser.add_argument("--namespace", help="which robot's topics to read, if the bag has several")


def check_outputs(view: bool, video: Path | None) -> None:
    """Refuse before a run what could not be shown."""
    if view:
        from dcm_walking.simulation.opengl import require_window

        require_window()
    if video:
        from dcm_walking.simulation.video import check_video

        check_video(Path(video))


def finish(folder: Path, video: Path | None) -> None:
    """Make the report, and the video if one is asked for, from the bag in `folder`."""
    from dcm_walking.analysis.report_data import read_walk
    from dcm_walking.cli.report import present
    from dcm_walking.messages import topics
    from dcm_walking.messages.bag_file import BagReader
    from dcm_walking.messages.bag_setup import read_setup

    if not (folder / "bag" / "metadata.yaml").is_file():
        return  # the run ended before it began
    with BagReader(folder / "bag") as bag:
        if bag.count(topics.JOINT_STATES):
            present(read_walk(bag, read_setup(bag)), folder / "report.html", video)
