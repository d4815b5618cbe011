"""Builds one shard, on a worker."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._build import build
from .._vectors import Array, Vectors
from ._manifest import Shard, file_digest
from ._partitions import checked_ids, checked_vectors, width_change
from ._recall import recall_ceiling


@dataclass(frozen=True)
class Written:
    shard: Shard
    dim: int
    id_range: tuple[Any, Any] | None  # the least and the greatest
    ceiling: float  # of its recall at k=10


class BadRows(ValueError):
    """A fault in the input, with rows counted from the start of a partition.

    A worker cannot know the lengths of earlier partitions, so the client counts them.
    """

    def __init__(self, message: str, partition: int) -> None:
        super().__init__(message, partition)
        self.message, self.partition = message, partition

    def counted_from(self, first_row: int) -> ValueError:
        def moved(match: re.Match[str]) -> str:
            return match[0] if match[1] is None else f"row {int(match[1]) + first_row}"

        return ValueError(re.sub(r"""'[^']*'|"[^"]*"|\brow (\d+)""", moved, self.message))  # not in quotes


def write_shard(
    folder: str,
    number: int,
    first_partition: int,
    blocks: list[Any],
    id_blocks: list[Any] | None,
    settings: dict[str, Any],
) -> Written | None:
    """Index these consecutive partitions into a new file. With no rows there is no file."""
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"a worker cannot see {folder}: the client and all workers must share it")
    parts: list[Vectors] = []
    id_parts: list[Array] = []
    for place, block in enumerate(blocks):
        with _counting_from(first_partition + place):
            vectors = checked_vectors(block)
            if id_blocks is not None:
                id_parts.append(checked_ids(id_blocks[place], block.shape[0]))
            if vectors is not None:
                if parts and vectors.width != parts[0].width:
                    raise ValueError(width_change(0, vectors.width, parts[0].width))
                parts.append(vectors)
    if not parts:
        return None

    ids = None if id_blocks is None else np.concatenate(id_parts)
    # A worker that was given up for dead may still finish: it must not replace another's file.
    name = f"shard-{number:05}-{secrets.token_hex(6)}.rom"
    path = os.path.join(folder, name)
    with _counting_from(first_partition):
        data = parts[0] if len(parts) == 1 else _chunks(parts)
        index = build(data, ids=ids, path=path, progress=False, **settings)
    with open(path, "rb") as file:
        shard = Shard(name, len(index), os.fstat(file.fileno()).st_size, file_digest(file))
    id_range = None if ids is None else (ids.min(), ids.max())
    return Written(shard, index.dim, id_range, recall_ceiling(index, 10))


def _chunks(parts: list[Vectors]) -> Iterator[Array]:
    """In one type, since a stream takes that of its first chunk."""
    dtype = np.result_type(*{part.dtype for part in parts})
    return (part.rows(0, len(part), dtype, check=False) for part in parts)


@contextlib.contextmanager
def _counting_from(partition: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadRows(str(error), partition) from None
