"""Runs kernels over row ranges on Python threads.

Threads are started for each call. A pool would not survive `fork`, and OpenMP hangs after it.
"""

import contextlib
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


def run_ranges(
    work: Callable[[int, int], object],
    count: int,
    step: int,
    threads: int,
    cancel: Callable[[], object] | None = None,
) -> None:
    """Call `work(start, stop)` over `range(count)`, `step` rows at a time.

    The calling thread takes part, so Ctrl-C is heard after one range: keep a range well under a
    second, or give a `cancel` that cuts running ranges short. No range is running once this returns
    or raises. Of several errors, that of the earliest range is raised.
    """
    if threads == 1 or count <= step:
        for start in range(0, count, step):
            work(start, min(start + step, count))
        return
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

    def assist(finished: threading.Event) -> None:
        try:
            drain()
        finally:
            finished.set()

    # Events, because a `join` that Ctrl-C has broken can take a running thread for finished.
    events = [threading.Event() for _ in range(min(threads, len(starts)) - 1)]
    helpers = [threading.Thread(target=assist, args=(event,)) for event in events]

    def wait() -> None:
        for helper, finished in zip(helpers, events, strict=True):
            if helper.ident is not None:
                finished.wait()
                helper.join()

    try:
        with contextlib.suppress(RuntimeError):  # the system has no more threads to give
            for helper in helpers:
                helper.start()
        drain()
        if -1 in failures:
            raise failures[-1]
        wait()
    except BaseException:
        starts.clear()
        if cancel is not None:
            cancel()
        wait()
        raise
    if failures:
        raise failures[min(failures)]
