"""Runs nodes as a process, until a signal comes, one of them finishes, or whoever started it is gone."""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from time import monotonic

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.files.terminal import terminal_output
from dcm_walking.nodes.common.endpoint import WATCH_PERIOD, Endpoint
from dcm_walking.nodes.common.executor import SubscriptionExecutor
from dcm_walking.nodes.common.settings import COMPLAINT_VARIABLE, CORE_VARIABLE, PARENT_VARIABLE

try:
    from rclpy.experimental import EventsExecutor as Executor  # from Jazzy on, at half the cost
except ImportError:
    Executor = SubscriptionExecutor

_ENDING_SIGNALS = signal.SIGINT, signal.SIGTERM


class _ToRosLog(logging.Handler):
    """The blocks know no node. So a line is logged by the nearest one among its callers."""

    def __init__(self, first: Endpoint) -> None:
        super().__init__(logging.WARNING)
        self._first = first

    def emit(self, record: logging.LogRecord) -> None:
        callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(sys._getframe()))
        nodes = (getattr(caller, "_node", caller) for caller in callers)
        logger = next((node for node in nodes if isinstance(node, Endpoint)), self._first).get_logger()
        if record.levelno > logging.WARNING:
            logger.error(self.format(record))
        else:
            logger.warning(self.format(record))


def spin(*makers: Callable[[], Endpoint], arguments: list[str] | None = None) -> int:
    """`arguments` replace the command line. The exit status is 2 for bad input, or else the nodes'."""
    signals: list[int] = []
    nodes: list[Endpoint] = []

    def end(number: int, _: object) -> None:
        signals.append(number)
        for node in nodes:
            node.is_ending = True

    for number in _ENDING_SIGNALS:
        signal.signal(number, end)
    if hasattr(signal, "pthread_sigmask"):  # a Ctrl-C may have been held back while this process loaded
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING_SIGNALS)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy's errors for bad arguments have no public base
        return _complain(f"bad --ros-args: {error}")
    try:
        with terminal_output(), contextlib.ExitStack() as stack:
            stack.callback(rclpy.try_shutdown)
            for make in makers:
                nodes.append(make())
                stack.callback(nodes[-1].destroy_node)
                stack.callback(nodes[-1].close)
            if core := os.environ.get(CORE_VARIABLE):
                _keep_to_core(int(core))
            _spin_until_ended(nodes, signals)
    except DcmWalkingError as error:
        return _complain(str(error))
    finally:
        for number in _ENDING_SIGNALS:  # `ros2 launch` repeats Ctrl-C, which would kill an exiting Python
            signal.signal(number, signal.SIG_IGN)
    return max(node.exit_status for node in nodes)


def _complain(text: str) -> int:
    if COMPLAINT_VARIABLE in os.environ:
        Path(os.environ[COMPLAINT_VARIABLE]).write_text(text, encoding="utf-8")
    else:
        print("dcm-walking:", *text.splitlines(), file=sys.stderr)
    return 2


def _keep_to_core(core: int) -> None:
    """With the threads of DDS, which receive what the node then reads.

    As a batch job, a node that is sent a packet lets the sender finish first, which spares two switches.
    """
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(int(thread.name), {core})
            os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))


def _spin_until_ended(nodes: list[Endpoint], signals: list[int]) -> None:
    executor, parent = Executor(), os.environ.get(PARENT_VARIABLE)
    logging.getLogger("dcm_walking").addHandler(_ToRosLog(nodes[0]))
    for node in nodes:
        executor.add_node(node)
    # What is alive now stays so. Keeping it out of the collector's sight keeps each collection short.
    gc.freeze()
    try:
        was_stalled = False
        while parent in (None, str(os.getppid())) and not (signals or any(n.is_finished for n in nodes)):
            # Not a timer: with one, the events executor of rclpy's wheels spins for ever and calls nothing.
            began = monotonic()
            executor.spin_until_future_complete(Future(), timeout_sec=WATCH_PERIOD)
            # After a stall of this process, the messages that queued up get their turn before any timeout.
            was_stalled = not was_stalled and monotonic() > began + 3 * WATCH_PERIOD
            for node in () if was_stalled else nodes:
                node.watch()
                for follow in node.followers:
                    follow()
        ending = monotonic()
        for node in nodes:
            node.is_ending = True
        while any(node.is_winding_down(monotonic() - ending) for node in nodes):
            executor.spin_until_future_complete(Future(), timeout_sec=WATCH_PERIOD)
    finally:
        executor.shutdown()
