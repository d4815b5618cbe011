"""Sets of queries on which a setting is tried, and what it does on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels.finder import FinderView
from ..._kernels.search import Scope, Searcher
from ..._kernels.space import MAX_LENGTH
from ..._vectors import Array, Vectors
from ..search import Settings, search_rows
from ..space import Space
from ..store import lengths
from ..support import Workers
from .ladders import Misfits, Rung, make_settings
from .truth import GroundTruth, Truths

# Of each kind that `_draw_unlike_kinds` makes. No misfit gives blends away, so they set the margin that all
# queries pay for, and are measured best: a recall of 0.95 to about 0.008. The last three are dear to search.
UNLIKE_COUNTS = (48, 32, 128, 128, 32, 32, 32, 24, 24)
_ROW_QUERIES = 500  # beside a sample; rows are promised more than other kinds, so they are measured better
# Added to a row margin, the first mostly leaves only the misses of the cells. The second is for rows of few
# dimensions, which share their codes: their estimates lie in heaps, with nothing to gain between two.
_WIDE = 1.5, 6.0
_LEAST_TELLING = 10  # queries, none of which a wide margin helps, before the wider is tried
_REGAINED_NEIGHBORS = 1000  # of imperfect queries, tell where the misses lie; or 25 to 100 queries


class Outcome(NamedTuple):
    """Each field is float64 (n,), with a value for each query."""

    recalls: Array
    works: Array
    probes: Array
    rescored: Array
    misfits: Array
    gave_up: Array  # 1 where the search would have gone on to an exact scan
    taken: Array  # from the shortlist
    first_margins: Array  # the cell margin that the first round left, or NaN
    cautions: Array


@dataclass(frozen=True)
class Trial:
    queries: Array  # (n, dim), as rows
    left_out: Array  # int64 (n, any): the rows that each may not return, padded with -1
    bounds: Array  # float64 (n,): the farthest that ties with each one's true k-th neighbour

    def __len__(self) -> int:
        return len(self.queries)

    def __getitem__(self, some: Array | slice) -> "Trial":
        return Trial(self.queries[some], self.left_out[some], self.bounds[some])

    @classmethod
    def of_truth(cls, truth: GroundTruth, k: int) -> "Trial":
        return cls(truth.queries, truth.own[:, None], truth.bounds[:, min(k, truth.depth) - 1])

    @classmethod
    def of_strangers(cls, truth: GroundTruth, k: int) -> tuple[Array, "Trial"]:
        """The places of the stand-ins that have siblings, and their trial as if those were not there."""
        sizes = truth.siblings.sum(axis=1)
        places = np.flatnonzero((sizes > 0) & (sizes + k <= truth.depth))
        others = np.argsort(truth.siblings[places], axis=1, kind="stable")[:, min(k, truth.depth) - 1, None]
        bounds = np.take_along_axis(truth.bounds[places], others, 1)[:, 0]
        return places, cls(truth.queries[places], truth.list_groups()[places], bounds)


@dataclass(frozen=True)
class Bench:
    """What trials are run on."""

    searcher: Searcher  # which takes rows as queries
    scope: Scope
    workers: Workers

    @property
    def finder(self) -> FinderView:
        assert self.searcher.finder is not None
        return self.searcher.finder

    def run(self, trial: Trial, k: int, settings: Settings) -> Outcome:
        costs, left_out = (
            np.empty((len(trial), len(Outcome._fields) - 1)),
            np.ascontiguousarray(trial.left_out),
        )
        queries = Vectors(trial.queries, name="stored rows")
        k = min(k, self.scope.n_visible - 1)
        distances = search_rows(
            self.searcher, self.scope, queries, k, settings, self.workers, left_out=left_out, costs=costs
        )[1]
        recalls = (distances <= trial.bounds[:, None]).mean(axis=1)
        return Outcome(np.maximum(recalls, costs[:, 4]), *costs.T)


@dataclass(frozen=True)
class Examiner:
    """Tries the rungs of one ladder."""

    bench: Bench
    misfits: Misfits
    k: int

    @property
    def has_cells(self) -> bool:
        return self.bench.finder.n_cells > 1

    def run(self, trial: Trial, rung: Rung) -> Outcome:
        return self.bench.run(trial, self.k, make_settings(rung, self.misfits))

    def regain(self, trial: Trial, recalls: Array, rung: Rung, n_tries: int = 0) -> float:
        """The sum of the recalls that a wide row margin adds, as some of the imperfect queries show it.

        The more tries to mend their misses have fallen short, the wider that margin is.
        """
        some = np.flatnonzero(recalls < 1)[: min(max(_REGAINED_NEIGHBORS // self.k, 25), 100)]
        first, widest = _WIDE[0] * (1 + n_tries), _WIDE[1]
        for wide in (first, widest) if first < widest else (widest,):
            wider = self.run(
                trial[some], rung._replace(row_margin=rung.row_margin + wide, size=2 * rung.size)
            )
            if len(some) < _LEAST_TELLING or (wider.recalls > recalls[some]).any():
                break
        told = wider.gave_up == 0  # an exact scan would also regain what lay in other cells
        gained, missed = (wider.recalls - recalls[some])[told].sum(), (1 - recalls[some])[told].sum()
        return float((1 - recalls).sum() * (max(gained, 0) / missed if missed else 0.5))


def draw_unlike_queries(truths: Truths, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    """And the row that each is, or -1. With a sample of queries, the rows are one more unlike kind."""
    queries = _draw_unlike_kinds(truths.rows.queries, space, rng)
    own = np.full(len(queries), -1)
    if truths.sample is not None:
        queries = np.concatenate([queries, truths.rows.queries[:_ROW_QUERIES]])
        own = np.concatenate([own, truths.rows.own[:_ROW_QUERIES]])
    if space.offset is not None:  # the stand-ins are then all but one query, so others rest on these
        queries = np.concatenate([queries, truths.rows.queries[:_ROW_QUERIES] - space.offset])
        own = np.concatenate([own, truths.rows.own[:_ROW_QUERIES]])
    return queries, own


def _draw_unlike_kinds(rows: Array, space: Space, rng: np.random.Generator) -> Array:
    """Queries of several kinds that these rows do not show, one kind after another."""
    first, second, third = rows[rng.integers(len(rows), size=(3, max(UNLIKE_COUNTS)))].astype(np.float64)
    radius = np.median(lengths(first - space.center))

    def draw_noise(length: float) -> Array:
        return rng.standard_normal(first.shape) * length / np.sqrt(space.width)

    kinds = [
        first + draw_noise(0.7 * radius),
        second + draw_noise(2 * radius),
        # Two blends. Rows in equal parts would tie, and rounding would pass one off as a miss.
        0.55 * first + 0.45 * second,
        0.39 * first + 0.33 * second + 0.28 * third,
        third + (first - second) / 2,  # two analogies
        first + 0.8 * (second - third),
        first - space.center,
        space.center + draw_noise(radius),
        draw_noise(float(np.median(lengths(first)))),
    ]
    queries = np.concatenate([kind[:count] for kind, count in zip(kinds, UNLIKE_COUNTS, strict=True)])
    most = MAX_LENGTH / 2
    return (queries * (most / np.maximum(lengths(queries), most))[:, None]).astype(np.float32)
