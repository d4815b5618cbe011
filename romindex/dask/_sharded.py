"""The public `ShardedIndex`."""

import os
from functools import partial
from typing import Any

import numpy as np

from .._arguments import positive_number, whole_number
from .._errors import IndexFileError
from .._index import Neighbors
from .._index.filtering import check_keywords, warn_of_unknown_key
from .._index.ids import as_ids, flatten_ids, refuse_other_kind
from .._index.limits import MAX_K
from .._index.metadata import check_keys, list_keys, parse_filter
from .._index.options import check_recall
from .._index.space import Space, input_type
from .._vectors import Array, Vectors
from ._cluster import checked_client, chosen_client, gather, placed, relay_warnings
from ._jobs import Find, Job, ReadMetadata, Search, merge_answers
from ._manifest import Manifest, find_folder
from ._serving import Located, OpenShards, checked_status, serve

_ROUND_BYTES = 8 << 20  # of queries sent at once; Dask warns of tasks over 10 MB
_ROUND_RESULTS = 1 << 21


class ShardedIndex:
    """A read-only collection in many index files. Get one from `romindex.dask.build` or `load`."""

    __module__ = "romindex.dask"

    def __init__(self, folder: str, manifest: Manifest, client: Any = None) -> None:
        if not isinstance(manifest, Manifest):
            raise TypeError("make a sharded index with romindex.dask.build or romindex.dask.load")
        self._folder, self._manifest, self._client = folder, manifest, checked_client(client)
        first_rows = manifest.first_rows()
        self._located = [
            Located(folder, shard, number, first_rows[number] if manifest.ids == "rows" else None)
            for number, shard in enumerate(manifest.shards)
        ]
        self._local = OpenShards()
        self._shares: dict[str, list[int]] = {}

    def search(
        self,
        queries: Any,
        k: int = 10,
        *,
        recall: float | None = None,
        effort: float = 1.0,
        allow: Any = None,
        where: Any = None,
        distinct: str | None = None,
        threads: int | None = None,
    ) -> Neighbors:
        """Find each query's `k` nearest rows among all the shards.

        Parameters
        ----------
        queries, k, recall, effort, allow, where, distinct
            As in `romindex.Index.search`.
        threads : int, optional
            For each worker. By default its own number of threads, or with no client, all cores.

        Returns
        -------
        Neighbors
            `ids` and `distances` of shape (n, k) or (k,), nearest first, ties by the order of the input.

        Raises
        ------
        IndexFileError
            If a shard is missing or damaged, or the folder has been rebuilt since this was loaded.
        """
        k, effort = whole_number("k", k, most=MAX_K), positive_number("effort", effort)
        recall = None if recall is None else check_recall(recall)
        threads = None if threads is None else whole_number("threads", threads)
        vectors, allowed = Vectors(queries, self.dim, "queries"), self._allowed(allow)
        dtype, n, is_listed = input_type(vectors), len(vectors), isinstance(where, list | tuple)
        check_keywords(where, distinct, n)
        filters = {f"where[{i}]": each for i, each in enumerate(where)} if is_listed else {"where": where}
        self._check_filters(filters, distinct)
        ids = np.full((n, k), None if self._manifest.ids == "strings" else -1)
        distances, caught = np.full((n, k), np.inf), []

        step = max(min(_ROUND_BYTES // (self.dim * np.dtype(dtype).itemsize), _ROUND_RESULTS // k), 1)
        for start in range(0, n, step):
            stop = min(start + step, n)
            Space.plain(self.metric, self.dim).rows(vectors, start, stop)  # names a bad query by its own row
            if self._located:
                batch = vectors.rows(start, stop, dtype, check=False)
                own = where[start:stop] if is_listed else where
                job = Search(batch, k, recall, effort, allowed, own, distinct, threads)
                found = merge_answers(self._run(job), k)
                filled = np.s_[start:stop, : found.ids.shape[1]]
                ids[filled], distances[filled] = found.ids, found.distances
                caught += found.warnings
        relay_warnings(caught, stacklevel=2)
        return Neighbors(ids[0], distances[0]) if vectors.single else Neighbors(ids, distances)

    def metadata(self, ids: Any, keys: Any = None) -> Any:
        """The metadata of the rows with these ids, as `romindex.Index.metadata` gives them."""
        flat, nest = flatten_ids(ids)
        refuse_other_kind(wanted := as_ids(flat), self._manifest.ids == "strings", "ids")
        parts = self._run(ReadMetadata(wanted, check_keys(keys)))
        records = {place: record for part in parts for place, record in part.items()}
        try:
            return nest([records[place] for place in range(len(flat))])
        except KeyError as error:
            raise KeyError(f"the index has no id {flat[error.args[0]]!r}") from None

    def find(self, where: Any) -> Array:
        """The ids of the rows whose metadata pass a filter, in the order of the input."""
        if where is None:
            raise ValueError("where must be a dict, not None: {} matches every row")
        self._check_filters({"where": where}, None)
        found = {number: ids for part in self._run(Find(where)) for number, ids in part.items()}
        return np.concatenate([found[number] for number in sorted(found)] or [np.zeros(0, np.int64)])

    @property
    def metadata_keys(self) -> list[str]:
        """The keys of metadata that some row has."""
        return list(self._manifest.metadata_keys)

    @property
    def dim(self) -> int:
        """The width of the vectors."""
        return self._manifest.dim

    @property
    def metric(self) -> str:
        """One of "l2", "cosine" and "ip"."""
        return self._manifest.metric

    @property
    def nbytes(self) -> int:
        """The bytes of all the shards' files."""
        return sum(shard.n_bytes for shard in self._manifest.shards)

    @property
    def shards(self) -> list[str]:
        """The paths of the shards, in the order of their rows."""
        return [located.path for located in self._located]

    def __len__(self) -> int:
        return self._manifest.first_rows()[-1]

    def __repr__(self) -> str:
        return (
            f"<romindex.dask.ShardedIndex of {len(self):,} vectors: dim={self.dim}, metric={self.metric!r}, "
            f"shards={len(self._located)}, path={self._folder!r}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(load, client=False if self._client is False else None), (self._folder,)

    def _allowed(self, allow: Any) -> Array | None:
        if allow is None:
            return None
        ids = as_ids(allow, "allow")
        refuse_other_kind(ids, self._manifest.ids == "strings", "allow")
        return np.sort(ids) if self._manifest.ids == "rows" else ids

    def _check_filters(self, filters: dict[str, Any], distinct: str | None) -> None:
        """Filters go by their places. A key that one shard lacks may be in another, so it is checked here."""
        nodes = [parse_filter(where, place) for place, where in filters.items() if where is not None]
        held, keys = self._manifest.metadata_keys, [key for node in nodes for key in list_keys(node)]
        for key in dict.fromkeys([*keys, distinct]):
            if key is not None and key not in held and self._located:
                warn_of_unknown_key(key, held, stacklevel=3)

    def _run(self, job: Job) -> list[Any]:
        """The job's result for each share of the shards."""
        client = chosen_client(self._client) if self._located else None
        try:
            return [serve(job, self._located, self._local)] if client is None else self._ask(client, job)
        except (IndexFileError, FileNotFoundError):
            if Manifest.read(self._folder) != self._manifest:
                raise IndexFileError(
                    f"{self._folder} has been rebuilt since this index was loaded: load it again"
                ) from None
            raise

    def _ask(self, client: Any, job: Job) -> list[Any]:
        # With no worker up, the one task waits for whichever comes.
        self._shares = shares = placed(len(self._located), client.nthreads() or [""], self._shares)
        # A task rather than `scatter`: scattered data dies with its worker, and a task is run again.
        shared = client.submit(_delivered, job, pure=False)
        futures = [
            client.submit(
                serve,
                shared,
                [self._located[number] for number in share],
                workers=[worker] if worker else None,
                allow_other_workers=bool(worker),
                pure=False,
            )
            for worker, share in shares.items()
        ]
        return gather(client, futures)


def load(path: str | os.PathLike[str], *, client: Any = None) -> ShardedIndex:
    """Open the collection that `romindex.dask.build` left in a folder.

    Parameters
    ----------
    path : path
        The folder. Workers must see it at the same path.
    client : distributed.Client or False, optional
        By default, whichever client is current at each search. With none, or with False, the shards are
        searched in this process.

    Raises
    ------
    IndexFileError
        If the manifest is absent, damaged or too new, or a shard is missing or has the wrong size.
        Checksums are verified later, by each process when it first searches a shard.
    """
    folder = find_folder(path)
    index = ShardedIndex(folder, Manifest.read(folder), client)
    for located in index._located:
        checked_status(located)
    return index


def _delivered(job: Job) -> Job:
    return job


load.__module__ = "romindex.dask"  # pickles name it
