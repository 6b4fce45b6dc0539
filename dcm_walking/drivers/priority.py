"""Real-time scheduling. Without it, on a busy computer, each wake-up may wait for several milliseconds."""

from __future__ import annotations

import contextlib
import gc
import os
import threading

DRIVER, GUARD = 20, 30  # the guard must get its turn from a driver that spins


def take_priority(priority: int) -> bool:
    """For this thread and those of DDS. Python's others, which may hold its lock, come just below.

    False if the system does not allow it.
    """
    gc.freeze()  # a collection that went through all that is loaded would take longer than a gap may
    others = {thread.native_id for thread in threading.enumerate()} - {threading.get_native_id()}
    with contextlib.suppress(OSError, AttributeError):
        for thread in map(int, os.listdir("/proc/self/task")):
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority - (thread in others)))
        return True
    return False
