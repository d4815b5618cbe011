"""What the benchmarks share: data, recall, and timing in turns."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import romindex

_METRICS = {"euclidean": "l2", "ip": "ip", "dot": "ip"}
_METRICS |= dict.fromkeys(("angular", "cosine", "normalized"), "cosine")


@dataclass
class DataSet:
    """An ann-benchmarks file. Under cosine, rows and queries have unit length, as some peers need."""

    name: str
    metric: str
    rows: Any
    queries: Any
    neighbors: Any

    @classmethod
    def read(cls, path: str, n_queries: int = 1000) -> "DataSet":
        import h5py

        with h5py.File(path) as file:
            metric = _METRICS[file.attrs["distance"]]
            rows, queries = (
                np.asarray(part, np.float32) for part in (file["train"], file["test"][:n_queries])
            )
            neighbors = file["neighbors"][:n_queries]
        for vectors in (rows, queries) if metric == "cosine" else ():
            vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
        return cls(Path(path).stem, metric, rows, queries, neighbors)

    def recall(self, found: Any) -> float:
        """The share of rows found that are no farther than the true k-th neighbour."""
        found = np.sort(np.asarray(found, np.int64), axis=1)
        counted = (found >= 0) & (np.diff(found, axis=1, prepend=-1) > 0)
        hits = 0
        for query, rows, mask, true in zip(self.queries, found, counted, self.neighbors, strict=True):
            vectors = self.rows[np.append(rows[mask], true[len(rows) - 1])].astype(np.float64)
            scores = -(vectors @ query) if self.metric == "ip" else np.linalg.norm(vectors - query, axis=1)
            hits += int((scores[:-1] <= scores[-1] + 1e-6 * abs(scores[-1])).sum())
        return hits / found.size


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def best_seconds(works: dict[Any, Callable[[], object]], rounds: int) -> dict[Any, float]:
    """Each one's quickest round. They take turns, so that a slow spell of the machine is shared."""
    times = [{name: timed(work)[0] for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{model}, {romindex.simd_level()}"
