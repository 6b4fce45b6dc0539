"""The video that `run` and `report` make from a bag."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from dcm_walking.analysis.report.motion import snapshots, with_objects
from dcm_walking.analysis.report.walk import Walk
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.files.results_folder import set_aside
from dcm_walking.simulation.view.camera import VIEWPOINTS, Viewpoint, read_camera
from dcm_walking.simulation.view.snapshot import Snapshot

WHOLE_RUN = (-math.inf, math.inf)


def add_video_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--video", type=Path, metavar="FILE", help="render it: .mp4, .webm, .gif or .webp")
    parser.add_argument(
        "--camera",
        help=f"of the video: {', '.join(VIEWPOINTS)}, BEARING,ELEVATION[,DISTANCE], or one of the scene's",
    )


class Video:
    """Refuses at once what could not be rendered after the run."""

    def __init__(self, path: Path, camera: str | None, scene: Path | None) -> None:
        from dcm_walking.simulation.mujoco.user_scene import camera_names  # a run in Gazebo needs no MuJoCo
        from dcm_walking.simulation.view.video import check_video

        self._path, self._scene = path, scene
        self._view: Viewpoint | str | None = None
        if camera is not None:
            self._view = read_camera(camera, camera_names(scene) if scene else ())
        check_video(path)

    @classmethod
    def asked_for(cls, arguments: argparse.Namespace, scene: Path | None) -> Video | None:
        if arguments.camera and not arguments.video:
            raise DcmWalkingError("--camera is for a video: give --video FILE too")
        return cls(arguments.video, arguments.camera, scene) if arguments.video else None

    def render(self, walk: Walk, bag: BagReader, between: Sequence[float] = WHOLE_RUN) -> None:
        from dcm_walking.simulation.view.scene import Scene
        from dcm_walking.simulation.view.video import FRAME_RATE, write_video

        frames = list(with_objects(snapshots(walk, FRAME_RATE, *between), bag))
        if not frames:
            when = "" if between == WHOLE_RUN else " in that time"
            raise FileError(f"no video: the bag has no pose of the robot{when}")
        scene = Scene(walk.setup.robot, walk.ground, self._scene)
        set_aside(self._path)
        write_video(scene, _counted(frames), self._path, self._view)
        print(f"Video: {self._path}".ljust(40 * sys.stdout.isatty()))


def _counted(frames: Sequence[Snapshot]) -> Iterator[Snapshot]:
    for index, frame in enumerate(frames, 1):
        if sys.stdout.isatty():
            print(f"Rendering frame {index} of {len(frames)}", end="\r", flush=True)
        yield frame
