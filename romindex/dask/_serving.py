"""Opens a share of the shards for a job, on a worker or in the caller's process."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._errors import IndexFileError
from .._index import Index, load
from .._index.saving.system import open_to_read
from ._cluster import find_worker
from ._jobs import Job, OpenShard
from ._manifest import Shard, file_digest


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
        with open_to_read(path) as file:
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


def serve(job: Job, share: Sequence[Located], cache: OpenShards | None = None) -> Any:
    """A worker keeps its shards open from task to task, and lends each job all its threads."""
    worker = find_worker()
    kept = _WORKER_SHARDS if cache is None or worker is not None else cache
    shards = (OpenShard(kept.get(each), each.number, each.first_id) for each in share)
    return job.run(shards, worker and worker.state.nthreads)


def _stamp(status: os.stat_result, sha256: str) -> tuple[object, ...]:
    return sha256, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


_WORKER_SHARDS = OpenShards()
