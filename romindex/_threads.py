"""Runs kernels over row ranges on Python threads.

Threads are started for each call. A pool would not survive `fork`, and OpenMP hangs after it.
"""

import os
import threading
from collections import deque
from collections.abc import Callable

from ._arguments import whole_number


def thread_count(threads: int | None) -> int:
    """`threads`, checked; for None, the cores this process may use."""
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_ranges(work: Callable[[int, int], object], count: int, step: int, threads: int) -> None:
    """Call `work(start, stop)` over `range(count)`, `step` rows at a time.

    The calling thread takes part, so Ctrl-C is heard after one range: keep a range well under a
    second. No range is running once this returns or raises. Of several errors, that of the
    earliest range is raised.
    """
    starts = deque(range(0, count, step))
    failures: dict[int, BaseException] = {}

    def drain() -> None:
        while not failures:
            try:
                start = starts.popleft()
            except IndexError:
                return
            try:
                work(start, min(start + step, count))
            except BaseException as error:
                failures[start if isinstance(error, Exception) else -1] = error

    helpers = [threading.Thread(target=drain) for _ in range(min(threads, len(starts)) - 1)]
    try:
        for helper in helpers:
            helper.start()
        drain()
    finally:
        starts.clear()
        for helper in helpers:
            if helper.ident is not None:
                helper.join()
    if failures:
        raise failures[min(failures)]
