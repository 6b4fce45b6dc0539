"""Finds out what this computer can draw on.

Each trial is a process of its own: a missing driver may abort it, and PyOpenGL keeps to the first platform
that it loads.
"""

from __future__ import annotations

import functools
import os
import subprocess
import sys

from dcm_walking.core.errors import DcmWalkingError

_TRIAL = """
import importlib, sys, mujoco
context = importlib.import_module("mujoco." + sys.argv[1]).GLContext(16, 16)
context.make_current()
mujoco.MjrContext(mujoco.MjModel.from_xml_string("<mujoco/>"), 100).free()
"""


def require_window() -> None:
    """Raise unless MuJoCo's viewer can open."""
    if sys.platform == "darwin":
        if "MJPYTHON_BIN" not in os.environ:
            raise DcmWalkingError(
                "--view on macOS needs MuJoCo's launcher: mjpython $(which dcm-walking) ..."
            )
    elif sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise DcmWalkingError("--view needs a display, and there is none: --video FILE works without one")
    elif not _works("glfw"):
        raise DcmWalkingError("--view cannot open an OpenGL window on this display")


def offscreen_backend() -> str:
    """The name of a module of `mujoco` whose GLContext works here. MUJOCO_GL, if set, is tried first."""
    known = {"linux": ["egl", "osmesa", "glfw"], "darwin": ["cgl"]}.get(sys.platform, ["glfw"])
    for backend in sorted(known, key=lambda name: name != os.environ.get("MUJOCO_GL")):
        if _works(backend):
            return backend
    raise DcmWalkingError(
        "--video needs OpenGL, and there is none: on Debian or Ubuntu, install libegl1 and libgl1-mesa-dri"
    )


@functools.cache
def _works(backend: str) -> bool:
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL, backend], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0
