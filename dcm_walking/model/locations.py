"""Where a model or a mesh is on this computer."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import site
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from dcm_walking.core.errors import FileError

_SEARCH_PATHS = ("AMENT_PREFIX_PATH", "ROS_PACKAGE_PATH")
_SOURCE_DEPTH = 3  # folders below an entry of ROS_PACKAGE_PATH in which a package may lie
_PIP_NAMES = {"iCub": "icub-models", "example-robot-data": "example-robot-data"}  # for the shipped robots


def resolve_uri(uri: str, beside: Path | None = None) -> Path:
    """The file or folder at a `package://` or `file://` address, or at a path from the folder `beside`."""
    scheme, _, rest = uri.replace("\\", "/").rpartition("://")
    if scheme in ("package", "model"):
        return _in_package(*rest.partition("/")[::2], beside)
    if scheme not in ("", "file"):
        raise FileError(f"{uri} is not on this computer: give a path, file:// or package://")
    path = (beside or Path()) / os.path.expanduser(unquote(rest) if scheme else rest)
    if not os.path.exists(path):
        raise FileError(f"there is no file {path}")
    return path


def find_mesh(uri: str, beside: Path) -> Path | None:
    """The mesh at an address, or else near the folder `beside`, which holds the model.

    Makers rename packages, move models and leave paths of their own computers in them. So the end of the
    address is also looked for from that folder and those above it, in any letter case.
    """
    with contextlib.suppress(FileError):
        return resolve_uri(uri, beside).resolve()
    parts = [part for part in uri.replace("\\", "/").rpartition("://")[2].split("/") if part.strip(".")]
    endings = [parts[start:] for start in range(len(parts))] + [["meshes", *parts[-1:]]]
    found = (_in_any_case(folder, ending) for ending in endings for folder in _folders_around(beside))
    return next((path for path in found if path and os.path.isfile(path)), None)


def _in_any_case(folder: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if not os.path.exists(folder / part):
            try:
                part = next(name for name in sorted(os.listdir(folder)) if name.lower() == part.lower())
            except (OSError, StopIteration):
                return None
        folder /= part
    return folder


def _folders_around(folder: Path) -> list[Path]:
    """A folder and those above it: up to the root of its repository, or else a few."""
    folders = [folder.resolve(), *folder.resolve().parents]
    roots = (index for index, above in enumerate(folders) if os.path.exists(above / ".git"))
    return folders[: next(roots, _SOURCE_DEPTH) + 1]


def _in_package(package: str, inside: str, beside: Path | None) -> Path:
    found = None
    for folder in _package_folders(package, beside):
        if os.path.exists(folder / inside):
            return folder / inside
        found = found or folder
    if found:
        raise FileError(f"the package '{package}' at {found} has no {inside}")
    if package in _PIP_NAMES:
        raise FileError(f"the package '{package}' is not installed: run `pip install {_PIP_NAMES[package]}`")
    raise FileError(
        f"the package '{package}' was not found: install it, source its workspace, "
        "or add its folder to ROS_PACKAGE_PATH"
    )


def _package_folders(package: str, beside: Path | None) -> Iterator[Path]:
    """The package that holds `beside`, then ROS's packages, then pip's, then those that lie near it."""
    nearby = (beside.resolve(), *beside.resolve().parents) if beside else ()
    yield from (folder for folder in nearby if package in (folder.name, _package_name(folder)))
    ament, sources = ([Path(p) for p in os.environ.get(v, "").split(os.pathsep) if p] for v in _SEARCH_PATHS)
    candidates = [prefix / "share" / package for prefix in ament]
    for root in sources:
        candidates += [root / package, *(path for name, path in _source_packages(root) if name == package)]
    candidates += [prefix / "share" / package for prefix in _python_prefixes()]
    candidates += [Path(entry, package) for entry in sys.path if entry]
    candidates += [folder / package for folder in nearby[:_SOURCE_DEPTH]]
    yield from filter(os.path.isdir, candidates)
    for folder in _folders_around(beside) if beside else ():
        if folder != folder.parent:  # never the whole disk
            yield from (path for name, path in _source_packages(folder) if name == package)


def _python_prefixes() -> Iterator[Path]:
    """Where pip puts data: an environment, `--user`, `--prefix`, `--target`, Debian's /usr/local, cmeel."""
    yield Path(sys.prefix)
    for entry in map(Path, filter(None, sys.path)):
        yield from (entry, entry / "cmeel.prefix")
        if entry.name in ("site-packages", "dist-packages"):
            yield from list(entry.parents)[1:3]
    yield Path(site.getuserbase())


@functools.lru_cache(maxsize=64)
def _source_packages(folder: Path, depth: int = _SOURCE_DEPTH) -> tuple[tuple[str, Path], ...]:
    name = _package_name(folder)
    if name or not depth:
        return ((name, folder),) if name else ()
    try:
        children = sorted(Path(e) for e in os.scandir(folder) if not e.name.startswith(".") and e.is_dir())
    except OSError:
        return ()
    return tuple(found for child in children for found in _source_packages(child, depth - 1))


def _package_name(folder: Path) -> str | None:
    try:
        match = re.search(r"<name>\s*(\S+?)\s*</name>", (folder / "package.xml").read_text(errors="replace"))
    except OSError:
        return None
    return match[1] if match else None
