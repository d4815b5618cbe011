"""Builds a folder of shards.

Workers write into a folder of the build's own. Only when all is sound do the shards move beside any old
ones, under new names. Then the manifest is replaced, and last the old shards are deleted.
"""

import contextlib
import glob
import itertools
import math
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._arguments import one_of, whole_number
from .._build import build as build_index
from .._errors import IndexFileError
from .._extras import require
from .._index.options import DEFAULT_RECALL, METRIC_NAMES, BuildOptions
from .._index.saving.system import remove_file
from .._vectors import Vectors
from ._cluster import chosen_client, relay_warnings
from ._manifest import Manifest, Shard, find_folder, refuse_foreign_manifest
from ._partitions import Partitions, width_change
from ._repeats import refuse_repeats
from ._sharded import ShardedIndex
from ._writing import BadRows, Written, write_shard


def build(
    data: Any,
    path: str | os.PathLike[str],
    metric: str = "l2",
    *,
    ids: Any = None,
    metadata: Any = None,
    vector_column: Any = None,
    id_column: Any = None,
    n_shards: int | None = None,
    client: Any = None,
    kind: str = "auto",
    recall: float = DEFAULT_RECALL,
    store: str = "auto",
    queries: Any = None,
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> ShardedIndex:
    """Build an index in shards, on the workers that hold the data.

    Parameters
    ----------
    data : Dask array of shape (n, dim), or Dask data frame with a column of vectors
    path : path
        A folder that the client and the workers all see at this path. It is made if need be. A collection
        already there stays whole until the new one is, and is then deleted.
    metric : {"l2", "cosine", "ip"}
    ids : Dask array or array-like of shape (n,), optional
        For an array: distinct non-negative integers, or distinct strings. By default, the row numbers.
    metadata : optional
        For a data frame, the names of columns, or True for all but the vectors and the ids. For an array,
        what `romindex.build` takes; or a Dask data frame, or a mapping with Dask columns, partitioned alike.
    vector_column, id_column : column names, optional
        For a data frame. By default the ids are the column or index named "id", or else the row numbers,
        and the vectors are the only other column. `id_column=False` asks for row numbers.
    n_shards : int, optional
        Join consecutive partitions into at most this many shards. By default each partition is one.
        Every query visits every shard, so few large shards search faster than many small ones.
    client : distributed.Client or False, optional
        By default the current client. With none, or with False, the work is done in this process.
    kind, recall, store, queries, seed, **options
        As in `romindex.build`, for each shard.
    threads : int, optional
        For each shard. By default, a worker's threads are divided among the shards it builds at once.

    Returns
    -------
    ShardedIndex

    Examples
    --------
    >>> import dask.array, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     build(dask.array.eye(6, chunks=2), folder).search([0, 0, 0, 0, 1, 0], k=1).ids
    array([4])
    """
    dask = require("dask", "dask", "romindex.dask.build")
    metric = METRIC_NAMES[one_of("metric", metric, METRIC_NAMES)]
    recall = BuildOptions.check(kind, store, recall, seed, options).recall
    partitions = Partitions.of(data, ids, metadata, vector_column, id_column)
    most = len(partitions.vectors)
    n_shards = most if n_shards is None else min(whole_number("n_shards", n_shards), most)
    cluster = chosen_client(client)
    threads = _threads_per_shard(cluster, n_shards) if threads is None else whole_number("threads", threads)
    settings = {"metric": metric, "kind": kind, "recall": recall, "store": store, "seed": seed}
    settings |= {"threads": threads, **options}

    if queries is not None:
        settings["queries"] = dask.delayed(_sample_queries(queries, partitions.width, metric, seed))

    def compute(tasks: list[Any]) -> Any:
        return dask.compute(*tasks, scheduler=cluster or "synchronous")

    folder = find_folder(path)
    refuse_foreign_manifest(folder)
    os.makedirs(folder, exist_ok=True)
    os.mkdir(staging := os.path.join(folder, f"unfinished-{secrets.token_hex(6)}"))
    shutil.copymode(folder, staging)  # workers may run as another user
    try:
        written = _write_shards(partitions, n_shards, staging, settings, compute)
        manifest = _manifest_of(written, metric, partitions.width)
        refuse_repeats(staging, written, manifest.first_rows(), compute)
        _publish(manifest, staging, folder)
    finally:
        _discard(staging)
    relay_warnings((warning for each in written for warning in each.warnings), stacklevel=2)
    return ShardedIndex(folder, manifest, client)


def _sample_queries(queries: Any, width: int | None, metric: str, seed: int) -> Any:
    """Those that an index would keep, checked here so that no more need be sent."""
    vectors = Vectors(queries, width, "queries")
    return build_index(np.zeros((0, vectors.width)), metric, queries=vectors, seed=seed)._state.queries


def _threads_per_shard(client: Any, n_shards: int) -> int | None:
    if client is None:
        return None
    counts = list(client.nthreads().values()) or [1]
    return max(min(counts) // math.ceil(n_shards / len(counts)), 1)


def _write_shards(
    partitions: Partitions,
    n_shards: int,
    staging: str,
    settings: dict[str, Any],
    compute: Callable[[list[Any]], Any],
) -> list[Written]:
    from dask import delayed

    blocks = partitions.vectors
    columns = blocks, partitions.ids, partitions.metadata
    bounds = [number * len(blocks) // n_shards for number in range(n_shards + 1)]
    tasks = [
        delayed(write_shard)(
            staging, number, start, *(each and each[start:stop] for each in columns), settings
        )
        for number, (start, stop) in enumerate(itertools.pairwise(bounds))
    ]
    try:
        return [each for each in compute(tasks) if each is not None]
    except BadRows as bad:
        fault, partition = bad.args
        lengths = partitions.lengths[:partition]
        if math.isnan(sum(lengths)):
            lengths = compute([block.shape[0] for block in blocks[:partition]])
        raise fault.count_from(int(sum(lengths))) from None


def _manifest_of(written: list[Written], metric: str, width: int | None) -> Manifest:
    """Checks that the shards agree with one another."""
    if not written:
        if width is None:
            raise ValueError("the data frame has no rows, so the width of its vectors is unknown")
        return Manifest(metric, width, "rows", ())
    kinds = [_kind_of_ids(each) for each in written]
    keys = tuple(dict.fromkeys(key for each in written for key in each.metadata_keys))
    manifest = Manifest(metric, written[0].dim, kinds[0], tuple(each.shard for each in written), keys)
    for each, kind, row in zip(written, kinds, manifest.first_rows(), strict=False):
        if each.dim != manifest.dim:
            raise width_change(row, each.dim, manifest.dim)
        if kind != manifest.ids:
            raise ValueError(f"ids must be all integers or all strings, but they change at row {row}")
    return manifest


def _kind_of_ids(written: Written) -> str:
    if written.id_range is None:
        return "rows"
    return "strings" if isinstance(written.id_range[0], str) else "integers"


def _publish(manifest: Manifest, staging: str, folder: str) -> None:
    old = _listed_shards(folder)
    try:
        for shard in manifest.shards:
            os.rename(os.path.join(staging, shard.file), os.path.join(folder, shard.file))
        manifest.write(folder)
    finally:  # whichever manifest stands now, keep its shards and no others
        _remove(folder, {*old, *manifest.shards} - _listed_shards(folder))


def _listed_shards(folder: str) -> set[Shard]:
    try:
        return set(Manifest.read(folder).shards)
    except IndexFileError:
        return set()


def _remove(folder: str, shards: Iterable[Shard]) -> None:
    """Windows may keep a mapped file, but lets it be renamed. So its readers see it go, and drop their maps,
    and the next build deletes what is left."""
    for shard in shards:
        with contextlib.suppress(OSError):  # never moved there
            os.rename(path := os.path.join(folder, shard.file), f"{path}.deleted")
    for name in glob.glob("shard-*.rom.deleted", root_dir=folder):
        remove_file(os.path.join(folder, name))


def _discard(staging: str) -> None:
    """Renames it first, so that tasks still running after a failure cannot add to it."""
    with contextlib.suppress(OSError):
        os.rename(staging, f"{staging}-discarded")
        staging = f"{staging}-discarded"
    shutil.rmtree(staging, ignore_errors=True)


build.__module__ = "romindex.dask"
