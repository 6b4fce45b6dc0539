"""A scenario file's commands for the joints, the links and the body."""

from __future__ import annotations

from typing import Any

from dcm_walking.files.entry import Entry
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand, TargetCommand

KEYS = "joint_targets", "link_target", "body"
_LARGEST = 1e6  # in any unit


def read_target(key: str, entry: Entry) -> TargetCommand:
    """As for `set_body`, what a `body` leaves out stays as it is. That is `...` here."""
    if key == "joint_targets":
        return JointsCommand({name: _number(value) for name, value in entry.mapping().items()} or None)
    if key == "body":
        keys, given = entry.fields(optional=BodyCommand._fields), entry.mapping()
        values: list[Any] = [_number(keys[name]) if name in given or not given else ... for name in keys]
        return BodyCommand(*values)
    keys = entry.fields(("link",), LinkCommand._fields[1:])
    position, orientation, force = (
        keys[name].numbers(tuple(axes), -_LARGEST, _LARGEST) if keys[name].is_given else None
        for name, axes in (("position", "xyz"), ("orientation", "xyzw"), ("force", "xyz"))
    )
    frame = keys["frame"].text() if keys["frame"].is_given else "world"
    return LinkCommand(keys["link"].text(), position, orientation, frame, force)


def _number(entry: Entry) -> float | None:
    return entry.number(-_LARGEST, _LARGEST) if entry.is_given else None
