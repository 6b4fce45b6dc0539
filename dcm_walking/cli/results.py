"""What `run` and `report` make from a bag: the report and the video."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from dcm_walking.analysis.report.motion import snapshots
from dcm_walking.analysis.report.page import report_page
from dcm_walking.analysis.report.walk import Walk, read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import FileError
from dcm_walking.files.results_folder import set_aside
from dcm_walking.messages import topics
from dcm_walking.simulation.view.snapshot import Snapshot

WHOLE_RUN = (-math.inf, math.inf)


def check_outputs(view: bool, video: Path | None) -> None:
    """Refuse before a run what could not be shown."""
    if view:
        from dcm_walking.simulation.view.opengl import require_window

        require_window()
    if video:
        from dcm_walking.simulation.view.video import check_video

        check_video(Path(video))


def finish(folder: Path, video: Path | None) -> None:
    """Make the report, and the video if one is asked for, from the bag in `folder`."""

    if not (folder / "bag" / "metadata.yaml").is_file():
        return  # the run ended before it began
    with BagReader(folder / "bag") as bag:
        if bag.count(topics.JOINT_STATES):
            present(read_walk(bag, read_setup(bag)), folder / "report.html", video)


def present(walk: Walk, page: Path, video: Path | None, between: Sequence[float] = WHOLE_RUN) -> None:
    content = report_page(walk).encode(errors="replace")
    try:
        if not (page.is_file() and page.read_bytes() == content):
            set_aside(page)
            page.write_bytes(content)
    except OSError as error:
        raise FileError(f"cannot write {page}: {error.strerror}") from None
    print(f"Report: {page}", flush=True)
    if video:
        from dcm_walking.simulation.view.video import FRAME_RATE, write_video

        frames = list(snapshots(walk, FRAME_RATE, *between))
        if not frames:
            raise FileError(
                f"no video: the bag has no pose of the robot{'' if between == WHOLE_RUN else ' in that time'}"
            )
        set_aside(video)
        write_video(walk.setup.robot, _counted(frames), video, walk.ground)
        print(f"Video: {video}".ljust(40 * sys.stdout.isatty()))


def _counted(frames: Sequence[Snapshot]) -> Iterator[Snapshot]:
    for index, frame in enumerate(frames, 1):
        if sys.stdout.isatty():
            print(f"Rendering frame {index} of {len(frames)}", end="\r", flush=True)
        yield frame
