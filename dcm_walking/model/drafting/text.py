"""A draft as the text of a robot file, with comments."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping

from dcm_walking.files.yaml_reader import plain_value
from dcm_walking.model.description import SIDES, Sole
from dcm_walking.model.drafting.draft import Draft

_SOLE_SOURCES = {
    "collision": "",
    "visual": "  # ESTIMATED from the foot's visual shapes",
    "": "  # ESTIMATED from the foot's inertia or the leg's length: it has no shape to measure",
}


def robot_file(draft: Draft, model: str) -> str:
    """`model` is what the file calls the model: an address, or a path from the file's folder."""
    return "".join(f"{line}\n" for line in _lines(draft, model))


def estimates(draft: Draft) -> list[str]:
    """What the file marks as estimated."""
    description = draft.description
    keys = {key for limits in description.limits.values() for key in limits}
    kinds = {"effort": "torque limits", "velocity": "speed limits", "lower": "ranges"}
    found = [words for key, words in kinds.items() if key in keys]
    found += ["the soles"] * any(source != "collision" for source in draft.sole_sources)
    found += ["the knees' coupling"] * bool(description.mimic)
    return found + ["the IMU's link"] * bool(description.imu and not draft.is_imu_declared)


def _lines(draft: Draft, model: str) -> Iterator[str]:
    description = draft.description
    yield "# Written by `dcm-walking init`. docs/robots.md explains each key."
    if estimates(draft):
        yield "# The model does not give what is marked ESTIMATED: correct that before you use a real robot."
    yield f"urdf: {quoted(model)}"
    if description.xacro_arguments:
        yield f"xacro_arguments: {json.dumps(description.xacro_arguments, ensure_ascii=False)}"
    yield f"torso: {quoted(description.torso)}  # the link that is kept upright"
    if description.imu:
        doubt = "" if draft.is_imu_declared else "  # ESTIMATED: the model declares no IMU on the trunk"
        yield f"imu: {quoted(description.imu)}{doubt}"
    else:
        yield "# imu: LINK  # the model shows none, so it is taken to be in the root link"
    yield "soles:  # offset: the centre of the underside in the link's frame; size: length, width; metres"
    for side, sole, source in zip(SIDES, description.soles, draft.sole_sources):
        yield f"  {side}: {sole_text(sole)}{_SOLE_SOURCES[source]}"
    yield "joints:  # the joints to control, with the standing posture in radians; the others are held rigid"
    for part, names in draft.groups.items():
        for name in names:
            yield f"  {quoted(name)}: {description.posture[name]}" + f"  # {part}" * (name == names[0])
    if description.mimic:
        yield "mimic:  # ESTIMATED: a knee's two joints turn alike, and one motor has the torque of both"
        yield from _by_pattern({name: {"joint": quoted(c.leader)} for name, c in description.mimic.items()})
    if description.limits:
        yield "limits:  # ESTIMATED from the robot's size: the model has none, or placeholders; Nm, rad/s"
        yield from _by_pattern(description.limits)
    if description.drives:
        yield "drives:  # as the model gives them; kg m², Nm, s"
        yield from _by_pattern(description.drives)


def _by_pattern(entries: Mapping[str, Mapping[str, object]]) -> Iterator[str]:
    return (f"  {quoted(pattern)}: {in_braces(values)}" for pattern, values in entries.items())


def sole_text(sole: Sole) -> str:
    keys = {"link": quoted(sole.link), "offset": list(sole.offset), "size": list(sole.size)}
    return in_braces({**keys, "rpy": list(sole.rpy)} if any(sole.rpy) else keys)


def in_braces(values: Mapping[str, object]) -> str:
    """A mapping on one line."""
    pairs = (f"{quoted(k)}: {in_braces(v) if isinstance(v, Mapping) else v}" for k, v in values.items())
    return f"{{{', '.join(pairs)}}}"


def quoted(name: str) -> str:
    """In quotes only if YAML would take it for something else."""
    is_plain = re.fullmatch(r"[\w./][\w./+-]*|package://[\w./+-]+", name) and plain_value(name) == name
    return name if is_plain else json.dumps(name, ensure_ascii=False)
