"""A packet to and from a JointState, whose `name` labels each `position`.

Most of a packet's fields are only passed along, or are as in the cycle before. So a process remembers the
latest value of each field with its bytes, and converts neither a second time.
"""

from __future__ import annotations

import functools
import typing
from typing import Any, NamedTuple

import numpy as np

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.layout import Layout, Translation
from dcm_walking.messages.coding.samples import Sample, SampleReader
from dcm_walking.messages.factory import Stamp

_MISFITS = IndexError, ValueError, OverflowError  # what a layout raises for numbers that are not its own
_NO_MORE = bytes(8)  # the lengths of `velocity` and `effort`


class Delivery(NamedTuple):
    stamp: Stamp
    frame: str
    packet: Any  # None for a probe


class PacketError(DcmWalkingError):
    """A message does not have the fields of its packet."""


class _Field:
    """Shared by all the packets that have a field of this name and type."""

    def __init__(self, name: str, hint: Any) -> None:
        self._name, self._hint = name, hint
        self._layouts: list[Layout] = []  # those met so far: a few
        self.latest: tuple[Any, Any, bytes] = (object(), None, b"")  # value, layout, bytes

    def write(self, value: Any) -> tuple[Any, Layout, bytes]:
        layout = self.latest[1]
        if layout is None or not layout.fits(value):
            layout = next((known for known in self._layouts if known.fits(value)), None)
        if layout is None:
            layout = Layout.of_value(self._name, self._hint, value)
            self._layouts.append(layout)
        latest = self.latest = value, layout, layout.write(value)
        return latest

    def shared(self, layout: Layout) -> Layout:
        """The one that is already known, if there is one like it."""
        for known in self._layouts:
            if known.names == layout.names:
                return known
        self._layouts.append(layout)
        return layout


class _Form(NamedTuple):
    """What the serialized messages of one kind and length have in common."""

    frame: str
    start: bytes  # from the stamp to the numbers
    size: int  # of the numbers, in bytes
    layouts: list[tuple[_Field, Layout]]
    translation: Translation | None  # for numbers that are not as this version writes them


_field = functools.cache(_Field)
_forms: dict[tuple[type, int], _Form] = {}
_named_forms: dict[tuple[type, tuple[str, ...], str], _Form] = {}
_read_sample = SampleReader("sensor_msgs/msg/JointState")


@functools.cache
def _fields(kind: type) -> list[_Field]:
    return [_field(name, hint) for name, hint in typing.get_type_hints(kind).items()]


def encode(stamp: Stamp, packet: tuple | None, frame: str = "") -> bytes:
    """Without a packet the message is a *probe*, which the nodes pass along to show that they are ready."""
    layouts, numbers = [], []
    for field, value in zip(_fields(type(packet)), packet) if packet else ():
        known, layout, data = field.latest
        if value is not known:
            _, layout, data = field.write(value)
        layouts.append(layout)
        numbers.append(data)
    return b"".join((cdr.stamped(stamp), _start(frame, *layouts), *numbers, _NO_MORE))


@functools.lru_cache(maxsize=256)
def _start(frame: str, *layouts: Layout) -> bytes:
    return cdr.joints_start(frame, [name for layout in layouts for name in layout.names])


def decode(kind: type[tuple], data: bytes) -> Delivery:
    """The packet exactly as it was encoded. A message that is like an earlier one takes a short cut."""
    form = _forms.get((kind, len(data)))
    if form and data.startswith(form.start, cdr.AFTER_STAMP) and data.startswith(cdr.LITTLE_ENDIAN):
        packet = _read(kind, form, data, cdr.AFTER_STAMP + len(form.start))
        return Delivery(cdr.stamp_of(data), form.frame, packet)
    sample = _read_sample(data)
    if not sample.name:
        return Delivery(cdr.stamp_of(data), sample.frame, None)
    form = _forms[kind, len(data)] = _form_of(kind, sample)
    numbers = np.array(sample.position, "<f8").tobytes()
    return Delivery(cdr.stamp_of(data), sample.frame, _read(kind, form, numbers, 0))


def _form_of(kind: type, sample: Sample) -> _Form:
    names, numbers, frame = tuple(sample.name), sample.position, sample.frame
    if len(names) != len(numbers):
        raise _foreign(kind)
    if (kind, names, frame) not in _named_forms:
        try:
            translation = Translation(kind, names, numbers)
        except (KeyError, *_MISFITS):
            raise _foreign(kind) from None
        layouts = [(field, field.shared(layout)) for field, layout in zip(_fields(kind), translation.layouts)]
        is_as_ours = names == tuple(name for _, layout in layouts for name in layout.names)
        start = cdr.joints_start(frame, list(names))
        form = _Form(frame, start, 8 * len(names), layouts, None if is_as_ours else translation)
        _named_forms[kind, names, frame] = form
    return _named_forms[kind, names, frame]


def _read(kind: type[tuple], form: _Form, data: bytes, at: int) -> tuple:
    if form.translation:
        data, at = form.translation(data[at : at + form.size]), 0
    values = []
    for field, layout in form.layouts:
        value, known_layout, known = field.latest
        if layout is not known_layout or not data.startswith(known, at):
            known = data[at : at + layout.size]
            try:
                value = layout.read(known)
            except _MISFITS:
                raise _foreign(kind) from None
            field.latest = value, layout, known
        values.append(value)
        at += layout.size
    return tuple.__new__(kind, values)


def _foreign(kind: type) -> PacketError:
    return PacketError(
        f"a message lacks the fields of a {kind.__name__}: is another node publishing on its topic?"
    )
