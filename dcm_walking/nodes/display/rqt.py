"""Opens rqt in the shipped perspective. It waits for the nodes, as rqt shows only what it finds at once."""

from __future__ import annotations

import os
import re
import signal
import sys
from pathlib import Path

from dcm_walking.files.resources import share_directory
from dcm_walking.messages import topics
from dcm_walking.parameters.parameter_set import NODES


def write_perspective(namespace: str, folder: Path) -> Path:
    """With the nodes and the topics in `namespace`."""
    shipped = share_directory() / "config" / "walking.perspective"
    names = "|".join([*NODES, *(topic.name for topic in topics.SIGNALS)])
    prefix = "".join(f"/{part}" for part in namespace.split("/") if part)
    file = folder / shipped.name
    file.write_text(re.sub(rf"(?<=')(?=/({names})\b)", prefix, shipped.read_text()))
    return file


def main(namespace: str, folder: str) -> None:
    from dcm_walking.nodes.client import connect

    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    with connect(namespace) as client:
        client.wait_for_nodes()
    os.execvp("rqt", ["rqt", "--perspective-file", str(write_perspective(namespace, Path(folder)))])


if __name__ == "__main__":
    main(*sys.argv[1:])
