"""Full scans without a store beside faiss, and what a second thread gains.

python benchmarks/scans.py
"""

from collections.abc import Callable
from typing import Any

import faiss
import numpy as np
from common import best_seconds, machine
from threadpoolctl import threadpool_limits

import romindex

N_ROWS, WIDTH, K = 200_000, 256, 10


def with_blas(peer: Callable[[Any], object], queries: Any) -> None:
    """By default faiss searches a batch this small one query at a time."""
    usual, faiss.cvar.distance_compute_blas_threshold = faiss.cvar.distance_compute_blas_threshold, 0
    peer(queries)
    faiss.cvar.distance_compute_blas_threshold = usual


def report(
    label: str, index: romindex.Index, queries: Any, peer: Callable[[Any], object], encoded: Any
) -> None:
    """The peer is handed its queries ready encoded; romindex encodes its own."""
    best = best_seconds(
        {
            "single": lambda: [index.search(query, K, threads=1) for query in queries[:30]],
            "peer single": lambda: [peer(query[None]) for query in encoded[:30]],
            "batch": lambda: index.search(queries, K, threads=1),
            "peer batch": lambda: with_blas(peer, encoded),
            "two threads": lambda: index.search(queries, K, threads=2),
        },
        rounds=5,
    )
    single, batch = (best[f"peer {mode}"] / best[mode] for mode in ("single", "batch"))
    print(f"{label:24}{single:10.2f}{batch:10.2f}{best['batch'] / best['two threads']:13.2f}", flush=True)


def main() -> None:
    rng = np.random.default_rng(0)
    rows, queries = (rng.standard_normal((n, WIDTH), np.float32) for n in (N_ROWS, 384))
    print(f"{machine()}\n{'times the rate of faiss':24}{'singly':>10}{'batch':>10}{'two threads':>13}")
    for kind, size in (("sign", 256), ("sign", 1024), ("ojlt", 64), ("ojlt", 128)):
        option = {"n_bits" if kind == "sign" else "n_components": size}
        index = romindex.build(
            rows, "l2" if kind == "sign" else "ip", kind=kind, store="none", center=False, **option
        )
        assert index.projection is not None
        encode = index.projection.sign_codes if kind == "sign" else index.projection.transform
        peer = faiss.IndexBinaryFlat(size) if kind == "sign" else faiss.IndexFlatIP(size)
        peer.add(encode(rows))
        with threadpool_limits(1):
            report(
                f"{kind}, {size}",
                index,
                queries,
                lambda batch, peer=peer: peer.search(batch, K),
                encode(queries),
            )


if __name__ == "__main__":
    main()
