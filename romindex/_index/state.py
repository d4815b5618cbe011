"""Everything that an index holds at one moment.

What a state *says* never changes. An update makes a new state that shares the old one's arrays and writes
only past their ends, so a search always sees a whole state, and a failed update leaves no trace.

A state may fill *memos* as it is used. A memo is worked out from the state alone, is never saved, and
changes no answer, so it is safe to lose one or to make it twice. Each field that is one says so.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._kernels.search import Scope, Searcher
from .._kernels.shortcut import Shortcut
from .._kernels.tally import RoundingTally
from .._vectors import Array
from .calibration import Calibration
from .finders import Finder, load_finder
from .ids import Ids
from .limits import MAX_ROWS
from .metadata import Metadata
from .options import BuildOptions
from .saving import Fields, Tree
from .search import Neighbors, Settings, scope_without
from .space import Space
from .store import Store
from .subsets import Subsets
from .support import bitmap
from .wear import Wear

_PLANNED_BITS = 7  # of the number of rows, that settings follow: so they change once in 64 to 128 parts


class _Heritage(NamedTuple):
    """The memos that `replace` hands from one state to the next."""

    subsets: Subsets
    tally: RoundingTally
    checked: dict[Any, Any]  # the arguments of searches, with their settings
    # What those settings rest on:
    calibration: Calibration
    options: BuildOptions
    n_planned: int


@dataclass(frozen=True, kw_only=True)
class State:
    """Rows are numbered in the order they came. A removed row keeps its number until it is dropped."""

    options: BuildOptions
    space: Space
    ids: Ids
    store: Store | None
    finder: Finder | None  # None searches the store exactly
    zero_rows: Array  # int64 (any,), ascending: the live zero vectors under cosine, which have no direction
    metadata: Metadata = field(default_factory=Metadata)
    calibration: Calibration = field(default_factory=Calibration)
    removed: Array = field(default_factory=lambda: bitmap.NO_ROWS)  # a bitmap
    n_removed: int = 0
    queries: Array | None = None  # float32 or float64 (any, dim): the user's sample, as it came
    n_trained: int = 0  # how many rows the last build or review saw
    wear: Wear = field(default_factory=Wear)

    _inherited: _Heritage | None = field(default=None, repr=False)

    subsets: Subsets = field(init=False, repr=False)  # a memo of filters
    tally: RoundingTally = field(init=False, repr=False)  # a memo of what rounding has cost searches
    searcher: Searcher = field(init=False, repr=False)
    scope: Scope = field(init=False, repr=False)
    shortcut: Shortcut = field(init=False, repr=False)  # holds a memo of checked arguments

    def __post_init__(self) -> None:
        scope = scope_without(self.removed, len(self), self.zero_rows)
        n_plain = self.ids.n_plain if self.ids.text is None else MAX_ROWS  # strings are looked up later
        old, checked, n_planned = self._inherited, {}, self._count_planned()
        if old and old.calibration is self.calibration and old.options is self.options:
            checked = old.checked if old.n_planned == n_planned else {}
        tally = old.tally if old and old.calibration is self.calibration else RoundingTally()
        searcher = self.make_searcher(self.space, self.store, tally)
        subsets = Subsets(self, old.subsets if old else None)
        heritage = _Heritage(subsets, tally, checked, self.calibration, self.options, n_planned)
        object.__setattr__(self, "tally", tally)
        object.__setattr__(self, "searcher", searcher)
        object.__setattr__(self, "scope", scope)
        object.__setattr__(
            self, "shortcut", Shortcut(searcher, scope, n_plain, self.ids.values, Neighbors, checked)
        )
        object.__setattr__(self, "subsets", subsets)
        object.__setattr__(self, "_inherited", heritage)

    def __len__(self) -> int:
        return len(self.ids) - self.n_removed

    @property
    def n_changes(self) -> int:
        """The rows added since the last build or review, and the removed ones that are still held."""
        return max(len(self.ids) - self.n_trained, 0) + self.n_removed

    @property
    def n_untended(self) -> int:
        return max(self.n_changes - self.wear.n_tended, 0)

    def count_wear(self) -> int:
        return self.wear.amount + self.n_untended

    def make_searcher(
        self, space: Space, store: Store | None, tally: RoundingTally | None = None
    ) -> Searcher:
        store_view, noise = (None, 0.0) if store is None else (store.view, store.noise)
        finder_view = None if self.finder is None else self.finder.view
        return Searcher(space.view, store_view, finder_view, len(self.ids), noise, tally)

    def settings(self, k: int, recall: float, effort: float) -> Settings:
        return self.calibration.settings(k, recall, effort, self._count_planned())

    def _count_planned(self) -> int:
        n_dropped = max(len(self).bit_length() - _PLANNED_BITS, 0)
        return len(self) >> n_dropped << n_dropped

    def live_rows(self) -> Array:
        return np.flatnonzero(~bitmap.to_mask(self.removed, len(self.ids)))

    def find_rows(self, ids: Array) -> Array:
        """The row of each id, or -1. Only one caller at a time, and only on the newest state."""
        rows = self.ids.find_newest_rows(ids)
        return np.where(bitmap.holds(self.removed, rows), -1, rows) if self.n_removed else rows

    def scope_of(self, rows: Array) -> Scope:
        """A scope of just these rows, none of them removed."""
        others, count = bitmap.all_but(rows, len(self.ids))
        zero_rows = self.zero_rows[~bitmap.holds(others, self.zero_rows)]
        return Scope(bitmap.with_rows(others, zero_rows), count - len(zero_rows), zero_rows.astype(np.uint32))

    def require_store(self, purpose: str) -> Store:
        if self.store is None:
            raise ValueError(f"{purpose} needs the stored rows, and this index was built with store='none'")
        return self.store

    def vectors(self, rows: Array, purpose: str) -> Array:
        stored = self.require_store(purpose).precise_rows(rows)
        stored[np.isin(rows, self.zero_rows)] = 0
        return self.space.vectors(stored)

    def dump(self) -> Tree:
        parts: dict[str, Any] = {
            "recipe": self.options,
            "space": self.space,
            "ids": self.ids,
            "store": self.store,
        }
        parts |= {"finder": self.finder, "calibration": self.calibration, "metadata": self.metadata}
        parts["wear"] = self.wear
        tree = {name: None if part is None else part.dump() for name, part in parts.items()}
        counts = {"n_rows": len(self.ids), "n_trained": self.n_trained}
        return counts | tree | {"blanks": self.zero_rows, "removed": self.removed, "queries": self.queries}

    @classmethod
    def load(cls, fields: Fields) -> "State":
        n_rows, n_trained = fields.integer("n_rows", 0, MAX_ROWS), fields.integer("n_trained", 0, MAX_ROWS)
        options, space = BuildOptions.load(fields.part("recipe")), Space.load(fields.part("space"))
        store = None if options.store == "none" else Store.load(fields.part("store"), n_rows, space.width)
        finder = load_finder(fields.part("finder"), n_rows, space) if fields.has("finder") else None
        kinds = ("exact", "cells") if options.kind == "auto" else (options.kind,)
        fields.require(("exact" if finder is None else finder.kind) in kinds, "finder")
        ids, calibration = Ids.load(fields.part("ids"), n_rows), Calibration.load(fields.part("calibration"))
        metadata = Metadata.load(fields.part("metadata"), n_rows) if fields.has("metadata") else Metadata()

        removed, zero_rows = fields.array("removed", np.uint64, None), fields.array("blanks", np.int64, None)
        marks = bitmap.to_mask(removed, 64 * len(removed))
        fields.require(len(removed) <= -(-n_rows // 64) and not marks[n_rows:].any(), "removed")
        ascending = ((zero_rows >= 0) & (zero_rows < n_rows)).all() and (np.diff(zero_rows) > 0).all()
        fields.require(ascending and not bitmap.holds(removed, zero_rows).any(), "blanks")
        queries = None
        if fields.has("queries"):
            dtype = np.float64 if getattr(fields.raw("queries"), "dtype", None) == np.float64 else np.float32
            queries = fields.large_array("queries", dtype, None, space.width).base
        return cls(
            options=options,
            space=space,
            ids=ids,
            store=store,
            finder=finder,
            zero_rows=zero_rows,
            metadata=metadata,
            calibration=calibration,
            removed=removed,
            n_removed=int(np.count_nonzero(marks)),
            n_trained=n_trained,
            wear=Wear.load(fields.part("wear")) if fields.has("wear") else Wear(),
            queries=queries,
        )
