"""How much recall a store loses, and the narrowest store that loses little."""

from collections.abc import Iterator

import numpy as np

from .._kernels.search import Scope, Searcher
from .._vectors import Array, Vectors, chunk_rows
from .anchors import clustered_anchors, lengths, nearest_anchors, single_anchor
from .batches import Settings, search_rows
from .calibration import KS
from .corpus import N_NEIGHBORS, Truth, no_farther
from .crew import Crew
from .encoding import Source
from .quantize import NOISE
from .space import Space
from .store import Store

_MOST_LOSS = 0.012  # so that a later search(recall=0.99) still keeps its promise
_ANCHOR_GAIN = 1.5  # anchors slow the rescoring, so they must shorten residuals this much
_DEEP_QUERIES = 250
_SHALLOW = 16


def bearable_loss(recall: float) -> float:
    return min(_MOST_LOSS, 1 - recall)


def candidate_stores(
    asked: str, source: Source, sample: Array, space: Space, rng: np.random.Generator, crew: Crew
) -> Iterator[tuple[str, Array]]:
    """Formats with their anchors, narrowest first."""
    anchors = single_anchor(sample, space, asked)
    format = "int8" if asked == "auto" else asked
    if format != "int4" or len(sample) < _SHALLOW:
        yield format, anchors
    if format == "float32":
        return
    clustered = clustered_anchors(source.sample(32_768, rng), source.n_rows, space, rng, crew)
    before, after = (
        np.median(nearest_anchors(sample, each, space, crew)[1]) for each in (anchors, clustered)
    )
    if format == "int4" or after * _ANCHOR_GAIN < before:
        anchors = clustered
        yield format, anchors
    if asked == "auto":
        yield "float16", anchors
        yield "float32", anchors


def measured_loss(truth: Truth, source: Source, space: Space, crew: Crew) -> Array:
    """For each of KS, the share of the store's nearest rows that are not the source's."""
    exact = np.full(truth.distances.shape, np.inf)
    n_deep = min(_DEEP_QUERIES, len(exact))

    def measure(first: int, count: int, depth: int) -> None:
        def work(start: int, stop: int) -> None:
            span = slice(first + start, first + stop)
            rows = source.take(truth.neighbors[span, :depth].ravel()).reshape(stop - start, depth, -1)
            queries = truth.queries[span].astype(np.float64)
            if space.metric == "ip":
                exact[span, :depth] = -np.einsum("qnd,qd->qn", rows, queries)
            else:
                rows -= truth.queries[span, None]
                exact[span, :depth] = np.sqrt(np.einsum("qnd,qnd->qn", rows, rows, dtype=np.float64))

        crew.run(work, count, max(chunk_rows(source.width * depth) // 4, 1))

    measure(0, n_deep, N_NEIGHBORS)
    measure(n_deep, len(exact) - n_deep, _SHALLOW)
    return np.array([_share_wrong(exact if k < _SHALLOW else exact[:n_deep], k) for k in KS])


def simulated_loss(truth: Truth, store: Store, space: Space, rng: np.random.Generator) -> Array:
    """`measured_loss` where the originals are gone: each row is moved by as much as rounding moved it."""
    scales = store.scales.take(truth.neighbors).astype(np.float64)
    moves = np.where(scales == 1, 0, scales * NOISE[store.format])
    if space.metric == "cosine":
        moves *= np.sqrt(2 * truth.distances)
    elif space.metric == "ip":
        moves *= lengths(truth.queries)[:, None]
    distinct = np.cumsum(np.diff(truth.distances, axis=1, prepend=np.nan) != 0, axis=1) - 1
    noise = np.take_along_axis(rng.standard_normal(moves.shape), distinct, 1)  # copies move together
    return np.array([_share_wrong(truth.distances + moves * noise, k) for k in KS])


def estimates_loss(searcher: Searcher, scope: Scope, truth: Truth, crew: Crew) -> Array:
    """For each of KS, the share of true neighbours that a search without a store misses."""
    span = slice(_DEEP_QUERIES)
    found = search_rows(searcher, scope, Vectors(truth.queries[span]), KS[-1] + 1, Settings(), crew)[0]
    found = np.take_along_axis(found, np.argsort(found == truth.own[span, None], axis=1, kind="stable"), 1)
    matches = found[:, :, None] == truth.neighbors[span, None, :]
    return np.array([1 - (matches[:, :k] & truth.within(k)[span, None]).any(axis=2).mean() for k in KS])


def _share_wrong(exact: Array, k: int) -> float:
    """`exact` holds true distances in the store's order."""
    return float(1 - no_farther(exact[:, :k], np.sort(exact, axis=1)[:, k - 1 : k]).mean())
