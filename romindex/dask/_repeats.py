"""Finds an id that two shards share, without gathering the ids in one place."""

import itertools
import os
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._index import load
from .._vectors import Array
from ._writing import Written

_BUCKET_ROWS = 5_000_000


def refuse_repeats(
    folder: str, written: Sequence[Written], first_rows: list[int], compute: Callable[[list[Any]], Any]
) -> None:
    """Shards whose ranges of ids overlap deal their ids into buckets by hash, and each bucket is sorted."""
    from dask import delayed

    ranges = sorted(each.id_range for each in written if each.id_range is not None)
    if all(before[1] < after[0] for before, after in itertools.pairwise(ranges)):
        return
    n_buckets = -(-first_rows[-1] // _BUCKET_ROWS)
    dealt = [
        delayed(_dealt)(os.path.join(folder, each.shard.file), first_row, n_buckets)
        for each, first_row in zip(written, first_rows, strict=False)
    ]
    found = compute([delayed(_first_repeat)([hand[i] for hand in dealt]) for i in range(n_buckets)])
    if repeats := [repeat for repeat in found if repeat is not None]:
        row, earlier, value = min(repeats)
        raise ValueError(f"row {row} repeats the id {value!r} of row {earlier}")


def _dealt(path: str, first_row: int, n_buckets: int) -> list[tuple[Array, Array]]:
    """For each bucket, its ids and their rows in the collection."""
    ids = load(path, mmap=True).ids
    if ids.dtype == object:  # Python's own hash differs between processes
        hashes = np.fromiter((zlib.crc32(value.encode("utf-8", "surrogatepass")) for value in ids), np.uint64)
    else:
        hashes = (ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    buckets = (hashes % np.uint64(n_buckets)).astype(np.int64)
    ends = np.bincount(buckets, minlength=n_buckets).cumsum()
    return [(ids[rows], rows + first_row) for rows in np.split(np.argsort(buckets, kind="stable"), ends[:-1])]


def _first_repeat(pieces: list[tuple[Array, Array]]) -> tuple[int, int, Any] | None:
    """The first row whose id came before, that earlier row, and the id. Rows ascend through `pieces`."""
    ids, rows = (np.concatenate(part) for part in zip(*pieces, strict=True))
    order = np.argsort(ids, kind="stable")
    ids, rows = ids[order], rows[order]
    again = np.flatnonzero(ids[1:] == ids[:-1]) + 1
    if not len(again):
        return None
    place = again[rows[again].argmin()]
    return int(rows[place]), int(rows[place - 1]), ids.item(place)
