"""Builds from a file at several sizes: time, anonymous memory, recall and query time. Linux only.

    python benchmarks/scale.py FOLDER [--rows 100000 1000000 10000000]

The rows are 128 wide and synthetic: 2,000 overlapping Gaussian clusters in 24 dimensions, bent by a random
layer with a ReLU, plus a little noise. FOLDER needs 1,000 bytes a row. Each size has a process of its own.
"""

import argparse
import multiprocessing
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import best_seconds, machine

import romindex

WIDTH, LATENT, N_QUERIES, CHUNK = 128, 24, 1000, 100_000


def draw(n: int, seed: int) -> Any:
    shared, own = np.random.default_rng(0), np.random.default_rng(seed + 1)
    centers, layer = (
        shared.standard_normal(shape, np.float32) for shape in ((2000, LATENT), (LATENT, WIDTH))
    )
    latent = centers[own.integers(len(centers), size=n)] + 0.7 * own.standard_normal((n, LATENT), np.float32)
    return np.maximum(latent @ layer, 0) + own.random((n, WIDTH), np.float32)


def write_rows(path: Path, n_rows: int, queries: Any) -> Any:
    """Returns each query's squared distance to its tenth nearest row, by NumPy."""
    file = np.lib.format.open_memmap(path, "w+", np.float32, (n_rows, WIDTH))
    best = np.full((len(queries), 10), np.inf)
    for start in range(0, n_rows, CHUNK):
        file[start : start + CHUNK] = rows = draw(min(CHUNK, n_rows - start), 1 + start)
        scores = (-2 * queries) @ rows.T
        scores += (rows * rows).sum(axis=1)
        for i, row in enumerate(scores):
            best[i] = np.sort(np.append(best[i], row[row < best[i, -1]]))[:10]
    return best[:, -1] + (queries * queries).sum(axis=1)


def anonymous_bytes() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("RssAnon:")[1].split()[0])


def measure(data: Path, queries: Any, bounds: Any) -> None:
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            peak[0] = max(peak[0], anonymous_bytes())

    threading.Thread(target=watch).start()
    start = time.perf_counter()
    try:
        index = romindex.build(data, path=data.with_suffix(".rom"))
    finally:
        done.set()
    seconds = time.perf_counter() - start
    found = np.load(data, mmap_mode="r")[index.search(queries).ids]
    recall = (((found - queries[:, None]) ** 2).sum(axis=2) <= bounds[:, None] * (1 + 1e-5)).mean()
    best = best_seconds(
        {
            "query": lambda: [index.search(query) for query in queries],
            "load": lambda: romindex.load(data.with_suffix(".rom"), mmap=True),
        },
        rounds=5,
    )
    print(
        f"{len(index):12,}{seconds:9.1f}{peak[0] / 1e6:9.0f}{peak[0] / data.stat().st_size:10.0%}"
        f"{index.nbytes / len(index):10.0f}{recall:8.3f}{1e6 * best['query'] / len(queries):10.0f}"
        f"{1e3 * best['load']:9.1f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    arguments = parser.parse_args()
    print(
        f"{machine()}\n        rows  build s  peak MB  of input  B/vector  recall  query µs  load ms",
        flush=True,
    )
    queries, data = draw(N_QUERIES, 0), arguments.folder / "scale-benchmark.npy"
    for n_rows in arguments.rows:
        try:
            bounds = write_rows(data, n_rows, queries)
            process = multiprocessing.get_context("spawn").Process(
                target=measure, args=(data, queries, bounds)
            )
            process.start()
            process.join()
        finally:
            data.unlink(missing_ok=True)
            data.with_suffix(".rom").unlink(missing_ok=True)


if __name__ == "__main__":
    main()
