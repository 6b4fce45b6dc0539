"""Where results go. None is ever overwritten: what is in the way is moved aside, and a line says so."""

from __future__ import annotations

import contextlib
import itertools
import re
import time
from collections.abc import Iterator
from pathlib import Path

from dcm_walking.core.errors import FileError

_RESULTS = ("bag", "summary.json", "report.html")


def new_folder(out: Path | str | None, scenario_name: str) -> Path:
    """Make `out`, or else runs/NAME-DATE."""
    name = re.sub(r"[^\w.-]+", "_", scenario_name)[:60]
    folder = Path(out) if out else _unused(Path("runs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"))
    make_room(folder)
    return folder


def make_room(folder: Path) -> None:
    """Earlier results in `folder` move to a folder of their own inside it."""
    try:
        _make(folder)
        earlier = [folder / result for result in _RESULTS if (folder / result).exists()]
        if earlier:
            aside = _unused(folder / "earlier")
            aside.mkdir()
            for path in earlier:
                path.rename(aside / path.name)
            print(f"Moved the earlier results in {folder} to {aside}")
    except OSError as error:
        raise FileError(f"cannot keep results in {folder}: {error.strerror}") from error


@contextlib.contextmanager
def writing(file: Path) -> Iterator[None]:
    """Turns the system's refusal into one line."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot write {file}: {error.strerror}") from None


def set_aside(file: Path) -> None:
    """Make way for a new file, and keep the one that is there under another name."""
    with writing(file):
        _make(file.parent)
        if file.is_file():
            aside = file.rename(_unused(file.with_name(f"{file.stem}-earlier{file.suffix}")))
            print(f"Moved the earlier {file} to {aside}")


def write_result(file: Path, text: str) -> None:
    """A file that is in the way is set aside, unless it has this very text."""
    content = text.encode(errors="replace")
    with writing(file):
        if not (file.is_file() and file.read_bytes() == content):
            set_aside(file)
            file.write_bytes(content)


def _make(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise FileError(f"{folder} is not a folder")
    folder.mkdir(parents=True, exist_ok=True)


def _unused(path: Path) -> Path:
    """`path`, with a number added if it is taken."""
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not p.exists())
