"""The shipped RViz configuration, for a robot whose frames have a prefix."""

from __future__ import annotations

from pathlib import Path

import yaml

from dcm_walking.files.resources import share_directory


def shipped_config() -> Path:
    return share_directory() / "config" / "walking.rviz"


def write_prefixed_config(prefix: str, folder: Path) -> Path:
    """`prefix` ends with a slash. RViz's command line can set only the fixed frame."""
    config = yaml.safe_load(shipped_config().read_text())
    manager = config["Visualization Manager"]
    options, view = manager["Global Options"], manager["Views"]["Current"]
    options["Fixed Frame"] = prefix + options["Fixed Frame"]
    view["Target Frame"] = prefix + view["Target Frame"]
    for display in manager["Displays"]:
        if display["Class"].endswith("/RobotModel"):
            display["TF Prefix"] = prefix.removesuffix("/")  # RViz adds the slash
    file = folder / shipped_config().name
    file.write_text(yaml.safe_dump(config))
    return file
