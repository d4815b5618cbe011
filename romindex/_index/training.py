"""Makes a state from rows: chooses the store, trains the finder, and calibrates the two together."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._seeds import Purpose, generator
from .._vectors import Array, Vectors
from . import bitmap
from .anchors import lengths, reach_of
from .batches import scope_without
from .calibration import KS, Calibration
from .corpus import N_QUERIES, Corpus, Truth
from .crew import Crew
from .encoding import Source, sample_places
from .finders import Finder, FlatFinder, fitted_query_length, train_cells
from .ids import Ids
from .precision import estimates_loss, is_bearable, simulated_loss
from .recipe import Recipe
from .space import Space
from .state import State
from .store import Store
from .storing import Stored, choose_store
from .survey import calibrate

_SAMPLE_ROWS = 4096
_LEAST_JUDGED = 32  # with fewer rows, what a store loses cannot be told
_LEAST_CALIBRATED = 256  # up to this many rows, searches are exhaustive


def empty_state(recipe: Recipe, metric: str, width: int, options: dict[str, Any]) -> State:
    """A state with no rows, which `filled` turns into any other."""
    finder = FlatFinder.empty(recipe, metric, width, options) if recipe.kind in ("ojlt", "sign") else None
    store = Store.of(np.zeros((0, width), np.float32))
    return State(recipe, Space.plain(metric, width), Ids(), store, finder, np.zeros(0, np.int64))


def filled(state: State, vectors: Vectors, ids: Ids, crew: Crew) -> State:
    """A state with the recipe of `state` and these vectors alone."""
    rng = generator(state.recipe.seed, Purpose.SAMPLE, len(vectors))
    places = sample_places(len(vectors), 256, vectors.width, rng)
    state.space.sampled_rows(vectors, places)  # so that an error names the first bad row, not a sampled one
    space = state.space.with_origin_for(vectors.take(places, np.float64))
    return _from_originals(state, Source.of_vectors(vectors, space), space, ids, crew)


def retrained(state: State, crew: Crew) -> State:
    """Without its removed rows, and with a finder made afresh. Quantised rows keep their codes."""
    n_added = max(len(state.ids) - state.n_trained, 0)
    store, ids, blanks = state.store, state.ids, state.blanks
    if state.n_removed:
        live = state.live_rows()
        ids, blanks = ids.kept(live), np.searchsorted(live, blanks)
        if store is None:
            assert state.finder is not None
            finder = state.finder.kept(live)
            return replace(state, ids=ids, finder=finder, blanks=blanks, removed=bitmap.NO_ROWS, n_removed=0)
        store = store.kept(live)
    if store is None:
        return state
    recipe, rng = state.recipe, generator(state.recipe.seed, Purpose.SAMPLE, len(store))
    if (
        recipe.store == "auto"
        and store.format == "float32"
        and _is_calibrated(recipe, len(store), store.width)
    ):
        return _from_originals(state, Source.of_store(store), state.space, ids, crew)

    places = sample_places(len(store), _SAMPLE_ROWS, store.width, rng)
    sample = store.rows(places)
    space = _fitted(state, state.space, sample)
    anchors = store.anchors.take(store.anchor_of.take(places), axis=0, mode="clip")
    store = replace(store, reach=reach_of(lengths(sample - anchors)))
    truth = _truth(recipe, Source.of_store(store), store, blanks, space, rng, crew)
    loss = state.calibration.loss * max(1 - n_added / max(len(store), 1), 0)
    if truth is not None and n_added and store.format != "float32":
        loss = np.maximum(loss, simulated_loss(truth, store, space, rng))
        if recipe.store == "auto" and not is_bearable(loss, recipe.recall):
            store = store.widened()
    return _with_finder(state, space, ids, Stored(store, blanks, truth, loss), crew)


def tuned(state: State, queries: Vectors, recall: float, crew: Crew) -> State:
    """Calibrated on these queries."""
    store = state.store_for("tune")
    source = Source.of_vectors(queries, state.space)
    for start in range(0, len(queries), 1024):
        source.read(start, min(start + 1024, len(queries)))
    state = replace(state, recipe=replace(state.recipe, recall=recall))
    if state.finder is None or state.scope.n_visible <= _LEAST_CALIBRATED:
        return state
    rows = source.sample(4 * N_QUERIES, generator(state.recipe.seed, Purpose.SAMPLE, len(queries)))
    rows = rows if state.space.metric == "l2" else rows[rows.any(axis=1)]
    if not len(rows):
        raise ValueError("tune needs at least one query, and under cosine or ip one that is not zero")
    truth = Truth.of_queries(rows, np.full(len(rows), -1), store, state.space, state.scope, crew)
    return _calibrated(state, truth, state.calibration.loss, crew)


def _from_originals(state: State, source: Source, space: Space, ids: Ids, crew: Crew) -> State:
    recipe, rng = state.recipe, generator(state.recipe.seed, Purpose.SAMPLE, source.n_rows)
    sample = source.sample(_SAMPLE_ROWS, rng)
    space = _fitted(state, space, sample)
    is_provisional = recipe.store == "auto" and not _is_calibrated(recipe, source.n_rows, source.width)

    def find_truth(store: Store, blanks: Array) -> Truth | None:
        return _truth(recipe, source, store, blanks, space, rng, crew)

    asked = "float32" if is_provisional else recipe.store
    return _with_finder(
        state,
        space,
        ids,
        choose_store(asked, recipe.recall, source, sample, space, find_truth, rng, crew),
        crew,
    )


def _with_finder(state: State, space: Space, ids: Ids, stored: Stored, crew: Crew) -> State:
    recipe, store, blanks, loss = state.recipe, stored.store, stored.blanks, stored.loss
    truth = stored.truth if len(store) - len(blanks) > _LEAST_CALIBRATED else None
    finder: Finder | None = None
    if isinstance(state.finder, FlatFinder):
        space = fitted_query_length(space, truth, None)
        finder = state.finder.emptied().added(Corpus(store, space, np.arange(len(store))), crew)
    elif recipe.wants_cells(len(store), store.width):
        space = fitted_query_length(space, truth, store)
        corpus = Corpus(store, space, np.delete(np.arange(len(store)), blanks))
        finder = train_cells(corpus, recipe, truth, generator(recipe.seed, Purpose.CELLS, len(store)), crew)
    state = State(recipe, space, ids, store, finder, blanks, Calibration(loss=loss), n_trained=len(store))
    has_settings = recipe.store != "none" or not isinstance(
        finder, FlatFinder
    )  # a bare scan has no shortlist
    if finder is not None and truth is not None and has_settings:
        state = _calibrated(state, truth, loss, crew)
    return _without_store(state, stored.truth, crew) if recipe.store == "none" else state


def _calibrated(state: State, truth: Truth, loss: Array, crew: Crew) -> State:
    searcher = state.searcher_in(state.space.for_rows(), state.store)
    return replace(state, calibration=calibrate(searcher, state.scope, truth, loss, crew))


def _without_store(state: State, truth: Truth | None, crew: Crew) -> State:
    """Drops the store, and counts what the bare codes miss as its loss."""
    loss = np.zeros(len(KS))
    if truth is not None:
        searcher = state.searcher_in(state.space.for_rows(), None)
        loss = estimates_loss(searcher, state.scope.without_blanks(), truth, crew)
    return replace(state, store=None, calibration=replace(state.calibration, loss=loss))


def _truth(
    recipe: Recipe,
    source: Source,
    store: Store,
    blanks: Array,
    space: Space,
    rng: np.random.Generator,
    crew: Crew,
) -> Truth | None:
    """Rows to stand in for queries, with their neighbours; None if there is nothing to measure."""
    n_visible = len(store) - len(blanks)
    is_lossy = store.format != "float32" or recipe.store == "none"
    if n_visible < _LEAST_JUDGED or not (is_lossy or _is_calibrated(recipe, len(store), store.width)):
        return None
    own = rng.choice(n_visible, min(N_QUERIES, n_visible), replace=False)
    own += np.searchsorted(blanks - np.arange(len(blanks)), own, side="right")
    scope = scope_without(bitmap.NO_ROWS, len(store), blanks)
    queries = source.take(own)
    if space.metric == "ip" and (useful := queries.any(axis=1)).any():  # any row answers a zero query
        queries, own = queries[useful], own[useful]
    return Truth.of_queries(queries, own, store, space, scope, crew)


def _is_calibrated(recipe: Recipe, n_rows: int, width: int) -> bool:
    return n_rows > _LEAST_CALIBRATED and (
        recipe.kind in ("ojlt", "sign") or recipe.wants_cells(n_rows, width)
    )


def _fitted(state: State, space: Space, sample: Array) -> Space:
    sample = sample[sample.any(axis=1)] if space.metric == "cosine" else sample
    return space.fitted(sample, not isinstance(state.finder, FlatFinder) or state.finder.centered)
