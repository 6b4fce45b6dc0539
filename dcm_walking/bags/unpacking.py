"""Unpacks what is compressed in a bag, within limits, so that a small file cannot fill memory or disk."""

from __future__ import annotations

import io
from pathlib import Path

import lz4.frame
import zstandard

from dcm_walking.core.errors import FileError

MOST_AT_ONCE = 256_000_000  # bytes of one chunk or message
_ANY_FILE, _MOST_GROWTH = 32_000_000, 1000  # bytes that any file may unpack to, and times its size on top


def most_unpacked(packed: int) -> int:
    return _ANY_FILE + _MOST_GROWTH * packed


def too_large(path: Path) -> FileError:
    return FileError(
        f"{path} unpacks to more than the limit: {_ANY_FILE // 10**6} MB and {_MOST_GROWTH} times its size "
        f"in all, and {MOST_AT_ONCE // 10**6} MB in one piece"
    )


def unpacked(data: bytes, compression: str, most: int, path: Path) -> bytes:
    """The size that compressed data declares is not trusted."""
    most = min(most, MOST_AT_ONCE)
    if compression == "zstd":
        stream = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
    elif compression == "lz4":
        stream = lz4.frame.open(io.BytesIO(data))
    else:
        raise ValueError(f"the compression '{compression}' is unknown")
    parts, size = [], 0
    while part := stream.read(io.DEFAULT_BUFFER_SIZE * 16):
        if (size := size + len(part)) > most:
            raise too_large(path)
        parts.append(part)
    return b"".join(parts)
