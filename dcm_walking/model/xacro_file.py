"""Expands a xacro file. That runs its expressions, so it happens in a process of its own, within limits."""

from __future__ import annotations

import contextlib
import importlib.util
import itertools
import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

from dcm_walking.core.errors import FileError
from dcm_walking.files.text import read_text
from dcm_walking.files.xml_reader import MAX_XML_BYTES, without_asides
from dcm_walking.model.locations import resolve_uri

_MAX_CALLS = 5000  # of macros: a humanoid has a few hundred
_MAX_CPU, _MAX_WAIT = 3, 60  # s
_MAX_MEMORY = 1000  # MB


def expand_xacro(path: Path, arguments: dict[str, str]) -> str:
    if not importlib.util.find_spec("xacro"):
        raise FileError(f"{path}: reading it needs xacro: run `pip install xacro`")
    command = [sys.executable, "-m", __name__, str(path), json.dumps(arguments)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"}
    reason = f"it takes longer than the limit of {_MAX_CPU} s"
    with contextlib.suppress(subprocess.TimeoutExpired):
        done = subprocess.run(command, env=environment, capture_output=True, timeout=_MAX_WAIT, check=False)
        if not done.returncode:
            return done.stdout.decode()
        if done.returncode > 0:
            reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    raise FileError(f"{path}: xacro failed: {reason}")


def _expanded(path: Path, arguments: dict[str, str], unknown_packages: list[FileError]) -> str:
    """xacro has no option for what is replaced here. By itself it knows only a sourced ROS workspace."""
    import xacro
    from xacro import substitution_args

    parse, call_macro, calls = xacro.parse, xacro.handle_macro_call, itertools.count(1)

    def find(package: str) -> str:
        try:
            return str(resolve_uri(f"package://{package}", path.parent).resolve())
        except FileError as error:  # it may be the model's own, unpacked under another name
            unknown_packages.append(error)
            return str(path.resolve().parent.parent)

    def parse_however_saved(text: str | None, filename: str = "") -> Any:
        if text is None and os.path.isfile(filename):
            text = without_asides(read_text(Path(filename), MAX_XML_BYTES))
        return parse(text, filename)

    def call_counted(node: Any, *tables: Any) -> Any:
        if node.tagName.startswith("xacro:") and next(calls) > _MAX_CALLS:
            raise FileError(f"it calls macros more often than the limit of {_MAX_CALLS} times")
        return call_macro(node, *tables)

    substitution_args._eval_find = find
    xacro.parse, xacro.handle_macro_call = parse_however_saved, call_counted
    text = str(xacro.process_file(os.path.abspath(path), mappings=arguments).toxml())
    if len(text) > MAX_XML_BYTES:
        raise FileError(f"it expands to more than the limit of {MAX_XML_BYTES // 1_000_000} MB")
    return text


def _main(path: str, arguments: str) -> None:
    for kind, most in ((resource.RLIMIT_CPU, _MAX_CPU), (resource.RLIMIT_DATA, _MAX_MEMORY * 1_000_000)):
        with contextlib.suppress(ValueError, OSError):  # it is lower already, or the system has no such limit
            resource.setrlimit(kind, (most, most))
    unknown_packages: list[FileError] = []
    try:
        with contextlib.redirect_stdout(sys.stderr):
            text = _expanded(Path(path), json.loads(arguments), unknown_packages)
    except Exception as error:  # its expressions can raise anything
        reason = " ".join(str([*unknown_packages, error][0]).split())
        while getattr(error, "exc", None):  # xacro wraps the cause
            error = error.exc  # type: ignore[attr-defined]
        if isinstance(error, MemoryError):
            reason = f"it takes more memory than the limit of {_MAX_MEMORY} MB"
        sys.exit(f"\n{reason}")
    print(text)


if __name__ == "__main__":
    _main(*sys.argv[1:])
