"""Everything that an index holds at one moment."""

from dataclasses import dataclass, field

import numpy as np

from .._kernels.search import Scope, Searcher
from .._kernels.shortcut import Shortcut
from .._vectors import Array
from . import bitmap
from .answers import Neighbors
from .batches import Settings, scope_without
from .calibration import Calibration
from .fields import Fields, Tree
from .finders import Finder, load_finder
from .ids import Ids
from .limits import MAX_ROWS
from .recipe import Recipe
from .space import Space
from .store import Store


@dataclass(frozen=True)
class State:
    """Rows are numbered in the order they came. A removed row keeps its number until compaction."""

    recipe: Recipe
    space: Space
    ids: Ids
    store: Store | None
    finder: Finder | None  # None searches the store exactly
    blanks: Array  # zero rows under cosine, which finders do not see; none of them is removed
    calibration: Calibration = field(default_factory=Calibration)
    removed: Array = field(default_factory=lambda: bitmap.NO_ROWS)
    n_removed: int = 0
    n_trained: int = 0  # how many rows there were when the finder was made

    searcher: Searcher = field(init=False, repr=False)
    scope: Scope = field(init=False, repr=False)
    shortcut: Shortcut = field(init=False, repr=False)

    def __post_init__(self) -> None:
        searcher = self.searcher_in(self.space, self.store)
        scope = scope_without(self.removed, len(self), self.blanks)
        n_plain = self.ids.n_plain if self.ids.text is None else MAX_ROWS  # strings are looked up later
        object.__setattr__(self, "searcher", searcher)
        object.__setattr__(self, "scope", scope)
        object.__setattr__(self, "shortcut", Shortcut(searcher, scope, n_plain, self.ids.values, Neighbors))

    def __len__(self) -> int:
        return len(self.ids) - self.n_removed

    def searcher_in(self, space: Space, store: Store | None) -> Searcher:
        store_view = None if store is None else store.view
        return Searcher(
            space.view, store_view, None if self.finder is None else self.finder.view, len(self.ids)
        )

    def settings(self, k: int, recall: float, effort: float) -> Settings:
        return self.calibration.settings(k, recall, effort, len(self))

    def live_rows(self) -> Array:
        return np.flatnonzero(~bitmap.to_mask(self.removed, len(self.ids)))

    def rows_of(self, ids: Array) -> Array:
        """The row of each id, or -1. Only one caller at a time, and only on the newest state."""
        rows = self.ids.newest_rows(ids)
        return np.where(bitmap.holds(self.removed, rows), -1, rows) if self.n_removed else rows

    def scope_of(self, rows: Array) -> Scope:
        """A scope of just these rows, none of them removed."""
        others, count = bitmap.all_but(rows, len(self.ids))
        blanks = self.blanks[~bitmap.holds(others, self.blanks)]
        return Scope(bitmap.with_rows(others, blanks), count - len(blanks), blanks.astype(np.uint32), True)

    def store_for(self, purpose: str) -> Store:
        if self.store is None:
            raise ValueError(f"{purpose} needs the stored rows, and this index was built with store='none'")
        return self.store

    def vectors(self, rows: Array, purpose: str) -> Array:
        stored = self.store_for(purpose).rows(rows)
        stored[np.isin(rows, self.blanks)] = 0
        return self.space.vectors(stored)

    def dump(self) -> Tree:
        parts = ("recipe", "space", "ids", "store", "finder", "calibration")
        tree = {name: None if (part := getattr(self, name)) is None else part.dump() for name in parts}
        counts = {"n_rows": len(self.ids), "n_trained": self.n_trained}
        return counts | tree | {"blanks": self.blanks, "removed": self.removed}

    @classmethod
    def load(cls, fields: Fields) -> "State":
        n_rows, n_trained = fields.integer("n_rows", 0, MAX_ROWS), fields.integer("n_trained", 0, MAX_ROWS)
        recipe, space = Recipe.load(fields.part("recipe")), Space.load(fields.part("space"))
        store = None if recipe.store == "none" else Store.load(fields.part("store"), n_rows, space.width)
        finder = load_finder(fields.part("finder"), n_rows, space) if fields.has("finder") else None
        kinds = ("exact", "cells") if recipe.kind == "auto" else (recipe.kind,)
        fields.require(("exact" if finder is None else finder.kind) in kinds, "finder")
        ids, calibration = Ids.load(fields.part("ids"), n_rows), Calibration.load(fields.part("calibration"))

        removed, blanks = fields.array("removed", np.uint64, None), fields.array("blanks", np.int64, None)
        marks = bitmap.to_mask(removed, 64 * len(removed))
        fields.require(len(removed) <= -(-n_rows // 64) and not marks[n_rows:].any(), "removed")
        ascending = ((blanks >= 0) & (blanks < n_rows)).all() and (np.diff(blanks) > 0).all()
        fields.require(ascending and not bitmap.holds(removed, blanks).any(), "blanks")
        n_removed = int(np.count_nonzero(marks))
        return cls(recipe, space, ids, store, finder, blanks, calibration, removed, n_removed, n_trained)
