"""Joins a stream of chunks into one array, on disk once it is large."""

import contextlib
import os
import tempfile
from collections.abc import Iterable
from typing import IO

import numpy as np

from ._vectors import Array

_MEMORY_BYTES = 32 << 20


def spool(chunks: Iterable[Array], folder: str | os.PathLike[str] | None = None) -> Array:
    """The 2-D `chunks`, all of one width and type, end to end.

    Past 32 MB the result is a read-only map of a nameless temporary file in `folder`.
    """
    held: list[Array] = []
    file: IO[bytes] | None = None
    n_rows = 0
    with contextlib.ExitStack() as stack:
        for chunk in chunks:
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
            return np.concatenate(held)
        file.flush()
        return np.memmap(file, held[0].dtype, "r", shape=(n_rows, held[0].shape[1]))
