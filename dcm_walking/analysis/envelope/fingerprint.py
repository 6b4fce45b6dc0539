"""Tells whether two measurements were made by the same code."""

from __future__ import annotations

import contextlib
import hashlib
import importlib.metadata
import importlib.util
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

_PACKAGE = "dcm_walking"
_LIBRARIES = ("mujoco", "daqp", "osqp", "pin")


def code_fingerprint(parameters: Mapping[str, object]) -> str:
    """A digest of this package, of the plug-ins that the parameters name, and of the libraries' versions."""
    digest = hashlib.sha256()
    for package in sorted({_PACKAGE, *_plugin_packages(parameters)}):
        for path in _files_of(package):
            digest.update(path.name.encode(errors="replace") + path.read_bytes())
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            digest.update(importlib.metadata.version(library).encode())
    return digest.hexdigest()[:12]


def _plugin_packages(parameters: Mapping[str, object]) -> Iterator[str]:
    words = set(re.findall(r"[\w-]+", str(parameters)))
    for distribution in importlib.metadata.distributions():
        for entry in distribution.entry_points:
            if entry.group.startswith(_PACKAGE) and words.issuperset(re.findall(r"[\w-]+", entry.name)):
                yield entry.module.partition(".")[0]


def _files_of(package: str) -> list[Path]:
    """Its Python files and compiled modules."""
    spec = importlib.util.find_spec(package)
    if spec is None:
        return []
    if not spec.submodule_search_locations:
        return [Path(spec.origin)] if spec.origin else []
    folders = map(Path, spec.submodule_search_locations)
    return sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".so"))
