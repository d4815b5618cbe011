"""Searches of one state, for batches of queries."""

import numpy as np

from .._errors import RecallWarning, warn
from .._vectors import Array, Vectors, chunk_rows
from .calibration import is_reachable
from .options import DEFAULT_RECALL
from .search import Neighbors, search_rows
from .state import State
from .subsets import View
from .support import Workers

_ALLOWANCE = 0.005  # with the slack of `is_reachable`, the 0.01 of the promise
_RADIUS_RESULTS = 1 << 22  # held at once: 64 MB


def warn_if_unreachable(state: State, k: int, recall: float, stacklevel: int) -> bool:
    ceiling = state.calibration.ceiling(k)
    if is_reachable(recall, ceiling):
        return False
    kept = "codes alone reach" if state.store is None else f"the {state.store.name} store reaches"
    remedy = "a store, or with longer codes" if state.store is None else _name_wider_store(state.store.name)
    message = f"recall {recall:g} is out of reach at k={k}: {kept} about {ceiling:.3f}. Build with {remedy}"
    warn(RecallWarning(message), stacklevel + 1)
    return True


def warn_if_short(state: State, k: int, recall: float | None, stacklevel: int) -> bool:
    """Before a search. The index's own target had its warning when it went out of reach at k=10."""
    target = state.options.recall if recall is None else recall
    if recall is None and (state.store is None or not state.calibration.is_reachable(10, target)):
        return False
    # At the least k the ceiling rests on few neighbours, so the promise's own allowance comes first.
    if recall is None and state.calibration.is_reachable(k, target - _ALLOWANCE):
        return False
    return warn_if_unreachable(state, k, target, stacklevel + 1)


def warn_if_blurred(state: State, stacklevel: int) -> None:
    """After a search: the state keeps a tally of what rounding has cost the queries that came."""
    if state.store is not None and (loss := state.tally.take_loss()):
        message = (
            f"the {state.store.name} store is too coarse for these queries: its rounding alone costs "
            f"about {loss:.1g} of their recall. Build with {_name_wider_store(state.store.name)}, "
            "or with a sample of them as queries="
        )
        warn(RecallWarning(message), stacklevel + 1)


def _name_wider_store(format: str) -> str:
    return f"a wider store, such as store='{'float64' if format == 'float32' else 'float32'}'"


def warn_if_newly_unreachable(before: State, after: State, stacklevel: int) -> None:
    """Warns once, when rows put the index's own target out of reach. Bare codes promise no recall."""
    recall = after.options.recall
    was_reachable = after.calibration is not before.calibration and is_reachable(
        recall, before.calibration.ceiling(10)
    )
    if was_reachable and (after.store is not None or recall != DEFAULT_RECALL):
        warn_if_unreachable(after, 10, recall, stacklevel + 1)


def find_nearest(
    state: State, view: View, queries: Vectors, k: int, recall: float, effort: float, workers: Workers
) -> tuple[Array, Array]:
    """Rows, not ids."""
    return search_rows(view.searcher, view.scope, queries, k, state.settings(k, recall, effort), workers)


def check_queries(state: State, queries: Vectors) -> None:
    """Before they are regrouped, so that an error names a bad one by its own row."""
    for start in range(0, len(queries), step := 4 * chunk_rows(queries.width)):
        state.space.rows(queries, start, min(start + step, len(queries)))


def find_within(
    state: State,
    view: View,
    queries: Vectors,
    radius: float,
    recall: float,
    effort: float,
    workers: Workers,
) -> list[Neighbors]:
    """Asks for ever more neighbours, until the last lies beyond the radius."""
    check_queries(state, queries)
    most = 4 * chunk_rows(queries.width)
    answers: dict[int, Neighbors] = {}
    pending, k = np.arange(len(queries)), 16
    while len(pending):
        for start in range(0, len(pending), step := min(max(_RADIUS_RESULTS // k, 1), most)):
            places = pending[start : start + step]
            batch = Vectors(queries.take(places, np.float64), name=queries.name)
            rows, distances = find_nearest(state, view, batch, k, recall, effort, workers)
            rows, distances = _recognize_queries(state, batch, rows, distances)
            counts = ((distances <= radius) & (rows >= 0)).sum(axis=1)
            for place, found, measured, count in zip(places.tolist(), rows, distances, counts, strict=True):
                if count < k:
                    answers[place] = Neighbors(
                        state.ids.of_rows(found[:count].copy()), measured[:count].copy()
                    )
        pending = np.array([place for place in pending.tolist() if place not in answers], np.int64)
        k = min(4 * k, len(state) + 1)
    return [answers[place] for place in range(len(queries))]


def _recognize_queries(state: State, queries: Vectors, rows: Array, distances: Array) -> tuple[Array, Array]:
    """A row that is stored just as the query would be is at distance 0, not at that of its rounding."""
    store = state.store
    if store is None or store.is_plain or state.space.metric == "ip" or not len(store):
        return rows, distances
    gaps = distances if state.space.metric == "l2" else np.sqrt(2 * distances)
    # No value is rounded by more than four times the usual error.
    asking, columns = np.nonzero((rows >= 0) & (gaps < 4 * store.measure_errors(np.maximum(rows, 0))))
    for start in range(0, len(asking), step := chunk_rows(store.width)):
        i, j = asking[start : start + step], columns[start : start + step]
        same = store.holds(rows[i, j], state.space.take_rows(queries, i))
        distances[i[same], j[same]] = 0
    order = np.argsort(distances, axis=1, kind="stable")
    return np.take_along_axis(rows, order, 1), np.take_along_axis(distances, order, 1)
