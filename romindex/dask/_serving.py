"""Searches a share of the shards, on a worker or in the caller's process."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._errors import IndexFileError
from .._index import Index, load
from .._vectors import Array
from ._manifest import Shard, file_digest
from ._recall import recall_ceiling


@dataclass(frozen=True)
class Request:
    queries: Array
    k: int
    recall: float | None
    effort: float
    allow: Array | None  # ascending, where shards number their own rows


@dataclass(frozen=True)
class Located:
    """A shard, and its place in the collection."""

    folder: str
    shard: Shard
    number: int
    first_id: int | None  # what to add to the shard's ids, if they are its own row numbers

    @property
    def path(self) -> str:
        return os.path.join(self.folder, self.shard.file)


class Found(NamedTuple):
    ids: Array
    distances: Array
    shards: Array  # where each came from, to break ties
    ceiling: float  # the least recall that a shard can reach


class OpenShards:
    """Mapped shards. Mapping skips checksums, so each is verified when first opened, and if it changes."""

    def __init__(self) -> None:
        self._open: dict[str, tuple[tuple[object, ...], Index]] = {}

    def get(self, located: Located) -> Index:
        path, sha256 = located.path, located.shard.sha256
        stamp = _stamp(checked_status(located), sha256)
        if (entry := self._open.get(path)) is not None and entry[0] == stamp:
            return entry[1]
        for other in list(self._open):  # a map keeps a deleted file's disk space
            if other == path or not os.path.exists(other):
                self._open.pop(other, None)
        with open(path, "rb") as file:
            if file_digest(file) != sha256:
                raise IndexFileError(
                    f"the shard {path} is damaged or was replaced: its checksum is not the manifest's"
                )
            file.seek(0)
            index = load(file, mmap=True)
        self._open[path] = stamp, index
        return index


def checked_status(located: Located) -> os.stat_result:
    try:
        status = os.stat(located.path)
    except FileNotFoundError:
        raise IndexFileError(f"the shard {located.path} is missing") from None
    if status.st_size != located.shard.n_bytes:
        raise IndexFileError(
            f"the shard {located.path} is damaged or was replaced: it has {status.st_size:,} bytes, "
            f"and the manifest says {located.shard.n_bytes:,}"
        )
    return status


def search_shards(
    request: Request, share: Sequence[Located], threads: int | None, cache: OpenShards
) -> Found:
    best: list[Found] = []
    for located in share:
        best = [merged([*best, _search_one(request, located, cache.get(located), threads)], request.k)]
    return best[0]


def search_on_worker(request: Request, share: Sequence[Located], threads: int | None) -> Found:
    from distributed import get_worker

    return search_shards(request, share, threads or get_worker().state.nthreads, _WORKER_SHARDS)


def merged(parts: Sequence[Found], k: int) -> Found:
    """The best `k` of all. The sort is stable, so ties within a shard keep their order."""
    if len(parts) == 1:
        return parts[0]
    ids, distances, shards = (np.hstack([part[field] for part in parts]) for field in range(3))
    order = np.lexsort((shards, distances))[:, :k]
    ids, distances, shards = (np.take_along_axis(each, order, 1) for each in (ids, distances, shards))
    return Found(ids, distances, shards, min(part.ceiling for part in parts))


def _search_one(request: Request, located: Located, index: Index, threads: int | None) -> Found:
    allow, first_id = request.allow, located.first_id
    if allow is not None and first_id is not None:
        allow = allow[slice(*np.searchsorted(allow, [first_id, first_id + len(index)]))] - first_id
    k = min(request.k, len(index))
    ids, distances = index.search(
        request.queries, k, recall=request.recall, effort=request.effort, allow=allow, threads=threads
    )
    if first_id:
        ids[ids >= 0] += first_id
    return Found(ids, distances, np.full(ids.shape, located.number, np.int32), recall_ceiling(index, k))


def _stamp(status: os.stat_result, sha256: str) -> tuple[object, ...]:
    return sha256, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


_WORKER_SHARDS = OpenShards()
