from .._vectors import Array
from .search import Scope, Searcher

def trace(
    searcher: Searcher,
    scope: Scope,
    queries: Array,
    neighbours: Array,
    probes: float,
    size: int,
    ranks: Array,
    work: Array,
) -> None: ...
