"""The indexes that curves.py compares. Each is made by a function of the rows, the metric and a file.

Where a peer can, it is saved to that file and loaded from it the next time.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import romindex


class Entry(NamedTuple):
    search: Callable[[Any, int, float], Any]  # (2-D queries, k, effort) -> ids, on one thread
    least_effort: Callable[[int], float]  # for a k
    n_bytes: int


def _n_lists(rows: Any) -> int:
    return 2 ** round(math.log2(2 * math.sqrt(len(rows))))


def _romindex(**options: Any) -> Callable[[Any, str, Path], Entry]:
    def make(rows: Any, metric: str, file: Path) -> Entry:
        index = romindex.build(rows, metric, **options)
        index.save(file)
        return Entry(
            lambda q, k, e: index.search(q, k, effort=e, threads=1).ids, lambda k: 0.4, file.stat().st_size
        )

    return make


def _rabitq(graph: bool, bits: int) -> Callable[[Any, str, Path], Entry]:
    def make(rows: Any, metric: str, file: Path) -> Entry:
        import rabitqlib

        if file.exists():
            index = (rabitqlib.SymqgIndex if graph else rabitqlib.IvfIndex).load(file)
        elif graph:
            index = rabitqlib.SymqgIndex(rows.shape[1], nbits=bits, metric=metric, seed=0)
            index.add(rows)
            index.save(file)
        else:
            index = rabitqlib.IvfIndex(rows.shape[1], _n_lists(rows), nbits=bits, metric=metric, seed=0)
            index.add(rows, fast_quantization=True)
            index.save(file)
        return Entry(
            lambda q, k, e: index.search(q, k, round(e), num_threads=1)[0],
            lambda k: k if graph else 3,
            file.stat().st_size,
        )

    return make


def _faiss(recipe: str, knob: str, refine: int = 0) -> Callable[[Any, str, Path], Entry]:
    def make(rows: Any, metric: str, file: Path) -> Entry:
        import faiss

        if not file.exists():
            width, kind = rows.shape[1], faiss.METRIC_L2 if metric == "l2" else faiss.METRIC_INNER_PRODUCT
            index = faiss.index_factory(width, recipe.format(lists=_n_lists(rows), half=width // 2), kind)
            index.train(rows[: 40 * _n_lists(rows)])
            index.add(rows)
            faiss.write_index(index, str(file))
        index, current = faiss.read_index(str(file)), [0]
        if refine:
            index.k_factor = refine

        def search(queries: Any, k: int, effort: float) -> Any:
            if round(effort) != current[0]:
                current[0] = round(effort)
                faiss.ParameterSpace().set_index_parameter(index, knob, current[0])
            return index.search(queries, k)[1]

        return Entry(search, lambda k: 3 if knob == "nprobe" else k, file.stat().st_size)

    return make


CONTENDERS = {
    "romindex": _romindex(),
    "romindex-int4": _romindex(store="int4", recall=0.9),
    "rabitq-graph": _rabitq(graph=True, bits=32),
    "rabitq-graph8": _rabitq(graph=True, bits=8),
    "rabitq-ivf": _rabitq(graph=False, bits=7),
    "rabitq-ivf5": _rabitq(graph=False, bits=5),
    "faiss-ivfpq": _faiss("IVF{lists},PQ{half}x4fs,Refine(SQfp16)", "nprobe", refine=8),
    "faiss-hnsw": _faiss("HNSW16", "efSearch"),
}
