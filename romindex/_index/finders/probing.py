"""Fits the order in which cells are probed, and where a query stops, to sample queries."""

import math

import numpy as np

from ..._kernels.linear import apply_plan
from ..._vectors import Array
from ..anchors import lengths
from ..corpus import Truth
from ..crew import Crew
from ..space import Space
from .cells import placing_router
from .head import Head
from .kmeans import Clusters, Draw, router_over
from .router import Router, centroid_store

LONGEST_ROUTE = 512  # cells, for a sample query
_MOST_VALUES = 1 << 23  # of neighbours held at once
_BEST_OF_CELL = 2.5  # standard deviations by which a cell's best row beats its mean
_BIAS_WEIGHTS = (1.0, 0.85, 0.7, 0.55, 0.4)


def query_router(
    clusters: Clusters,
    local: bool,
    space: Space,
    head: Head,
    draw: Draw,
    truth: Truth | None,
    rng: np.random.Generator,
    crew: Crew,
) -> Router:
    """Ranks cells by their best rows. Under ip the formula for those is rough, so its weight is fitted."""
    centroids, slope = centroid_store(clusters.centroids, local), None
    if space.metric == "ip":
        slope = 2 * space.query_length / space.unit * min(_BEST_OF_CELL / math.sqrt(space.width), 1)
    router = router_over(centroids, clusters.bias(slope), local, slope, rng, crew)
    if slope is None or truth is None:
        return router
    heads = query_heads(truth.queries, space, head)
    neighbors = truth.neighbors[: max(min(len(heads), _MOST_VALUES // (10 * space.width)), 1), :10]
    wanted = placing_router(router, crew).nearest(draw(neighbors.ravel())[0], 1)[0].reshape(neighbors.shape)
    weight = _bias_weight(router, heads[: len(wanted)], wanted, clusters.counts)
    return router if weight == 1 else router_over(centroids, weight * router.bias, local, slope, rng, crew)


def query_heads(queries: Array, space: Space, head: Head) -> Array:
    if space.metric == "ip":
        queries = (queries / np.maximum(lengths(queries), 1e-300)[:, None] * space.query_length).astype(
            np.float32
        )
    return apply_plan(head.plan, space.view.points(queries)[0])


def usual_gaps(routes: Array, keys: Array, router: Router, spreads: Array) -> Array:
    """The median gap at ranks 1, 2, 4, ..., as _kernels/cells.pyx measures it."""
    first, keys = routes[:, :1], keys.astype(np.float64)
    scales = np.maximum(keys[:, :1] - router.bias[first], 0) + spreads[first] + 1e-30
    ranks = 2 ** np.arange(routes.shape[1].bit_length())
    return np.minimum(np.median((keys[:, ranks - 1] - keys[:, :1]) / scales, axis=0), 1e6).astype(np.float32)


def _bias_weight(router: Router, heads: Array, wanted: Array, counts: Array) -> float:
    """The weight of the bias with which these heads reach their `wanted` cells past the fewest rows."""
    routes, keys = router.nearest(heads, LONGEST_ROUTE)

    def work(weight: float) -> float:
        order = np.argsort(keys + (weight - 1) * router.bias[routes], axis=1, kind="stable")
        ranked = np.take_along_axis(routes, order, 1)
        matches = ranked[:, None] == wanted[..., None]
        needed = np.where(matches.any(axis=2), matches.argmax(axis=2), routes.shape[1] - 1)
        probes = np.quantile(needed, np.linspace(0.88, 0.98, 11), method="higher")
        return float(np.log((counts[ranked] + 1).mean(axis=0).cumsum()[probes]).mean())

    return min(_BIAS_WEIGHTS, key=work)
