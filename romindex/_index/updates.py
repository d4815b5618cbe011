"""Adding and removing rows, and deciding when a changed index should be built again."""

from dataclasses import replace

import numpy as np

from .._vectors import Array, Vectors
from . import bitmap
from .corpus import Corpus
from .crew import Crew
from .encoding import Source, grown_store, new_store
from .finders import FlatFinder
from .limits import MAX_ROWS
from .state import State
from .training import filled, retrained

# Building again after a fixed share of changes keeps the cost of each change constant on average.
_MOST_CHANGES = 0.5
_LEAST_CHANGES = 32


def check_room(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise ValueError(f"{n_rows:,} rows are over one index's limit of {MAX_ROWS:,}: see romindex.dask")


def with_added(state: State, vectors: Vectors, ids: Array, replaced: Array, crew: Crew) -> State:
    """With these vectors, and without the rows that they replace."""
    state = _with_removed(state, replaced)
    if not len(state):
        return filled(state, vectors, state.ids.kept(np.zeros(0, np.int64)).appended(ids), crew)
    source, first, all_ids = Source.of_vectors(vectors, state.space), len(state.ids), state.ids.appended(ids)
    if state.store is None:
        no_rows = np.zeros((0, vectors.width), np.float32)
        batch, blanks = new_store(source, "float32", no_rows, no_rows, state.space, crew)
        store, corpus, blanks = None, Corpus(batch, state.space, np.arange(len(ids)), first), blanks + first
    else:
        store, blanks = grown_store(state.store, source, state.space, state.recipe.seed, crew)
        corpus = Corpus(store, state.space, np.arange(first, len(store)))

    grown = replace(state, ids=all_ids, store=store, blanks=np.concatenate([state.blanks, blanks]))
    if store is not None and _is_stale(grown):
        return retrained(grown, crew)
    if state.finder is not None:
        if not isinstance(state.finder, FlatFinder):  # cells do not list blank rows
            corpus = replace(corpus, places=np.delete(corpus.places, blanks - first))
        finder = state.finder.added(corpus, crew)
        if store is not None and finder.has_drifted:
            return retrained(grown, crew)
        grown = replace(grown, finder=finder)
    return _tidied(grown, crew)


def with_removed(state: State, rows: Array, crew: Crew) -> State:
    return _tidied(_with_removed(state, rows), crew)


def _with_removed(state: State, rows: Array) -> State:
    """`rows` are distinct, and none is removed yet."""
    if not len(rows):
        return state
    removed = bitmap.with_rows(state.removed, rows)
    blanks = state.blanks[~bitmap.holds(removed, state.blanks)]
    return replace(state, removed=removed, n_removed=state.n_removed + len(rows), blanks=blanks)


def _is_stale(state: State) -> bool:
    if state.finder is None and state.recipe.wants_cells(len(state), state.space.width):
        return True
    return len(state.ids) - state.n_trained > _MOST_CHANGES * state.n_trained + _LEAST_CHANGES


def _tidied(state: State, crew: Crew) -> State:
    if state.n_removed > _MOST_CHANGES * len(state.ids) + _LEAST_CHANGES:
        return retrained(state, crew)
    return state
