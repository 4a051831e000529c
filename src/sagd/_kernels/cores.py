"""Which processor cores threads may use."""

import ctypes
import os
import sys
from collections.abc import Iterable
from contextlib import suppress

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def keep_off_this_core(thread_ids: Iterable[int]) -> None:
    """Let our helper threads run on any of the caller's cores but the one that it is on.

    Linux tends to wake a thread on its waker's core, and leaves a thread that naps there.
    """
    if sys.platform == "linux" and _LIBC is not None:
        others = os.sched_getaffinity(0) - {_LIBC.sched_getcpu()}
        with suppress(OSError):
            for thread_id in thread_ids:
                os.sched_setaffinity(thread_id, others)
