"""Joins a stream of chunks into one array, on disk once it is large."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from ._vectors import Array, chunk_rows

_MEMORY_BYTES = 32 << 20


def spool(chunks: Iterable[Array], folder: str | os.PathLike[str] | None = None) -> Array:
    """The 2-D `chunks`, all of one width, end to end, in a type that holds them all.

    Past 32 MB the result is a read-only map of a nameless temporary file in `folder`.
    """
    stream = iter(chunks)
    joined, misfit = _join_alike(stream, folder)
    while misfit is not None:  # types only widen, so this happens a few times at most
        dtype = np.result_type(joined.dtype, misfit.dtype)
        joined, misfit = _join_alike(itertools.chain(_widened(joined, dtype), [misfit], stream), folder)
    return joined


def _widened(rows: Array, dtype: np.dtype[Any]) -> Iterator[Array]:
    for start in range(0, max(len(rows), 1), step := chunk_rows(rows.shape[1])):
        yield rows[start : start + step].astype(dtype)


def _join_alike(chunks: Iterator[Array], folder: str | os.PathLike[str] | None) -> tuple[Array, Array | None]:
    """The chunks up to one that the first's type cannot hold, and that one."""
    held: list[Array] = []
    file: IO[bytes] | None = None
    n_rows, misfit = 0, None
    with contextlib.ExitStack() as stack:
        for chunk in chunks:
            if held and not np.can_cast(chunk.dtype, held[0].dtype):
                misfit = chunk
                break
            chunk = chunk.astype(held[0].dtype, copy=False) if held else chunk
            n_rows += len(chunk)
            if file is None and n_rows * chunk.shape[1] * chunk.itemsize > _MEMORY_BYTES:
                file = stack.enter_context(tempfile.TemporaryFile(dir=folder))
                file.writelines(part.tobytes() for part in held)
                held = [chunk[:0].copy()]
            if file is None:
                held.append(chunk.copy())  # the producer may reuse its buffer
            else:
                file.write(chunk.tobytes())
        if not held:
            raise ValueError("there are no vectors, so their width is unknown")
        if file is None:
            return np.concatenate(held), misfit
        file.flush()
        return np.memmap(file, held[0].dtype, "r", shape=(n_rows, held[0].shape[1])), misfit
