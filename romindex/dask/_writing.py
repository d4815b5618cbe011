"""Builds one shard, on a worker."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._build import build
from .._errors import RowError, collect_warnings
from .._index.metadata import Batch
from .._vectors import Array, Vectors
from ._manifest import Shard, file_digest
from ._metadata import join_batches, read_piece
from ._partitions import checked_ids, checked_vectors, width_change


@dataclass(frozen=True)
class Written:
    shard: Shard
    dim: int
    id_range: tuple[Any, Any] | None  # the least and the greatest
    metadata_keys: list[str]
    warnings: list[Warning]  # on a worker they would reach only its log


class BadRows(Exception):
    """Its arguments are a `RowError`, and the partition from whose start that counts rows.

    A worker cannot know the lengths of earlier partitions, so the client counts them.
    """


def write_shard(
    folder: str,
    number: int,
    first_partition: int,
    blocks: list[Any],
    id_blocks: list[Any] | None,
    pieces: list[Any] | None,
    settings: dict[str, Any],
) -> Written | None:
    """Index these consecutive partitions into a new file. With no rows there is no file."""
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"a worker cannot see {folder}: the client and all workers must share it")
    parts: list[Vectors] = []
    id_parts: list[Array] = []
    batches: list[Batch] = []
    for place, block in enumerate(blocks):
        with _counting_from(first_partition + place):
            vectors = checked_vectors(block)
            if id_blocks is not None:
                id_parts.append(checked_ids(id_blocks[place], block.shape[0]))
            if pieces is not None:
                batches.append(read_piece(pieces[place], block.shape[0]))
            if vectors is not None:
                if parts and vectors.width != parts[0].width:
                    raise width_change(0, vectors.width, parts[0].width)
                parts.append(vectors)
    if not parts:
        return None

    ids = None if id_blocks is None else np.concatenate(id_parts)
    # A worker that was given up for dead may still finish: it must not replace another's file.
    name = f"shard-{number:05}-{secrets.token_hex(6)}.rom"
    path = os.path.join(folder, name)
    with _counting_from(first_partition), collect_warnings() as warnings:
        data = parts[0] if len(parts) == 1 else iter(parts)
        metadata = join_batches(batches) if batches else None
        index = build(data, ids=ids, metadata=metadata, path=path, progress=False, **settings)
    with open(path, "rb") as file:
        shard = Shard(name, len(index), os.fstat(file.fileno()).st_size, file_digest(file))
    id_range = None if ids is None else (ids.min(), ids.max())
    return Written(shard, index.dim, id_range, index.metadata_keys, warnings)


@contextlib.contextmanager
def _counting_from(partition: int) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise BadRows(error, partition) from None
