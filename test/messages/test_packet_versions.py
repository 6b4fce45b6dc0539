"""Packets are read by name, so that a bag outlives the version that recorded it."""

from typing import NamedTuple, Optional

import pytest

from dcm_walking.messages.coding import packing
from dcm_walking.messages.factory import Stamp


class OldFoot(NamedTuple):
    place: complex


class NewFoot(NamedTuple):
    place: complex
    tilt: complex = 0.5j
    corners: tuple[float, ...] = (1.0, 2.0)


class Old(NamedTuple):
    feet: tuple[OldFoot, ...]
    swing: Optional[OldFoot]
    time: float


class New(NamedTuple):
    time: float
    feet: tuple[NewFoot, ...]
    swing: Optional[NewFoot]
    spare: Optional[NewFoot] = None


class Other(NamedTuple):
    time: float
    speed: float


def sent_as(kind, packet):
    return packing.decode(kind, packing.encode(Stamp(1, 2), packet)).packet


@pytest.mark.parametrize("count", [0, 1, 3])
def test_what_an_older_packet_lacks_gets_its_default(count):
    for time in (1.0, 2.0):  # the second message takes the short cut
        places = [complex(time, index) for index in range(count)]
        old = Old(tuple(map(OldFoot, places)), OldFoot(3j) if count else None, time)
        assert sent_as(New, old) == New(time, tuple(map(NewFoot, places)), NewFoot(3j) if count else None)


def test_what_a_newer_packet_adds_is_passed_over():
    new = New(4.0, (NewFoot(1j, 2j, (3.0,)),), None, NewFoot(5j))
    assert sent_as(Old, new) == Old((OldFoot(1j),), None, 4.0)


def test_a_packet_that_lacks_a_field_without_a_default_is_refused():
    with pytest.raises(packing.PacketError, match="Other"):
        sent_as(Other, Old((), None, 1.0))
