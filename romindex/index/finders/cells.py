"""The finder of partitioned sign codes."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.cells import CellScan
from ..._kernels.finder import FinderView
from ..._kernels.placing import second_cells, write_codes
from ..._vectors import Array
from ...projection import Projection
from ..corpus import Corpus
from ..crew import Crew
from ..fields import Fields, Tree
from ..space import Space
from .head import Head
from .kmeans import router_over
from .lists import Lists
from .router import Router

_SECOND_CANDIDATES = 8
_MOST_DRIFT = 0.1  # the share of rows that may pile up in crowded cells


@dataclass(frozen=True)
class CellFinder:
    head: Head
    router: Router
    lists: Lists
    spreads: Array
    usual_gaps: Array  # see _kernels/cells.pyx for these three
    crowded_at: Array
    most_loss: float  # a row is listed twice if its second cell's loss is under this; 0 for none
    lifted: bool
    _placing: list[Router] = field(default_factory=list, repr=False)  # made when first needed
    view: FinderView = field(init=False, repr=False)
    kind = "cells"

    def __post_init__(self) -> None:
        parts = (
            self.head.plan,
            self.router.view,
            self.lists.view,
            self.spreads,
            self.usual_gaps,
            self.crowded_at,
        )
        object.__setattr__(self, "view", CellScan(*parts, 1 + (self.most_loss > 0), self.lifted))

    @property
    def projection(self) -> Projection | None:
        return self.head.projection

    @property
    def has_drifted(self) -> bool:
        """Whether many new rows are unlike those that the cells were made for."""
        excess = np.maximum(self.lists.counts, self.crowded_at) - self.crowded_at
        return bool(excess.sum() > _MOST_DRIFT * self.lists.counts.sum())

    def added(self, corpus: Corpus, crew: Crew) -> "CellFinder":
        if not self._placing:
            self._placing.append(placing_router(self.router, crew))
        cells, losses = place(corpus, self.head, self._placing[0], self.most_loss > 0, crew)
        cells[losses >= self.most_loss, 1] = -1
        lists, slots = self.lists.with_entries(cells)
        encode(corpus, self.head, self.router, lists, cells, slots, crew)
        return replace(self, lists=lists)

    def kept(self, rows: Array) -> "CellFinder":
        return replace(self, lists=self.lists.kept(rows))

    def dump(self) -> Tree:
        tree = {name: getattr(self, name).dump() for name in ("head", "router", "lists")}
        names = "kind", "spreads", "usual_gaps", "crowded_at", "most_loss"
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
        crowded_at = fields.array("crowded_at", np.uint32, len(router))
        return cls(head, router, lists, spreads, usual_gaps, crowded_at, most_loss, space.metric == "ip")


def placing_router(router: Router, crew: Crew) -> Router:
    """The same cells, ranked by distance alone."""
    bias = np.zeros(len(router), np.float32)
    return router_over(router.centroids, bias, router.local, None, np.random.default_rng(len(router)), crew)


def place(corpus: Corpus, head: Head, router: Router, twice: bool, crew: Crew) -> tuple[Array, Array]:
    """Each row's first and second cell (-1 for none), and the second's loss."""
    cells, losses = np.full((len(corpus), 2), -1, np.int32), np.full(len(corpus), np.inf, np.float32)

    def work(start: int, stop: int) -> None:
        nearest, squares = router.nearest(
            head.of(corpus, corpus.places[start:stop])[0], _SECOND_CANDIDATES if twice else 1
        )
        cells[start:stop, 0] = nearest[:, 0]
        if twice:
            cells[start:stop, 1], losses[start:stop] = second_cells(router.view, nearest, squares)

    crew.run(work, len(corpus), corpus.step, "placing rows")
    return cells, losses


def encode(
    corpus: Corpus, head: Head, router: Router, lists: Lists, cells: Array, slots: Array, crew: Crew
) -> None:
    def work(start: int, stop: int) -> None:
        places = corpus.places[start:stop]
        heads, extras = head.of(corpus, places)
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
