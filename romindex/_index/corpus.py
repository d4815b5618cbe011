"""What a finder is trained and calibrated on: stored rows, and queries whose neighbours are known."""

from dataclasses import dataclass

import numpy as np

from .._kernels.search import Scope
from .._vectors import Array, chunk_rows
from .batches import nearest_rows
from .crew import Crew
from .space import Space
from .store import Store

N_QUERIES = 1000
_DEPTH = 128


@dataclass(frozen=True)
class Corpus:
    """Some rows of a store. Its row `places[i]` is the index's row `first + places[i]`."""

    store: Store
    space: Space
    places: Array
    first: int = 0

    def __len__(self) -> int:
        return len(self.places)

    @property
    def step(self) -> int:
        """How many rows to work on at once."""
        return min(max(chunk_rows(self.store.width) // 8, 16), 2048)

    def points(self, places: Array) -> tuple[Array, Array, Array]:
        """Points, their squared lengths and their lifts."""
        return self.space.view.points(self.store.rows(places))


@dataclass(frozen=True)
class Truth:
    """Queries with their nearest stored rows. A query that is a row is not its own neighbour."""

    queries: Array
    own: Array  # the row that each query is, or -1
    neighbors: Array
    distances: Array

    @classmethod
    def of_queries(
        cls, queries: Array, own: Array, store: Store, space: Space, scope: Scope, crew: Crew
    ) -> "Truth":
        count = min(_DEPTH + 1, scope.n_visible)
        rows, distances = nearest_rows(store, space, queries, count, crew, scope, "finding neighbours")
        others = other_columns(rows, own)
        return cls(
            queries, own, np.take_along_axis(rows, others, 1), np.take_along_axis(distances, others, 1)
        )

    @property
    def depth(self) -> int:
        return int(self.neighbors.shape[1])

    def within(self, k: int) -> Array:
        """Which neighbours are no farther than the k-th."""
        return no_farther(self.distances, self.distances[:, min(k, self.depth) - 1, None])


def other_columns(rows: Array, own: Array) -> Array:
    """For each query, all columns but that of its own row; or but the last, where that was not found."""
    return np.argsort(rows == own[:, None], axis=1, kind="stable")[:, :-1]


def no_farther(distances: Array, bound: Array) -> Array:
    """Distances that differ only by float32 rounding count as ties."""
    return distances <= bound + 2e-7 * np.abs(bound)
