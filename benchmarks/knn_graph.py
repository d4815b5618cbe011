"""The time to make a k-neighbour graph with `KNeighborsTransformer`, beside pynndescent at equal recall.

    pip install pynndescent scikit-learn h5py
    python benchmarks/knn_graph.py fashion-784.hdf5

Any ann-benchmarks file with a Euclidean or an angular distance will do. pynndescent runs at a few settings,
after a warm-up that compiles it. For each, romindex gets the least `effort` that matches its recall, and is
timed through a whole `fit_transform`. Recall is measured on a sample of rows, each left out of its own
answer. The two take turns, and each keeps its best round.
"""

import argparse

import h5py
import numba
import numpy as np
from common import timed
from pynndescent import NNDescent
from sklearn.metrics import pairwise_distances
from threadpoolctl import threadpool_limits

from romindex.sklearn import KNeighborsTransformer

METRICS = {"euclidean": "euclidean", "angular": "cosine", "cosine": "cosine", "normalized": "cosine"}
EFFORTS = np.geomspace(0.25, 64, 65)
SAMPLE_ROWS = 1000


class Judge:
    """Exact distances from a sample of the rows."""

    def __init__(self, X, metric, k):
        self.X, self.metric, self.k = X, metric, k
        self.rows = np.random.default_rng(0).choice(len(X), min(SAMPLE_ROWS, len(X)), replace=False)
        nearest = np.zeros((len(self.rows), 0))
        for start in range(0, len(X), 10_000):
            nearest = np.hstack([nearest, self._distances(self.rows, slice(start, start + 10_000))])
            nearest = np.partition(nearest, k)[:, : k + 1]
        self.limits = nearest[:, k] * (1 + 1e-6) + 1e-12

    def recall(self, neighbors):
        """The share of the k places that hold another row no farther than the true k-th."""
        hits = 0
        for row, found, limit in zip(self.rows, neighbors, self.limits, strict=True):
            others = found[(found != row) & (found >= 0)][: self.k]
            hits += (self._distances([row], others) <= limit).sum()
        return hits / (self.k * len(self.rows))

    def _distances(self, left, right):
        return pairwise_distances(self.X[left].astype(float), self.X[right].astype(float), metric=self.metric)


def peer_settings(k):
    return {
        "n_trees=4, n_iters=3": {"n_neighbors": k + 1, "n_trees": 4, "n_iters": 3},
        "defaults": {"n_neighbors": k + 1},
        f"n_neighbors={2 * k}": {"n_neighbors": 2 * k},
    }


def matching_effort(fitted, judge, recall):
    """The least of EFFORTS that reaches the recall, or else the greatest."""
    low, high = 0, len(EFFORTS) - 1
    while low < high:
        middle = (low + high) // 2
        fitted.set_params(effort=EFFORTS[middle])
        found = fitted.kneighbors(judge.X[judge.rows], judge.k + 1, return_distance=False)
        low, high = (low, middle) if judge.recall(found) >= recall else (middle + 1, high)
    return EFFORTS[low]


def compare(X, metric, k, threads, rounds):
    def peer(rows, settings):
        return NNDescent(rows, metric=metric, n_jobs=threads, random_state=0, **settings).neighbor_graph[0]

    def ours(effort):
        return KNeighborsTransformer(n_neighbors=k, metric=metric, effort=effort, n_jobs=threads)

    peer(X[:5000], {"n_neighbors": k + 1})
    judge = Judge(X, metric, k)
    fit_seconds, fitted = timed(ours(1).fit, X)
    print(f"{len(X):,} × {X.shape[1]}, {metric}, k={k}, threads={threads}; fit alone {fit_seconds:.1f} s\n")
    print("| pynndescent's settings | its recall | its seconds | effort | recall | seconds | speed-up |")
    print("|---|---|---|---|---|---|---|")
    for name, settings in peer_settings(k).items():
        peer_seconds = our_seconds = np.inf
        for _ in range(rounds):
            seconds, found = timed(peer, X, settings)
            peer_seconds, peer_recall = min(peer_seconds, seconds), judge.recall(found[judge.rows])
            effort = matching_effort(fitted, judge, peer_recall)
            seconds, graph = timed(ours(effort).fit_transform, X)
            our_seconds = min(our_seconds, seconds)
        recall = judge.recall(graph.indices.reshape(len(X), k + 1)[judge.rows])
        ratio = f"{peer_seconds / our_seconds:.1f}×" if recall >= peer_recall else "recall not matched"
        print(
            f"| {name} | {peer_recall:.3f} | {peer_seconds:.1f} | {effort:.2f} | {recall:.3f} "
            f"| {our_seconds:.1f} | {ratio} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", help="an ann-benchmarks HDF5 file")
    parser.add_argument("-k", type=int, default=15, help="neighbours other than the row itself")
    parser.add_argument("--rows", type=int, help="use only the first rows")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    with h5py.File(arguments.file) as file:
        if (distance := file.attrs["distance"]) not in METRICS:
            parser.error(f"the file's distance is {distance!r}, not one of {', '.join(METRICS)}")
        X = np.asarray(file["train"][: arguments.rows], np.float32)
    numba.set_num_threads(arguments.threads)
    with threadpool_limits(arguments.threads):
        compare(X, METRICS[distance], arguments.k, arguments.threads, arguments.rounds)


if __name__ == "__main__":
    main()
