"""Finding a file, and reading its text however it was saved."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from dcm_walking.core.errors import FileError, suggest
from dcm_walking.files.resources import share_directory

MAX_FILE_BYTES = 8_000_000

_BYTE_ORDER_MARKS = (  # UTF-32's begins with UTF-16's, so it goes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def shipped_files(folder: str) -> dict[str, Path]:
    """The YAML files in a folder of `config/`, by name."""
    return {path.stem: path for path in sorted((share_directory() / "config" / folder).glob("*.yaml"))}


def find_file(name: str | Path, kind: str, shipped: dict[str, Path], beside: Path | None = None) -> Path:
    """The file at the path `name`, which is relative to the folder `beside`, or the shipped one so named."""
    text = str(name)
    path = (beside or Path()) / os.path.expanduser(text)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if text.strip().lower() in shipped:
        return shipped[text.strip().lower()]
    hint = suggest(path.stem.lower(), shipped)
    if text and os.path.isdir(path):
        raise FileError(f"{path} is a folder, not a {kind} file")
    if path.suffix or os.sep in text:
        raise FileError(f"there is no {kind} file {path}; the shipped ones are {', '.join(shipped)}")
    raise FileError(f"unknown {kind} '{text}': {hint}")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise FileError(f"{path}: is larger than the limit of {max_bytes // 1_000_000} MB")
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        raise FileError(f"{path}: is not text: save it as UTF-8") from None
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _decode(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding)
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers read the same in every code page; a name that does not is then not found.
        return data.decode("cp1252", errors="replace")
