"""The finder of partitioned sign codes."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.cells import MISFIT_RATIO, CellScan
from ..._kernels.finder import FinderView
from ..._kernels.placing import second_cells, write_codes
from ..._projection import Projection
from ..._vectors import Array
from ..corpus import Corpus
from ..crew import Crew
from ..fields import Fields, Tree
from ..space import Space
from .head import Head
from .kmeans import Draw, router_over
from .lists import Lists
from .router import Router

_SECOND_CANDIDATES = 8
_MISFIT_WEIGHT = 16  # in ordinary rows, which strain a cell once they double it
_MOST_DRIFT = 0.1  # the share of rows that may pile up in strained cells


@dataclass(frozen=True)
class CellFinder:
    head: Head
    router: Router
    lists: Lists
    spreads: Array  # these two are explained in _kernels/cells.pyx
    usual_gaps: Array
    trained_counts: Array
    misfits: Array  # how many rows have since come to each cell from far outside it
    most_loss: float  # a row is listed twice if its second cell's loss is under this; 0 for none
    lifted: bool
    _placing: list[Router] = field(default_factory=list, repr=False)  # made when first needed
    strained: Array = field(init=False, repr=False)
    view: FinderView = field(init=False, repr=False)
    kind = "cells"

    def __post_init__(self) -> None:
        strained = self.lists.counts + _MISFIT_WEIGHT * self.misfits > 2 * self.trained_counts + 32
        strain = np.maximum(self.misfits > 0, strained * np.uint8(2))
        parts = self.head.plan, self.router.view, self.lists.view, self.spreads, self.usual_gaps
        view = CellScan(*parts, strain, 1 + (self.most_loss > 0), self.lifted)
        object.__setattr__(self, "strained", strained)
        object.__setattr__(self, "view", view)

    @property
    def projection(self) -> Projection | None:
        return self.head.projection

    @property
    def has_drifted(self) -> bool:
        """Whether many new rows are unlike those that the cells were made for."""
        counts, before = self.lists.counts[self.strained], self.trained_counts[self.strained]
        return bool(
            len(counts) and int(counts.sum()) - int(before.sum()) > _MOST_DRIFT * self.lists.counts.sum()
        )

    def added(self, corpus: Corpus, crew: Crew) -> "CellFinder":
        if not self._placing:
            self._placing.append(placing_router(self.router, crew))
        draw = functools.partial(self.head.of, corpus)
        cells, squares, losses = place(corpus, draw, self._placing[0], self.most_loss > 0, crew)
        cells[losses >= self.most_loss, 1] = -1
        lists, slots = self.lists.with_entries(cells)
        encode(corpus, draw, self.router, lists, cells, slots, crew)
        misfits = self.misfits.copy()
        np.add.at(misfits, cells[squares / MISFIT_RATIO > self.spreads[cells[:, 0]], 0], 1)
        return replace(self, lists=lists, misfits=misfits)

    def kept(self, rows: Array) -> "CellFinder":
        return replace(self, lists=self.lists.kept(rows))

    def dump(self) -> Tree:
        tree = {name: getattr(self, name).dump() for name in ("head", "router", "lists")}
        names = "kind", "spreads", "usual_gaps", "trained_counts", "misfits", "most_loss"
        return tree | {name: getattr(self, name) for name in names} | {"local": self.router.local}

    @classmethod
    def load(cls, fields: Fields, n_rows: int, space: Space) -> "CellFinder":
        head = Head.load(fields.part("head"), space.width)
        router = Router.load(fields.part("router"), head.width, fields.flag("local"))
        lists = Lists.load(fields.part("lists"), len(router), head.width)
        most_loss, usual_gaps = fields.number("most_loss"), fields.array("usual_gaps", np.float32, None)
        fields.require(len(usual_gaps), "usual_gaps")
        fields.require(lists.counts.sum() <= (1 + (most_loss > 0)) * n_rows, "lists")
        spreads = fields.array("spreads", np.float32, len(router))
        counts, misfits = (
            fields.array(name, np.uint32, len(router)) for name in ("trained_counts", "misfits")
        )
        return cls(head, router, lists, spreads, usual_gaps, counts, misfits, most_loss, space.metric == "ip")


def placing_router(router: Router, crew: Crew) -> Router:
    """The same cells, ranked by distance alone."""
    bias = np.zeros(len(router), np.float32)
    return router_over(router.centroids, bias, router.local, None, np.random.default_rng(len(router)), crew)


def place(corpus: Corpus, draw: Draw, router: Router, twice: bool, crew: Crew) -> tuple[Array, ...]:
    """Each row's two cells (-1 for none), its squared distance to the first, and the second's loss."""
    cells, losses = np.full((len(corpus), 2), -1, np.int32), np.full(len(corpus), np.inf, np.float32)
    firsts = np.empty(len(corpus), np.float32)

    def work(start: int, stop: int) -> None:
        nearest, squares = router.nearest(
            draw(corpus.places[start:stop])[0], _SECOND_CANDIDATES if twice else 1
        )
        cells[start:stop, 0], firsts[start:stop] = nearest[:, 0], squares[:, 0]
        if twice:
            cells[start:stop, 1], losses[start:stop] = second_cells(router.view, nearest, squares)

    crew.run(work, len(corpus), corpus.step, "placing rows")
    return cells, firsts, losses


def encode(
    corpus: Corpus, draw: Draw, router: Router, lists: Lists, cells: Array, slots: Array, crew: Crew
) -> None:
    def work(start: int, stop: int) -> None:
        places = corpus.places[start:stop]
        heads, extras = draw(places)
        write_codes(
            router.view,
            lists.view,
            heads,
            extras,
            places + corpus.first,
            cells[start:stop],
            slots[start:stop],
        )

    crew.run(work, len(corpus), corpus.step, "encoding")
