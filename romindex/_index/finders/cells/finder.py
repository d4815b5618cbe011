"""The finder of partitioned sign codes."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...._kernels.cells import CellScan
from ...._kernels.finder import FinderView
from ...._kernels.placing import count_misfits, write_codes
from ...._projection import Projection
from ...._vectors import Array
from ...options import BuildOptions
from ...saving import Fields, Tree
from ...space import Space
from ...support import Steps, Workers, evolve
from ..protocol import RowSet, Tending, Training
from ..query_length import fit_query_length
from . import changes
from .contest import train_quickest
from .lists import InvertedLists
from .placing import build_placing_router, encode_rows, place_rows
from .probing import infer_offsets
from .rotation import Rotation
from .router import Router
from .summaries import Summaries, group_cells
from .tending import is_overrun, tend_cells
from .training import are_choices_sound, train_cells

_FEW_ROWS = 256


@dataclass(frozen=True, kw_only=True)
class CellFinder:
    rotation: Rotation
    router: Router
    lists: InvertedLists
    summaries: Summaries
    spreads: Array  # float32 (n_cells,): the mean squared distance of a cell's rows from its centroid
    offsets: Array  # float32 (n_cells,): the mean score of a cell's rows, less its key
    trained_counts: Array  # uint32 (n_cells,)
    misfits: Array  # uint32 (n_cells,): how many rows have since come to each cell from far outside it
    spill_threshold: float  # a row is listed twice if its spill cost is under this; 0 for none
    is_ip: bool
    _placing: list[Router] = field(default_factory=list, repr=False)  # a memo: see state.py
    view: FinderView = field(init=False, repr=False)
    kind, centered, scans_all_rows = "cells", True, False

    def __post_init__(self) -> None:
        copies = 1 + (self.spill_threshold > 0)
        view = CellScan(
            self.rotation.plan,
            self.router.view,
            self.lists.view,
            self.summaries.view,
            self.offsets,
            self.spreads,
            copies,
            self.is_ip,
        )
        object.__setattr__(self, "view", view)

    @property
    def projection(self) -> Projection | None:
        return self.rotation.projection

    def has_drifted(self, before: Any) -> bool:
        return self.misfits is not before.misfits and is_overrun(self)

    @classmethod
    def start(cls, options: BuildOptions, metric: str, width: int, kind_options: dict[str, Any]) -> None:
        return None

    @classmethod
    def train(cls, previous: Any, training: Training) -> Steps[tuple["CellFinder", Space]]:
        rows = training.rows.drop_zero_rows()
        space = fit_query_length(rows.space, training.truth, rows.store)
        training = replace(training, rows=replace(rows, space=space))
        return (yield from train_quickest(training, cls._train_in)), space

    @classmethod
    def _train_in(cls, training: Training, fitted: Rotation | None) -> Steps["CellFinder"]:
        cells = yield from train_cells(training, fitted)
        finder = cls(
            rotation=cells.rotation,
            router=cells.router,
            lists=cells.lists,
            summaries=Summaries.allocate(cells.lists.counts, cells.lists),
            spreads=cells.spreads,
            offsets=cells.offsets,
            trained_counts=cells.lists.counts,
            misfits=np.zeros_like(cells.lists.counts),
            spill_threshold=cells.spill_threshold,
            is_ip=training.rows.space.metric == "ip",
            _placing=[cells.placing],
        )
        for some in np.array_split(np.arange(len(cells.router)), max(len(training.rows.divide()) // 2, 1)):
            group_cells(finder, some, training.workers)
            yield
        return finder

    def add(self, rows: RowSet, workers: Workers) -> "CellFinder":
        rows, placing = rows.drop_zero_rows(), self.find_placing(workers)
        if len(rows.places) <= _FEW_ROWS:  # rotated once, and with no threads to set up
            rotated, extras = self.rotation.apply(rows, rows.places)
            cells, squares, _ = placing.place(rotated, self.spill_threshold)
            lists, slots = self.lists.add_entries(cells)
            write_codes(self.router.view, lists.view, rotated, extras, rows.places + rows.first, cells, slots)
        else:
            rotate = functools.partial(self.rotation.apply, rows)
            cells, squares, _ = place_rows(rows, rotate, placing, self.spill_threshold, workers)
            lists, slots = self.lists.add_entries(cells)
            encode_rows(rows, rotate, self.router, lists, cells=cells, slots=slots, workers=workers)
        return evolve(
            self, lists=lists, misfits=count_misfits(self.misfits, self.spreads, cells, squares, self.is_ip)
        )

    def tend(self, tending: Tending) -> "CellFinder":
        return tend_cells(self, tending)

    def suits(self, rows: RowSet, rng: np.random.Generator, workers: Workers) -> bool:
        return are_choices_sound(self.rotation, self.router, rows, rng, workers)

    def keep(self, rows: Array, n_rows: int, workers: Workers, first: int = 0) -> "CellFinder":
        lists = self.lists.keep(rows, n_rows, workers, first)
        kept = replace(
            self, router=replace(self.router), lists=lists, summaries=Summaries.allocate(lists.counts, lists)
        )
        group_cells(kept, np.arange(len(self.router)), workers)
        return kept

    def find_placing(self, workers: Workers) -> Router:
        """The router that ranks cells for rows."""
        if not self._placing:
            self._placing.append(build_placing_router(self.router, workers))
        return self._placing[0]

    def describe_changes(self, old: "CellFinder") -> Tree | None:
        return changes.describe_changes(old, self)

    def apply_changes(self, fields: Fields, n_rows: int) -> "CellFinder":
        return changes.apply_changes(self, fields, n_rows)

    def dump(self) -> Tree:
        tree = {"head": self.rotation.dump(), "router": self.router.dump(), "lists": self.lists.dump()}
        tree["summaries"] = self.summaries.dump()
        names = "kind", "spreads", "offsets", "trained_counts", "misfits"
        tree |= {name: getattr(self, name) for name in names}
        return tree | {"most_loss": self.spill_threshold, "local": self.router.local}

    @classmethod
    def load(cls, fields: Fields, n_rows: int, space: Space) -> "CellFinder":
        rotation = Rotation.load(fields.part("head"), space.width)
        router = Router.load(fields.part("router"), rotation.width, fields.flag("local"))
        lists = InvertedLists.load(fields.part("lists"), len(router), rotation.width)
        spill_threshold = fields.number("most_loss")
        fields.require(lists.counts.sum() <= (1 + (spill_threshold > 0)) * n_rows, "lists")
        spreads = fields.array("spreads", np.float32, len(router))
        fields.require((spreads >= 0).all(), "spreads")
        if fields.has("offsets"):
            offsets = fields.array("offsets", np.float32, len(router))
            summaries = Summaries.load(fields.part("summaries"), lists)
        else:  # format 1
            summaries = Summaries.of_no_entry(lists)
            offsets = infer_offsets(router, rotation, space)
        counts, misfits = (
            fields.array(name, np.uint32, len(router)) for name in ("trained_counts", "misfits")
        )
        return cls(
            rotation=rotation,
            router=router,
            lists=lists,
            summaries=summaries,
            spreads=spreads,
            offsets=offsets,
            trained_counts=counts,
            misfits=misfits,
            spill_threshold=spill_threshold,
            is_ip=space.metric == "ip",
        )
