"""Where the shipped files are."""

from __future__ import annotations

from pathlib import Path


def share_directory() -> Path:
    """The folder that holds `config/` and `urdf/`."""
    return Path(__file__).resolve().parents[2]
