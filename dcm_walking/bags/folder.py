"""Finds and opens the files of a bag. They are trusted over its metadata, which may be missing or wrong."""

from __future__ import annotations

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Union

import zstandard

from dcm_walking.bags.mcap_file import McapReader
from dcm_walking.bags.metadata import FILE_NAME, read_listing
from dcm_walking.bags.sqlite_file import SqliteReader
from dcm_walking.bags.unpacking import most_unpacked, too_large
from dcm_walking.core.errors import FileError

FileReader = Union[McapReader, SqliteReader]

_PACKED = ".zstd"
_READERS: dict[str, type[FileReader]] = {".mcap": McapReader, ".db3": SqliteReader}


def find_bag(path: Path) -> Path:
    """The bag's folder, or its one file if that stands alone."""
    if not path.exists():
        raise FileError(f"there is no bag at {path}")
    if path.is_dir():
        for folder in (path, path / "bag"):
            if _files_in(folder) or (folder / FILE_NAME).is_file():
                return folder
    elif path.name == FILE_NAME or _is_storage(path):
        is_listed = path.name == FILE_NAME or (path.parent / FILE_NAME).is_file()
        return path.parent if is_listed else path
    raise FileError(f"{path} is not a ROS 2 bag: that is a folder with .mcap or .db3 files")


def open_files(bag: Path, stack: contextlib.ExitStack) -> list[FileReader]:
    """In their order. A recording that was cut off opens, but not a bag that lost messages afterwards."""
    files = _files_in(bag) if bag.is_dir() else [bag]
    names, listed = read_listing(bag)
    if sorted(names) == sorted(file.name for file in files):
        files = [bag / name for name in names]
    readers = []
    for file in files:
        if file.stat().st_size or len(files) == 1:  # a killed recorder may have just begun one
            with explained(f"{file} is truncated, or not part of a ROS 2 bag"):
                readers.append(_open(file, stack))
    is_short = len(readers) < len(names) or any(reader.is_cut_off for reader in readers)
    if is_short and (lost := listed - sum(sum(reader.counts.values()) for reader in readers)) > 0:
        raise FileError(
            f"{bag} is truncated: {lost} messages that it lists are not there. "
            f"To read the rest, remove its {FILE_NAME}"
        )
    return readers


@contextlib.contextmanager
def explained(what: str) -> Iterator[None]:
    """The errors of SQLite, zstd and struct have no base in common."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise FileError(f"{what} ({reason.rstrip('.')})") from error


def _open(file: Path, stack: contextlib.ExitStack) -> FileReader:
    if file.suffix == _PACKED:
        unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory()), file.stem)
        with zstandard.open(file) as source, unpacked.open("wb") as target:
            while part := source.read(1 << 20):
                if target.tell() + target.write(part) > most_unpacked(file.stat().st_size):
                    raise too_large(file)
        file = unpacked
    return _READERS[file.suffix](file)


def _is_storage(path: Path) -> bool:
    return path.is_file() and Path(path.name.removesuffix(_PACKED)).suffix in _READERS


def _files_in(folder: Path) -> list[Path]:
    """By their numbers. `ros2 bag play` leaves an unpacked copy beside a packed file: it is passed over."""
    found = set(filter(_is_storage, folder.iterdir())) if folder.is_dir() else set()
    files = [file for file in found if file.with_name(file.name + _PACKED) not in found]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.name))
