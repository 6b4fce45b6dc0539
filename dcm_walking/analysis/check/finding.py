"""One result of `dcm-walking check`."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Level(Enum):
    OK = "ok"
    NOTE = "note"  # worth a look, but the robot may walk
    PROBLEM = "PROBLEM"


class Finding(NamedTuple):
    level: Level
    subject: str
    text: str

    def __str__(self) -> str:
        return f"{self.level.value:8}{self.subject}: {self.text}"
