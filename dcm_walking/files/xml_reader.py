"""The one XML reader. It refuses entities and endless nesting, and lets undeclared prefixes pass."""

from __future__ import annotations

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from xml.parsers import expat

from dcm_walking.core.errors import FileError

MAX_XML_BYTES = 32_000_000
_MAX_NESTING = 100
_ASIDES = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)


def without_asides(text: str) -> str:
    """The same lines without comments and the declaration, which the formats' own tools read leniently."""
    return _ASIDES.sub(lambda aside: "\n" * aside[0].count("\n"), text)


def parse_xml(text: str, path: Path, sources: dict[ET.Element, str] | None = None) -> ET.Element:
    """`sources` is given the line and the file of each element."""
    builder, parser, depth = ET.TreeBuilder(), expat.ParserCreate(), 0

    def refuse_entity(*_: object) -> None:
        raise FileError(f"{path}: XML entities are not allowed")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MAX_NESTING:
            raise FileError(f"{path}: nested deeper than the limit of {_MAX_NESTING} levels")
        element = builder.start(tag, attributes)
        if sources is not None:
            sources[element] = f"line {parser.CurrentLineNumber} of {path.name}"

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(without_asides(text), True)
    except expat.ExpatError as error:
        raise FileError(f"{path}: is not valid XML: {error}") from None
    return builder.close()
