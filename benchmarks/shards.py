"""Batch throughput of `romindex.dask` beside one index, and what its costs imply for a billion rows.

    python benchmarks/shards.py sift-128.hdf5

Any ann-benchmarks file will do. The cluster is local: processes of one thread, on 127.0.0.1, with a shard
each. Every search has the default recall target. The contenders take turns, and each keeps its best round.
"""

import argparse
import itertools
import math
import tempfile
from functools import partial

import dask
import dask.array
import h5py
import numpy as np
from common import timed
from distributed import Client, LocalCluster

import romindex
import romindex.dask

K = 10
BILLION = 10**9


def read_rows(path, start, stop):
    with h5py.File(path) as file:
        return file["train"][start:stop]


def lazy_rows(path, train, n_chunks):
    """An array whose chunks the workers read for themselves."""
    bounds = [number * len(train) // n_chunks for number in range(n_chunks + 1)]
    chunks = [
        dask.array.from_delayed(
            dask.delayed(read_rows)(path, start, stop), (stop - start, train.shape[1]), train.dtype
        )
        for start, stop in itertools.pairwise(bounds)
    ]
    return dask.array.concatenate(chunks)


def report_searches(contenders, queries, truth, rounds):
    """Prints a table, and returns each contender's seconds a query."""
    seconds, recalls = dict.fromkeys(contenders, math.inf), {}
    for _ in range(rounds):
        for name, search in contenders.items():
            spent, found = timed(partial(search, queries, K))
            seconds[name] = min(seconds[name], spent / len(queries))
            recalls[name] = (found.ids[:, :, None] == truth[:, None]).any(axis=2).mean()
    print(f"| search | recall@{K} | queries/s | ratio | one query, ms |\n|---|---|---|---|---|")
    baseline = next(iter(seconds.values()))
    for name, search in contenders.items():
        latency = np.median([timed(partial(search, query, K))[0] for query in queries[:30]])
        rate = f"{1 / seconds[name]:,.0f} | {baseline / seconds[name]:.2f}"
        print(f"| {name} | {recalls[name]:.3f} | {rate} | {1e3 * latency:.2f} |")
    return seconds


def report_estimate(n_rows, row_bytes, build_seconds, verify_seconds, query_seconds):
    """Costs are those of one core and one shard of `n_rows`. Nothing is extrapolated but their number."""
    n_shards = math.ceil(BILLION / n_rows)
    rows = [
        ("files", f"{row_bytes:.0f} bytes a row", f"{row_bytes * BILLION / 1e9:,.0f} GB"),
        (
            "build",
            f"{1e6 * build_seconds / n_rows:.1f} core-µs a row",
            f"{n_shards * build_seconds / 3600:.1f} core-hours",
        ),
        (
            "first search, to verify",
            f"{1e6 * verify_seconds / n_rows:.2f} core-µs a row",
            f"{n_shards * verify_seconds / 60:.0f} core-minutes",
        ),
        (
            "a query in a batch",
            f"{1e6 * query_seconds:.0f} core-µs a shard",
            f"{1e3 * n_shards * query_seconds:.0f} core-ms",
        ),
    ]
    print(f"\n| cost | measured at {n_rows:,} rows | estimate for {n_shards:,} such shards |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print(f"\nSo 1,000 queries a second would take about {1000 * n_shards * query_seconds:,.0f} cores.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", help="an ann-benchmarks HDF5 file")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--batch", type=int, default=10_000, help="the file's queries, repeated if too few")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", help="where to write the indexes; by default a temporary folder")
    arguments = parser.parse_args()
    n = arguments.workers
    with h5py.File(arguments.file) as file:
        metric = file.attrs["distance"].replace("normalized", "cosine")
        picks = np.arange(arguments.batch) % len(file["test"])
        queries, truth = file["test"][:][picks], file["neighbors"][:, :K][picks]
        data = lazy_rows(arguments.file, file["train"], n)

    options = {"n_workers": n, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        build = partial(romindex.dask.build, data, metric=metric)
        whole_seconds, whole = timed(partial(build, f"{folder}/whole", n_shards=1, client=False, threads=1))
        sharded_seconds, sharded = timed(partial(build, f"{folder}/shards", client=client))
        verify_seconds = timed(partial(whole.search, queries[0], threads=1))[0]
        print(f"{len(whole):,} × {whole.dim}, {whole.metric}, batches of {len(queries):,}")
        print(f"Built as one shard on one thread in {whole_seconds:.1f} s,", end=" ")
        print(f"and as {n} shards on {n} workers in {sharded_seconds:.1f} s.\n")

        single = romindex.load(whole.shards[0], mmap=True)
        local = romindex.dask.load(f"{folder}/shards", client=False)
        contenders = {
            "one index, 1 thread": partial(single.search, threads=1),
            f"one index, {n} threads": partial(single.search, threads=n),
            f"{n} shards, no client, {n} threads": partial(local.search, threads=n),
            f"{n} shards on {n} workers": sharded.search,
        }
        query_seconds = report_searches(contenders, queries, truth, arguments.rounds)["one index, 1 thread"]
        report_estimate(len(whole), whole.nbytes / len(whole), whole_seconds, verify_seconds, query_seconds)


if __name__ == "__main__":
    main()
