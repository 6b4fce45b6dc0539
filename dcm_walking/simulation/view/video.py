"""Renders snapshots of a walk to a video file, without a screen."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import imageio_ffmpeg
import mujoco
import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.errors import FileError
from dcm_walking.simulation.view.camera import Viewpoint
from dcm_walking.simulation.view.opengl import offscreen_backend
from dcm_walking.simulation.view.scene import ACCENTS, Scene
from dcm_walking.simulation.view.snapshot import Snapshot

FRAME_RATE = 25
_SIZE = (960, 540)
_SMALL = "scale=640:-1:flags=area"
# Footprints are small, so their colours only get into a GIF's palette if it is made with swatches of them.
_SWATCHES = "".join(
    f"drawbox=x={60 * index}:w=60:h=60:t=fill:c=0x{bytes(round(230 * part) for part in colour[:3]).hex()},"
    for index, colour in enumerate(ACCENTS)
)
_PALETTE = (
    f"split[a][b];[a]{_SWATCHES}palettegen=max_colors=40[p];[b][p]paletteuse=dither=none:diff_mode=rectangle"
)
# For each suffix: FFmpeg's codec, pixel format and options.
_FORMATS = {
    ".mp4": ("libx264", "yuv420p", ["-crf", "22", "-movflags", "+faststart"]),
    ".webm": ("libvpx-vp9", "yuv420p", ["-crf", "34", "-b:v", "0", "-cpu-used", "4"]),
    ".gif": ("gif", "pal8", ["-vf", f"{_SMALL},{_PALETTE}"]),
    ".webp": ("libwebp_anim", "yuv420p", ["-vf", "scale=720:-1:flags=area", "-quality", "70", "-loop", "0"]),
}


def check_video(path: Path) -> None:
    """Raise now if `write_video` would fail on this path or this computer."""
    if path.suffix.lower() not in _FORMATS:
        raise FileError(f"{path}: a video's name must end in one of {', '.join(_FORMATS)}")
    if path.is_dir():
        raise FileError(f"{path} is a folder: give the video a file's name")
    offscreen_backend()


def write_video(
    scene: Scene, snapshots: Iterable[Snapshot], path: Path, view: Viewpoint | str | None = None
) -> None:
    """One frame for each snapshot, at FRAME_RATE."""
    check_video(path)
    codec, pixels, options = _FORMATS[path.suffix.lower()]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        encoder = imageio_ffmpeg.write_frames(
            str(path.resolve()),
            _SIZE,
            fps=FRAME_RATE,
            codec=codec,
            pix_fmt_out=pixels,
            quality=None,
            macro_block_size=1,
            ffmpeg_log_level="error",
            output_params=options,
        )
        encoder.send(None)
        try:
            for frame in _frames(scene, view, snapshots):
                encoder.send(frame)
        finally:
            encoder.close()
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or 'FFmpeg stopped'}") from error


def _frames(
    scene: Scene, view: Viewpoint | str | None, snapshots: Iterable[Snapshot]
) -> Iterator[NDArray[np.uint8]]:
    camera, options = mujoco.MjvCamera(), mujoco.MjvOption()
    model, viewport = scene.model, mujoco.MjrRect(0, 0, *_SIZE)
    model.vis.global_.offwidth, model.vis.global_.offheight = _SIZE
    scene.aim(camera, view)
    opengl = importlib.import_module(f"mujoco.{offscreen_backend()}").GLContext(*_SIZE)
    opengl.make_current()
    context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_150)
    mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, context)
    drawn, pixels = mujoco.MjvScene(model, model.ngeom + 2000), np.empty((_SIZE[1], _SIZE[0], 3), np.uint8)
    try:
        for snapshot in snapshots:
            scene.show(snapshot, camera)
            mujoco.mjv_updateScene(
                model, scene.data, options, None, camera, mujoco.mjtCatBit.mjCAT_ALL, drawn
            )
            scene.decorate(snapshot, drawn)
            mujoco.mjr_render(viewport, drawn, context)
            caption = f"{snapshot.time:.1f} s"
            if snapshot.push is not None:
                caption += f"    push: {np.linalg.norm(snapshot.push):.0f} N"
            mujoco.mjr_text(mujoco.mjtFont.mjFONT_NORMAL, caption, context, 0.02, 0.92, 0.2, 0.22, 0.27)
            mujoco.mjr_readPixels(pixels, None, viewport, context)
            yield np.ascontiguousarray(pixels[::-1])
    finally:
        context.free()
        opengl.free()
