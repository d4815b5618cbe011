"""Exact search of a store."""

from ..._kernels.search import Scope, Searcher
from ..._vectors import Array, Vectors
from ..search import Settings, scope_without, search_rows
from ..space import Space
from ..support import Workers, bitmap
from .store import Store


def search_exactly(
    store: Store,
    space: Space,
    queries: Array,
    k: int,
    workers: Workers,
    *,
    scope: Scope | None = None,
    label: str = "",
) -> tuple[Array, Array]:
    """The nearest rows, int64 (n, k), and their distances, for queries that are already rows."""
    searcher = Searcher(space.for_rows().view, store.view, None, len(store))
    if scope is None:
        scope = scope_without(bitmap.NO_ROWS, len(store), bitmap.NO_PLACES)
    vectors = Vectors(queries, name="stored rows")
    return search_rows(searcher, scope.without_zero_rows(), vectors, k, Settings(), workers, label=label)
