"""Runs the search kernel over batches of queries."""

import math

import numpy as np

from ..._kernels.search import Scope, Searcher
from ..._vectors import Array, Vectors
from ..space import input_type, refuse
from ..support import Workers, with_rows
from .settings import Settings

_CACHED_VALUES = 150_000  # a full scan keeps a group's queries in the L2 cache
# Queries that probe cells share little. Small groups keep their tables in the cache, and the threads even.
_PROBING_GROUP = 64
_THREADS_PER_LOCK = 8  # each group takes the interpreter's lock, so more threads than these get larger ones
_GROUP_BYTES = 32 << 20  # of scratch space for one thread's queries
_WORK_PER_THREAD = 2e6  # less than this is not worth starting one
_NO_ROWS = np.zeros(0, np.uint32)


def scope_without(removed: Array, n_live: int, zero_rows: Array) -> Scope:
    """All rows but the removed."""
    if not len(zero_rows):
        return Scope(removed, n_live, _NO_ROWS)
    return Scope(with_rows(removed, zero_rows), n_live - len(zero_rows), zero_rows.astype(np.uint32))


def search_rows(
    searcher: Searcher,
    scope: Scope,
    queries: Vectors,
    k: int,
    settings: Settings,
    workers: Workers,
    *,
    label: str = "",
    left_out: Array | None = None,
    costs: Array | None = None,
) -> tuple[Array, Array]:
    """Each query's `k` nearest rows, padded with -1, and their distances.

    `left_out`, int64 (n, any), lists rows that each query may not return. `costs` is as in `Searcher.run`.
    """
    n = len(queries)
    rows, distances = np.empty((n, k), np.int64), np.empty((n, k))
    cancelled, dtype = np.zeros(1, np.uint8), input_type(queries)

    def answer(start: int, stop: int) -> None:
        block = queries.rows(start, stop, dtype, check=False)
        extras = (None if each is None else each[start:stop] for each in (left_out, costs))
        outputs = rows[start:stop], distances[start:stop]
        n_answered = searcher.run(block, settings, scope, *outputs, cancelled, *extras)
        if start + n_answered < stop:
            refuse(queries, start + n_answered)

    work, held, probes_cells = searcher.demands(k, settings, scope)
    threads = max(1, min(workers.threads, int(n * work / _WORK_PER_THREAD)))
    step = choose_group_size(n, queries.width, held, probes_cells, threads)
    workers.run(answer, n, step, label, cancel=lambda: cancelled.fill(1))
    return rows, distances


def choose_group_size(n_queries: int, width: int, held: int, probes_cells: bool, threads: int) -> int:
    """How many queries, each holding `held` candidates, share one pass over the rows."""
    most = 48 * min(max(_CACHED_VALUES // (48 * width), 1), 4)
    if probes_cells:
        most = _PROBING_GROUP * math.ceil(threads / _THREADS_PER_LOCK)
    most = max(min(most, _GROUP_BYTES // (16 * width + 48 * held + 1024)), 1)
    n_groups = threads * max(math.ceil(n_queries / threads / most), 1)
    size = max(math.ceil(n_queries / n_groups), 1)
    return min(-(-size // 16) * 16, most) if size > 32 else size
