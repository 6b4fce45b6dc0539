"""Local processes or a Dask cluster, for the commands that run many trials."""

from __future__ import annotations

import argparse
import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from dcm_walking.core.errors import DcmWalkingError


def number_within(kind: type, low: float, high: float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not low <= kind(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
        return kind(text)

    return number


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--jobs", type=number_within(int, 1, 1024), help="local processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster in place of local processes")


def workers(arguments: argparse.Namespace) -> contextlib.AbstractContextManager[Executor]:
    return _cluster(arguments.scheduler) if arguments.scheduler else _local(arguments.jobs)


def for_workers(robot: str) -> str:
    """A robot's name, or the whole path of its file, since a worker may be in another folder."""
    return str(Path(robot).resolve()) if Path(robot).is_file() else robot


@contextlib.contextmanager
def _local(jobs: int | None) -> Iterator[Executor]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent) as executor:
        yield executor


def _end_with_parent() -> None:
    """A worker ends without a word on Ctrl-C, and does not outlive the command."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise DcmWalkingError("--scheduler needs Dask: install this package's `dask` extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DcmWalkingError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
