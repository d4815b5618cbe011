"""Runs a plan over many rows, on threads."""

from collections.abc import Callable

import numpy as np

from .._kernels.projection import BatchPlan, DensePlan, aligned_empty
from .._threads import run_ranges, thread_count
from .._vectors import Array, Vectors, chunk_rows

_DENSE_PRODUCTS_PER_RANGE = 1 << 27
_LEAST_DENSE_ROWS = 24
_RANGES_PER_THREAD = 4
_LONGEST_STRETCH = 4


def run_rows(work: Callable[[int, int], object], n_rows: int, step: int, threads: int | None) -> None:
    """`run_ranges`, but without its microseconds of setting up where one range will do."""
    if n_rows <= step and (threads is None or (type(threads) is int and threads > 0)):
        work(0, n_rows)
    else:
        threads = thread_count(threads)
        # Where there is work to spare, longer ranges keep two threads from zeroing the same huge page.
        stretch = min(max(n_rows // (step * threads * _RANGES_PER_THREAD), 1), _LONGEST_STRETCH)
        run_ranges(work, n_rows, step * stretch, threads)


def project(plan: BatchPlan, vectors: Vectors, threads: int | None, as_signs: bool) -> Array:
    """The outputs of every row, or their packed signs."""
    n_rows = len(vectors)
    if as_signs:
        out = np.empty((n_rows, -(-plan.n_outputs // 8)), np.uint8)
    else:
        out = aligned_empty(n_rows, plan.n_outputs, plan.dtype)

    def work(start: int, stop: int) -> None:
        rows = vectors.rows(start, stop, plan.dtype, check=False)
        failed = plan.project(rows, out[start:stop], as_signs)
        if failed >= 0:
            vectors.rows(start + failed, start + failed + 1, plan.dtype)  # names a NaN or an infinity
            raise ValueError(
                f"row {start + failed} of the {vectors.name} is too large: "
                f"its projection overflows {plan.dtype}"
            )

    step = chunk_rows(max(plan.n_features, plan.n_outputs, plan.scratch_floats))
    if isinstance(plan, DensePlan):
        products = plan.n_features * plan.n_outputs
        step = max(min(step, _DENSE_PRODUCTS_PER_RANGE // products), _LEAST_DENSE_ROWS)
    run_rows(work, n_rows, step, threads)
    return out


def dot_rows(left: Array, right: Array) -> Array:
    """`left @ right.T`, for work that takes many products.

    BLAS threads spin as they wait for each other: on a busy machine, a QR can take a hundred times as long.
    """
    return project(DensePlan(right.dtype, right), Vectors(left), None, as_signs=False)
