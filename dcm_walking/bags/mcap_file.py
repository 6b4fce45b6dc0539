"""Reads and writes an MCAP file, whose records https://mcap.dev/spec describes.

The readers of the `mcap` package need the summary at the file's end, or else parse every field. But a
recording that was killed has no summary, and a long one has millions of messages.
"""

from __future__ import annotations

import bisect
import contextlib
import io
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import NamedTuple

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, Writer

from dcm_walking.bags.bag_topics import Record
from dcm_walking.bags.metadata import Channel, Row, definition_of, qos_profiles
from dcm_walking.bags.unpacking import most_unpacked, too_large, unpacked
from dcm_walking.messages.topics import Topic

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_HEAD = struct.Struct("<BQH4xQ8x")  # of both: opcode, length, channel, log time
_CHUNK = struct.Struct("<QQQII")  # start and end time, size, CRC, length of the compression's name
_INDEX = struct.Struct("<HI")  # channel, bytes of entries
_INDEX_ENTRY = 16  # bytes
_UNCHUNKED = 4 << 20  # bytes of loose messages that are read at once


class _Part(NamedTuple):
    """A chunk, or a run of messages outside of any."""

    start_time: int
    offset: int
    length: int
    is_chunk: bool
    counts: Counter[int]  # by channel


class McapReader:
    """`is_cut_off` if the file ends before its footer. Whatever is whole in it is read all the same."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, records.Channel] = {}
        self._parts: list[_Part] = []
        self.is_cut_off = True
        self._find_parts()
        self._parts.sort(key=attrgetter("start_time"))
        self.counts: Counter[Channel] = Counter()
        self._named = {
            i: Channel(c.topic, self._schemas.get(c.schema_id, "")) for i, c in self._channels.items()
        }
        for part in self._parts:
            for channel, count in part.counts.items():
                self.counts[self._named[channel]] += count

    def rows(self, channels: Collection[Channel]) -> Iterator[Row]:
        """In the order of their log times, though chunks may overlap."""
        wanted = {number: channel for number, channel in self._named.items() if channel in channels}
        parts = [part for part in self._parts if not wanted.keys().isdisjoint(part.counts)]
        rows: list[Row] = []
        for part, following in zip(parts, [*parts[1:], None]):
            rows += _rows_in(self._content(part), wanted)
            rows.sort(key=itemgetter(0))
            ready = bisect.bisect_left(rows, (following.start_time,)) if following else len(rows)
            yield from rows[:ready]
            del rows[:ready]

    def _find_parts(self) -> None:
        size, in_chunks = self._path.stat().st_size, 0
        with self._path.open("rb") as file:
            if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
                raise ValueError("it does not begin as MCAP does")
            while (offset := file.tell() + _RECORD.size) <= size:
                opcode, length = _RECORD.unpack(file.read(_RECORD.size))
                if offset + length > size or not opcode:
                    break
                self.is_cut_off &= opcode != Opcode.FOOTER
                if opcode == Opcode.CHUNK:
                    start_time, _, declared, *_ = _CHUNK.unpack(file.read(_CHUNK.size))
                    if (in_chunks := in_chunks + declared) > most_unpacked(size):
                        raise too_large(self._path)
                    self._parts.append(_Part(start_time, offset, length, True, Counter()))
                elif opcode == Opcode.MESSAGE_INDEX:
                    channel, entries = _INDEX.unpack(file.read(_INDEX.size))
                    self._parts[-1].counts[channel] = entries // _INDEX_ENTRY
                elif opcode == Opcode.MESSAGE:
                    self._add_loose_message(offset, length, file.read(_MESSAGE.size))
                elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                    self._define(opcode, file.read(length))
                file.seek(offset + length)
        for part in self._parts:
            is_known = part.counts and part.counts.keys() <= self._channels.keys()
            if part.is_chunk and (not is_known or (self.is_cut_off and part is self._parts[-1])):
                self._survey(part)

    def _add_loose_message(self, offset: int, length: int, head: bytes) -> None:
        channel, _, time, _ = _MESSAGE.unpack(head)
        if not self._parts or self._parts[-1].is_chunk or self._parts[-1].length > _UNCHUNKED:
            self._parts.append(_Part(time, offset - _RECORD.size, 0, False, Counter()))
        part = self._parts[-1]
        part.counts[channel] += 1
        self._parts[-1] = part._replace(
            start_time=min(part.start_time, time), length=offset + length - part.offset
        )

    def _survey(self, chunk: _Part) -> None:
        """For a chunk whose indexes are missing, or that may define channels."""
        content, at = self._content(chunk), 0
        chunk.counts.clear()
        while at < len(content):
            opcode, length = _RECORD.unpack_from(content, at)
            at += _RECORD.size
            if opcode == Opcode.MESSAGE:
                chunk.counts[_MESSAGE.unpack_from(content, at)[0]] += 1
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                self._define(opcode, content[at : at + length])
            at += length

    def _define(self, opcode: int, record: bytes) -> None:
        stream = ReadDataStream(io.BytesIO(record))
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas[schema.id] = schema.name
        else:
            channel = records.Channel.read(stream)
            self._channels[channel.id] = channel

    def _content(self, part: _Part) -> bytes:
        with self._path.open("rb") as file:
            file.seek(part.offset)
            record = file.read(part.length)
        if not part.is_chunk:
            return record
        chunk = records.Chunk.read(ReadDataStream(io.BytesIO(record)))
        content: bytes = chunk.data
        if chunk.compression:
            content = unpacked(content, chunk.compression, chunk.uncompressed_size, self._path)
            if len(content) < chunk.uncompressed_size:
                raise ValueError("a chunk is cut short")
        if chunk.uncompressed_crc not in (0, zlib.crc32(content)):
            raise ValueError("a chunk's checksum is wrong")
        return content


def _rows_in(content: bytes, wanted: dict[int, Channel]) -> list[Row]:
    rows, at, message = [], 0, int(Opcode.MESSAGE)
    read_head, prefix, head = _HEAD.unpack_from, _RECORD.size, _HEAD.size
    last = len(content) - head
    while at <= last:
        opcode, length, channel, time = read_head(content, at)
        start, at = at, at + prefix + length
        if channel in wanted and opcode == message:
            rows.append((time, wanted[channel], content[start + head : at]))
    return rows


class McapWriter:
    """Each flush ends a chunk, which is compressed with zstd."""

    suffix = ".mcap"

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._writer = Writer(self._file, chunk_size=1 << 40)
        self._writer.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[Topic, int] = {}

    def write(self, rows: Iterable[Record]) -> None:
        for topic, nanoseconds, data in rows:
            channel = self._channels.get(topic) or self._register(topic)
            self._writer.add_message(channel, nanoseconds, data, nanoseconds)

    def flush(self) -> None:
        self._writer.flush()

    def close(self) -> None:
        with self._file:
            self._writer.finish()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def _register(self, topic: Topic) -> int:
        if topic.type not in self._schemas:
            definition = definition_of(topic.type).encode()
            self._schemas[topic.type] = self._writer.register_schema(topic.type, "ros2msg", definition)
        qos = {"offered_qos_profiles": qos_profiles(topic)}
        name = Channel.of(topic).name
        self._channels[topic] = self._writer.register_channel(name, "cdr", self._schemas[topic.type], qos)
        return self._channels[topic]
