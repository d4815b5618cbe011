"""Seeded data sets that trouble indexes, and recall measured by brute force in float64."""

import numpy as np
from scipy.spatial.distance import cdist


def _spectrum(rng, n, width, power):
    return rng.standard_normal((n, width)) * np.arange(1, width + 1) ** -power


def blobs(rng, n, width, count=30, apart=1.5):
    centers = apart * rng.standard_normal((count, width))
    return centers[rng.integers(count, size=n)] + _spectrum(rng, n, width, 0.3) * 2


def _hubs(rng, n, width):
    rows = rng.standard_normal((n, width))
    rows[rng.random(n) < 0.01] *= 0.1
    return rows


def _sparse(rng, n, width):
    rows = np.zeros((n, 8 * width))
    np.put_along_axis(rows, rng.zipf(1.3, (n, 4)) % (8 * width), rng.random((n, 4)) + 0.1, 1)
    return rows


def _outliers(rng, n, width):
    rows = blobs(rng, n, width)
    rows[rng.choice(n, 5)] *= np.array([1e3, 1e6, 1e12, 1e20, 1e30])[:, None]
    return rows


def _mixed_clusters(rng, n, width):
    labels = rng.integers(20, size=n)
    radii = np.geomspace(1e-4, 1, 20)[labels, None]
    return rng.standard_normal((20, width))[labels] + radii * rng.standard_normal((n, width))


# name: (metric, rows for a generator, a count and a width)
SETS = {
    "blobs": ("cosine", blobs),
    "steep": ("l2", lambda rng, n, width: _spectrum(rng, n, 4 * width, 1.5)),
    "flat": ("l2", lambda rng, n, width: rng.standard_normal((n, width))),
    "tight clusters": ("l2", lambda rng, n, width: blobs(rng, n, width, apart=2000)),
    "tight clusters, cosine": ("cosine", lambda rng, n, width: blobs(rng, n, width, apart=100)),
    "tight clusters, ip": ("ip", lambda rng, n, width: blobs(rng, n, width, apart=100)),
    "many tight clusters": ("l2", lambda rng, n, width: blobs(rng, n, width, n // 12, apart=300)),
    "mixed clusters": ("l2", _mixed_clusters),
    "offset": ("l2", lambda rng, n, width: blobs(rng, n, width) + 1e4),
    "offset, cosine": ("cosine", lambda rng, n, width: blobs(rng, n, width) + 300),
    "offset, ip": ("ip", lambda rng, n, width: blobs(rng, n, width) + 1e3),
    "hubs": ("l2", _hubs),
    "duplicates": ("l2", lambda rng, n, width: blobs(rng, n, width)[rng.zipf(1.2, n) % n]),
    "sparse": ("cosine", _sparse),
    "sparse, l2": ("l2", _sparse),
    "sparse, ip": ("ip", _sparse),
    "lengths": ("ip", lambda rng, n, width: blobs(rng, n, width) * 100 ** rng.random((n, 1))),
    "tiny": ("l2", lambda rng, n, width: blobs(rng, n, width) * 1e-20),
    "huge": ("ip", lambda rng, n, width: blobs(rng, n, width) * 1e20),
    "outliers": ("l2", _outliers),
    "bits": ("l2", lambda rng, n, width: rng.integers(2, size=(n, width // 2))),
    "width 1": ("l2", lambda rng, n, width: rng.standard_normal((n, 1))),
    "width 1, ip": ("ip", lambda rng, n, width: rng.standard_normal((n, 1))),
    "width 2": ("cosine", lambda rng, n, width: rng.standard_normal((n, 2))),
    "width 3": ("l2", lambda rng, n, width: rng.random((n, 3))),
}


def make(name, n_rows, n_queries, width=48, seed=0):
    """The metric, rows sorted by their first value, and unseen queries (under ip, of any length)."""
    metric, draw = SETS[name]
    rng = np.random.default_rng(seed)
    vectors = draw(rng, n_rows + n_queries, width).astype(np.float32)
    rows, queries = vectors[:n_rows], vectors[n_rows:]
    if metric == "ip":
        queries = queries * (10 ** rng.uniform(-4, 4, (n_queries, 1))).astype(np.float32)
    return metric, rows[np.argsort(rows[:, 0], kind="stable")], queries


def distances(queries, rows, metric):
    queries, rows = queries.astype(np.float64), rows.astype(np.float64)
    if metric == "ip":
        return -(queries @ rows.T)
    return cdist(queries, rows, {"l2": "euclidean", "cosine": "cosine"}[metric])


def recall(found, exact):
    """The share of the rows `found` that are no farther than the true k-th, by the distances `exact`."""
    assert (found >= 0).all()
    assert (np.diff(np.sort(found, axis=1), axis=1) > 0).all()
    bound = np.partition(exact, found.shape[1] - 1, axis=1)[:, found.shape[1] - 1, None]
    return (np.take_along_axis(exact, found, 1) <= bound + 1e-6 * np.abs(bound)).mean()
