"""Where the shipped files are."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from dcm_walking.core.errors import FileError


@cache
def share_directory() -> Path:
    """The folder that holds `config/`, `launch/` and `urdf/`.

    That is the checkout, or else `share/dcm_walking` under the prefix that pip or colcon installed into.
    """
    package = Path(__file__).resolve().parents[1]
    for folder in (package.parent, *(prefix / "share" / "dcm_walking" for prefix in package.parents)):
        if (folder / "config" / "robots").is_dir():
            return folder
    raise FileError(f"the shipped files are missing: there is no share/dcm_walking above {package}")
