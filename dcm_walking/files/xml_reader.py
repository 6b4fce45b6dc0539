"""The one XML reader. It refuses entities and endless nesting, and lets undeclared prefixes pass."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from pathlib import Path
from xml.parsers import expat

from dcm_walking.core.errors import FileError

_MAX_NESTING = 100


def parse_xml(text: str, path: Path) -> ET.Element:
    builder, parser, depth = ET.TreeBuilder(), expat.ParserCreate(), 0

    def refuse_entity(*_: object) -> None:
        raise FileError(f"{path}: XML entities are not allowed")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MAX_NESTING:
            raise FileError(f"{path}: nested deeper than the limit of {_MAX_NESTING} levels")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise FileError(f"{path}: is not valid XML: {error}") from None
    return builder.close()
