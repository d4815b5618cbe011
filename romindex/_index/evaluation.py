"""Measures an index against exact search."""

import time
from dataclasses import dataclass

import numpy as np

from .._kernels.search import Searcher
from .._projection.gram import relative_gram_error
from .._vectors import Array, Vectors, chunk_rows
from .calibration import draw_stand_ins, find_siblings, list_groups, measure_gaps, no_farther
from .filtering import Request, Restriction, find_nearest
from .saving import count_bytes
from .search import Settings, scope_without, search_rows
from .state import State
from .store import RowReader, Store, sample_places
from .support import Workers, bitmap

_MOST_SIBLINGS = 47  # more neighbours are found, so that k are left without a stand-in's siblings
_GRAM_ROWS = 550  # as in the paper's experiments


@dataclass(frozen=True)
class Evaluation:
    """What `Index.evaluate` measured.

    Attributes
    ----------
    recall : float
        The share of returned rows that are no farther than the true k-th neighbour.
    gram_error : float
        The relative error of the dot products that the index's codes estimate, among up to 550 rows.
    queries_per_second : float
        For one batch on one thread.
    bytes_per_vector : float
        `Index.nbytes` over the number of rows.

    Examples
    --------
    >>> import romindex
    >>> romindex.build([[0, 0], [3, 4], [6, 9]]).evaluate(k=1).recall
    1.0
    """

    __module__ = "romindex"

    recall: float
    gram_error: float
    queries_per_second: float
    bytes_per_vector: float


def evaluate(
    state: State,
    queries: Vectors | None,
    k: int,
    data: Vectors | None,
    restrictions: list[Restriction],
    workers: Workers,
) -> Evaluation:
    live = state.live_rows()
    if len(live) < 1 + (queries is None) or (queries is not None and not len(queries)):
        raise ValueError("evaluate needs at least one query and one other row")
    originals = _originals(state, live, data)
    rng = np.random.default_rng(0)
    own = draw_stand_ins(originals, live, state.options.seed) if queries is None else np.zeros(0, np.int64)
    if queries is None:
        queries = Vectors(state.space.vectors(originals.take_precisely(own)))
    k = min(k, len(live))
    depth = k + (1 + _MOST_SIBLINGS if len(own) else 0)

    best = np.full((len(queries), min(depth, len(live))), -1)
    for restriction in restrictions:
        places = np.arange(len(queries)) if restriction.places is None else restriction.places
        passing = np.searchsorted(live, restriction.list_rows(state))
        batch = queries if restriction.places is None else Vectors(queries.take(places, np.float64))
        reader = originals if len(passing) == len(live) else originals.select(passing)
        nearest = _exact(state, reader, batch, min(depth, len(passing)), workers)
        best[places, : nearest.shape[1]] = passing[nearest]

    request = Request(state.options.recall, 1.0, Workers())
    if len(own):
        best, groups = _leave_out_groups(best, own, originals, k)
        view, settings = restrictions[0].view(state), state.settings(k, request.recall, 1.0)
        left_out = np.where(groups < 0, -1, live[groups])
        start = time.perf_counter()
        rows = search_rows(view.searcher, view.scope, queries, k, settings, Workers(), left_out=left_out)[0]
    else:
        start = time.perf_counter()
        rows = find_nearest(state, restrictions, queries, k, request)[0]
    seconds = time.perf_counter() - start

    found = np.where(rows < 0, -1, np.searchsorted(live, rows))
    if not (n_wanted := int((best >= 0).sum())):
        raise ValueError("evaluate needs a row that passes the filter, other than the query's own")
    hits = 0
    for i in np.flatnonzero(best[:, 0] >= 0).tolist():
        query = RowReader.of_vectors(queries, state.space).take_precisely(np.array([i]))[0]
        ours, true = (originals.take_precisely(each[i][each[i] >= 0]) for each in (found, best))
        hits += count_hits(state.space.metric, query, ours, true, state.space.offset)
    gram_error = _gram_error(
        state, live, originals, sample_places(len(live), _GRAM_ROWS, originals.width, rng), workers
    )
    return Evaluation(
        hits / n_wanted, gram_error, len(queries) / seconds, count_bytes(state.dump()) / len(live)
    )


