"""Cyclone DDS, for messages that are numpy records. Its own serializer would take a millisecond for each."""

from __future__ import annotations

import functools
import socket
from collections.abc import Iterator, Mapping
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from cyclonedds import builtin, core, domain, idl, pub, sub, topic
from cyclonedds.idl import types

from dcm_walking.core.errors import DcmWalkingError, suggest

LOOPBACKS = "lo", "lo0"
_PLAIN_CDR = b"\0\1\0\0"  # little-endian
_NUMBERS = {"int16": types.int16, "uint32": types.uint32, "float32": types.float32}
_DEPTH = 32  # messages
_CONFIGURATION = """<CycloneDDS><Domain Id="any">
<General><Interfaces><NetworkInterface name={name}/></Interfaces>{general}</General>{discovery}
</Domain></CycloneDDS>"""
_ON_LOOPBACK = {
    "general": "<AllowMulticast>false</AllowMulticast>",
    "discovery": "<Discovery><ParticipantIndex>auto</ParticipantIndex>"
    '<Peers><Peer address="127.0.0.1"/></Peers></Discovery>',
}


def struct(name: str, **fields: Any) -> Any:
    """A message type that Cyclone serializes. `name` is with its modules, and with dots."""
    return idl.make_idl_struct(name.rpartition(".")[2], name, fields)


class Record:
    """A message type of fixed size. `dtype` is its C struct, whose padding is not that on the wire."""

    def __init__(self, name: str, **fields: Any) -> None:
        """A field is numpy's name for a number, or a `Record`, or a pair of either and a count."""
        parts = {key: field if isinstance(field, tuple) else (field, ()) for key, field in fields.items()}
        members = [(key, getattr(kind, "dtype", kind), count) for key, (kind, count) in parts.items()]
        self.dtype = np.dtype(members, align=True)
        self.type, self.newer_type = (self._declare(name, parts, is_newer) for is_newer in (False, True))
        places: list[int] = []  # of each byte on the wire, in the struct; padding is −1
        for offset, size in _numbers(self.dtype, 0):
            places += [-1] * (-len(places) % size) + list(range(offset, offset + size))
        in_struct = np.array([-1] * len(_PLAIN_CDR) + places)
        self._blank = np.frombuffer(_PLAIN_CDR + bytes(len(places)), np.uint8)
        self._on_wire, self._in_struct = np.flatnonzero(in_struct >= 0), in_struct[in_struct >= 0]

    @staticmethod
    def _declare(name: str, parts: Mapping[str, tuple], is_newer: bool) -> Any:
        """Cyclone's newer Python tells `uint8` from `byte`, and types that differ so do not match.

        A `uint8` would crash a peer that runs 0.10.2, as robots do. So the `type` has `byte`.
        """
        numbers, fields = {**_NUMBERS, "uint8": types.uint8 if is_newer else types.byte}, {}
        for key, (kind, count) in parts.items():
            one = numbers[kind] if isinstance(kind, str) else kind.newer_type if is_newer else kind.type
            fields[key] = types.array[one, count] if count else one
        declared = struct(name, **fields)
        declared.serialize = lambda message, *_, **__: message.data
        declared.deserialize = staticmethod(lambda data, *_, **__: _message(declared, bytes(data)))
        return declared

    def new(self) -> Any:
        return np.zeros(1, self.dtype)

    def encode(self, record: Any) -> bytes:
        wire = self._blank.copy()
        wire[self._on_wire] = record.view(np.uint8)[self._in_struct]
        return wire.tobytes()

    def decode(self, data: bytes) -> Any:
        """An array of one record. None if the bytes cannot be of this type."""
        if len(data) < len(self._blank) or data[:2] != _PLAIN_CDR[:2]:
            return None
        record = self.new()
        record.view(np.uint8)[self._in_struct] = np.frombuffer(data, np.uint8)[self._on_wire]
        return record


def send(writer: Any, encoded: bytes) -> None:
    writer.write(_message(writer.data_type, encoded))


def _message(kind: Any, data: bytes) -> Any:
    message = object.__new__(kind)
    message.data = data
    return message


def _numbers(dtype: np.dtype, offset: int) -> Iterator[tuple[int, int]]:
    """The place and the size of each number in a struct."""
    if dtype.subdtype:
        for at in range(offset, offset + dtype.itemsize, dtype.base.itemsize):
            yield from _numbers(dtype.base, at)
    elif dtype.fields:
        for kind, at, *_ in dtype.fields.values():
            yield from _numbers(kind, offset + at)
    else:
        yield offset, dtype.itemsize


_domain = functools.cache(domain.Domain)  # a process has each only once


class Network:
    """One domain on one interface, whatever the environment says. On loopback, multicast is off."""

    def __init__(self, interface: str, number: int) -> None:
        names = [name for _, name in socket.if_nameindex()]
        if interface not in names:
            raise DcmWalkingError(f"there is no network interface '{interface}': {suggest(interface, names)}")
        if not 0 <= number <= 232:
            raise DcmWalkingError(f"a DDS domain is from 0 to 232, not {number}")
        parts: Mapping[str, str] = _ON_LOOPBACK if interface in LOOPBACKS else dict.fromkeys(_ON_LOOPBACK, "")
        try:
            _domain(number, _CONFIGURATION.format(name=quoteattr(interface), **parts))
            self._participant = domain.DomainParticipant(number)
        except core.DDSException:
            raise DcmWalkingError(f"DDS cannot use {interface}: is it up, with an IPv4 address?") from None

    def is_published_as(self, kind: Any) -> bool:
        """Whether anyone publishes this very type."""
        known = builtin.BuiltinDataReader(self._participant, builtin.BuiltinTopicDcpsPublication).take(1000)
        return any(getattr(each, "type_id", None) == kind.__idl__.get_type_id() for each in known)

    def writer(self, name: str, kind: Any) -> Any:
        return pub.DataWriter(self._participant, topic.Topic(self._participant, name, kind))

    def inbox(self, name: str, kind: Any) -> Inbox:
        return Inbox(self._participant, topic.Topic(self._participant, name, kind))


class Inbox:
    """What others publish on a topic. It is taken best effort, which suits every publisher."""

    def __init__(self, participant: Any, subject: Any) -> None:
        qos = core.Qos(core.Policy.History.KeepLast(_DEPTH), core.Policy.IgnoreLocal.Participant)
        self._reader, self._kind = sub.DataReader(participant, subject, qos), subject.data_type
        self._waiting = core.WaitSet(participant)
        anything = core.SampleState.Any | core.ViewState.Any | core.InstanceState.Any
        self._condition = core.ReadCondition(self._reader, anything)
        self._waiting.attach(self._condition)

    def take(self, timeout: float = 0.0) -> list[Any]:
        """The oldest comes first. The notice that a publisher has gone is left out."""
        if timeout > 0.0:
            self._waiting.wait(round(timeout * 1e9))
        return [message for message in self._reader.take(_DEPTH) if isinstance(message, self._kind)]
