"""Finds a Gazebo with Python bindings. Run as a module, it gets conda-forge's if there is none."""

from __future__ import annotations

import functools
import os
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dcm_walking.core.errors import DcmWalkingError

VARIABLE = "DCM_WALKING_GAZEBO"  # the folder whose bin/python3 has the bindings
OWN_PREFIX = Path(sys.prefix, "gazebo")
SERVER = Path(__file__).with_name("server.py")
_PACKAGES = ("gz-sim8-python", "gz-math7-python")
_INSTALLERS = ("micromamba", "mamba", "conda")
# With these, Gazebo would load the libraries of ROS's wheels, or of another Python, and crash.
_FOREIGN = ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH")


class Installation(NamedTuple):
    python: str
    environment: dict[str, str]
    version: str = ""  # of gz-sim: Harmonic's is 8


def own_partition() -> dict[str, str]:
    """The variables that keep one run's Gazebo on this computer, and apart from every other."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"dcm_walking_{secrets.token_hex(6)}", "GZ_RELAY": ""}


def find_gazebo() -> Installation:
    found = _search(os.environ.get(VARIABLE, ""))
    if found:
        return found
    if os.environ.get(VARIABLE):
        raise DcmWalkingError(f"{VARIABLE}: the bin/python3 of {os.environ[VARIABLE]} has no Gazebo bindings")
    raise DcmWalkingError(
        "found no Gazebo Harmonic or later with Python bindings: get conda-forge's with `make gazebo` or "
        f"`python -m {__spec__.name}`, or set {VARIABLE} to the folder of yours"
    )


def window_program() -> str:
    """The `gz` that belongs to `find_gazebo`. Raises if it could open no window."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise DcmWalkingError("--view needs a display, and there is none: --video FILE works without one")
    program = shutil.which("gz", path=find_gazebo().environment.get("PATH"))
    if program is None:
        raise DcmWalkingError("--view needs Gazebo's program `gz`, which is not on the PATH")
    return program


@functools.cache
def _search(chosen: str) -> Installation | None:
    for candidate in _candidates(chosen):
        try:
            command = [candidate.python, str(SERVER)]
            probe = subprocess.run(command, env=candidate.environment, capture_output=True, timeout=120)
        except (OSError, subprocess.TimeoutExpired):
            continue
        if probe.returncode == 0 and probe.stdout.strip():
            return candidate._replace(version=probe.stdout.split()[-1].decode())
    return None


def _candidates(chosen: str) -> Iterator[Installation]:
    program = shutil.which("gz")
    beside_program = program and Path(program).parents[1]
    usual = OWN_PREFIX, sys.prefix, os.environ.get("CONDA_PREFIX"), beside_program, "/usr"
    for prefix in dict.fromkeys(Path(p).absolute() for p in ([chosen] if chosen else usual) if p):
        python = str(prefix / "bin" / "python3")
        clean = {name: value for name, value in os.environ.items() if name not in _FOREIGN}
        if (prefix / "conda-meta").is_dir():  # what activating it would do
            clean = {
                name: value for name, value in clean.items() if not name.startswith(("GZ_", "QT_PLUGIN"))
            }
            clean["PATH"] = os.pathsep.join((str(prefix / "bin"), os.environ.get("PATH", os.defpath)))
            clean["OGRE_RESOURCE_PATH"] = str(prefix / "lib" / "OGRE")
            clean["OGRE2_RESOURCE_PATH"] = str(prefix / "lib" / "OGRE-Next")
            clean["PYTHONNOUSERSITE"] = "1"
        yield Installation(python, clean)
        if "PYTHONPATH" in os.environ:  # a Gazebo that a sourced workspace provides
            yield Installation(python, dict(os.environ))


def install() -> Installation:
    """A Gazebo that is there already, or else conda-forge's Harmonic, inside this Python's environment."""
    if os.environ.get(VARIABLE) or _search(""):
        return find_gazebo()
    exported = (os.environ.get(name) for name in ("MAMBA_EXE", "CONDA_EXE"))  # where it is a shell function
    installer = next(filter(None, map(shutil.which, (*_INSTALLERS, *filter(None, exported)))), None)
    if installer is None:
        raise DcmWalkingError(
            "found no Gazebo: install micromamba, mamba or conda, with which this gets one, "
            "or Gazebo Harmonic with its Python bindings (on Ubuntu, python3-gz-sim8)"
        )
    print(f"Installing Gazebo Harmonic from conda-forge into {OWN_PREFIX}: 3 GB, a few minutes.", flush=True)
    shutil.rmtree(OWN_PREFIX, ignore_errors=True)  # what an interrupted attempt left
    options = ["--yes", "--quiet", "--prefix", str(OWN_PREFIX), "--override-channels", "-c", "conda-forge"]
    if subprocess.run([installer, "create", *options, *_PACKAGES]).returncode:
        raise DcmWalkingError(
            f"{Path(installer).name} could not install {' and '.join(_PACKAGES)}: see above"
        )
    _search.cache_clear()
    return find_gazebo()


if __name__ == "__main__":
    try:
        install()
    except DcmWalkingError as error:
        sys.exit(f"dcm-walking: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
