"""romindex in ann-benchmarks and VIBE. README.md says where to copy this file."""

import romindex

from ..base.module import BaseANN

# romindex knows the suites' other names. On rows of unit length, "normalized" is the cosine distance.
_METRICS = {"normalized": "cosine"}


class Romindex(BaseANN):
    """Builds and single queries use one thread, as the suites ask. Batches use every core."""

    def __init__(self, metric, store):
        self._metric, self._store, self._effort = _METRICS.get(metric, metric), store, 1.0

    def fit(self, X):
        self._index = romindex.build(X, self._metric, store=self._store, threads=1, progress=False)
        self._n_rows = len(X)  # asking for more would pad with -1, which the suites take for the last row

    def fit_ood(self, X, sample_queries, sample_neighbors):
        self.fit(X)
        self._index.tune(sample_queries)

    def set_query_arguments(self, effort):
        self._effort = float(effort)

    def query(self, vector, n):
        return self._index.search(vector, min(n, self._n_rows), effort=self._effort, threads=1).ids

    def batch_query(self, X, n):
        self._batch = self._index.search(X, min(n, self._n_rows), effort=self._effort).ids

    def get_batch_results(self):
        return self._batch

    def __str__(self):
        return f"Romindex(store={self._store}, effort={self._effort:g})"