def _leave_out_groups(best: Array, own: Array, originals: RowReader, k: int) -> tuple[Array, Array]:
    """The k `best` of stand-ins that search as strangers would, and the rows that each must leave out."""

    def drop(rows: Array, dropped: Array) -> Array:
        order = np.argsort(dropped, axis=1, kind="stable")
        return np.take_along_axis(np.where(dropped, -1, rows), order, 1)

    best = drop(best, best == own[:, None])
    compared = best[:, : min(int((best >= 0).sum(axis=1).min()), _MOST_SIBLINGS)]
    siblings = np.zeros(best.shape, bool)
    if compared.shape[1] == _MOST_SIBLINGS:  # among fewer rows, a jump in distance means little
        siblings[:, :_MOST_SIBLINGS] = find_siblings(measure_gaps(originals.take(own), compared, originals))
    return drop(best, siblings)[:, :k], list_groups(own, best, siblings)


def count_hits(metric: str, query: Array, found: Array, best: Array, offset: Array | None = None) -> int:
    """How many vectors `found` are no farther than the farthest of the `best`, so that ties count."""
    rows = np.concatenate([found, best])
    distances = _distances(metric, query, rows if offset is None else rows - offset)
    return int(no_farther(distances[: len(found)], distances[len(found) :].max()).sum())


def _originals(state: State, live: Array, data: Vectors | None) -> RowReader:
    """The live rows at the best precision there is."""
    if data is not None:
        if len(data) != len(live):
            raise ValueError(
                f"data must hold the index's {len(live):,} rows in the order of its ids, not {len(data):,}"
            )
        return RowReader.of_vectors(data, state.space)
    store = state.require_store("evaluate without data")

    def take_precisely(places: Array) -> Array:
        return store.precise_rows(live[places]) * ~np.isin(live[places], state.zero_rows)[:, None]

    def take(places: Array) -> Array:
        return take_precisely(places).astype(np.float32, copy=False)

    precise = take_precisely if store.format == "float64" else None
    return RowReader(len(live), store.width, lambda start, stop: take(np.arange(start, stop)), take, precise)


def _exact(state: State, reader: RowReader, queries: Vectors, k: int, workers: Workers) -> Array:
    """Exact search of a reader's rows, a chunk at a time."""
    rows, distances = np.zeros((len(queries), 0), np.int64), np.zeros((len(queries), 0))
    is_precise = reader.take_float64 is not None
    for start in range(0, reader.n_rows, step := 8 * chunk_rows(reader.width)):
        stop = min(start + step, reader.n_rows)
        chunk = reader.take_precisely(np.arange(start, stop)) if is_precise else reader.read(start, stop)
        zero_rows = np.flatnonzero(~chunk.any(axis=1) & (state.space.metric == "cosine"))
        searcher = Searcher(state.space.view, Store.of(chunk).view, None, len(chunk))
        found, measured = search_rows(
            searcher, scope_without(bitmap.NO_ROWS, len(chunk), zero_rows), queries, k, Settings(), workers
        )
        rows, distances = np.hstack([rows, found + start]), np.hstack([distances, measured])
        order = np.argsort(distances, axis=1, kind="stable")[:, :k]
        rows, distances = np.take_along_axis(rows, order, 1), np.take_along_axis(distances, order, 1)
    return rows


def _distances(metric: str, query: Array, rows: Array) -> Array:
    query, rows = query.astype(np.float64), rows.astype(np.float64)
    if metric == "l2":
        return np.linalg.norm(rows - query, axis=1)
    if metric == "ip":
        return -(rows @ query)
    sizes = np.linalg.norm(query) * np.linalg.norm(rows, axis=1)
    return 1 - rows @ query / np.where(sizes > 0, sizes, 1)


def _gram_error(state: State, live: Array, originals: RowReader, places: Array, workers: Workers) -> float:
    """From the distances that the finder alone gives, or for exact search, the store."""
    vectors = state.space.vectors(originals.take(places)).astype(np.float64)
    searcher = state.searcher if state.finder is None else state.make_searcher(state.space, None)
    rows, found = search_rows(
        searcher, state.scope_of(live[places]), Vectors(vectors), len(places), Settings(), workers
    )
    distances = np.take_along_axis(found, np.argsort(rows, axis=1), 1)
    exact = vectors @ vectors.T
    if state.space.metric == "l2":
        estimated = (np.diag(exact)[:, None] + np.diag(exact) - distances**2) / 2
    else:
        estimated = (state.space.metric == "cosine") - distances
    return relative_gram_error(lambda i, j: exact[i, j], lambda i, j: estimated[i, j], len(places))
