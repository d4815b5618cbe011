"""Which settings reach which recall, measured on queries whose neighbours are known.

Settings are compared by counted work and never by the clock, so a seed gives one index.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.search import Scope, Searcher
from .._kernels.trace import trace
from .._vectors import Array
from .batches import Settings, group_size
from .corpus import Truth
from .crew import Crew
from .fields import Fields, Tree
from .limits import MAX_ROWS

KS = (1, 3, 10, 30, 100)
WORK, PROBES, SIZE, RECALL, SURE_RECALL = range(5)

_MARGIN = 2.0  # standard errors
_ENOUGH = 0.998  # measuring stops at this recall
_MOST_ASKED = 0.996  # of the finder, on account of what the store loses
_ABSENT = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Calibration:
    """`paths[i]`: the best settings for KS[i], by rising work. With no paths, every search is exhaustive.

    `loss[i]` is the recall that the store loses, which no work can win back.
    """

    paths: tuple[Array, ...] = ()
    n_rows: int = 0
    loss: Array = field(default_factory=lambda: np.zeros(len(KS)))
    _plans: dict[tuple[int, float, float], tuple[float, float]] = field(default_factory=dict, init=False)

    def ceiling(self, k: int) -> float:
        return 1 - float(np.interp(math.log(k), np.log(KS), self.loss))

    def settings(self, k: int, recall: float, effort: float, n_rows: int) -> Settings:
        if not self.paths or recall == 1:
            return Settings()
        if (planned := self._plans.get((k, recall, effort))) is None:
            if len(self._plans) > 256:
                self._plans.clear()
            planned = self._plans[k, recall, effort] = self._plan(k, recall, effort)
        growth = max(n_rows / self.n_rows, 1)  # the same cells, but more rivals in each
        return Settings(planned[0], min(math.ceil(planned[1] * growth - 1e-6), Settings().size), 1 - recall)

    def _plan(self, k: int, recall: float, effort: float) -> tuple[float, float]:
        place = float(np.interp(math.log(k), np.log(KS), np.arange(len(KS))))
        below, above = (self._point(i, recall, effort) for i in (math.floor(place), math.ceil(place)))
        probes, size = (below ** (1 - place % 1) * above ** (place % 1))[[PROBES, SIZE]]
        more = max(k / KS[-1], 1)
        return float(probes * more**0.7), float(size * more)

    def expected_recall(self, k: int, recall: float) -> float:
        found = self._point(KS.index(k), recall, 1.0)[RECALL] if self.paths else 1.0
        return float(found) * self.ceiling(k)

    def _point(self, i: int, recall: float, effort: float) -> Array:
        path = self.paths[i]
        logs = np.log(np.maximum(path, 1e-9))
        needed = min(recall / max(1 - self.loss[i], 1e-9), max(recall, _MOST_ASKED))
        work = _first_reaching(_nines(needed), _nines(path[:, SURE_RECALL]), logs[:, WORK]) + math.log(effort)
        return np.exp([np.interp(work, logs[:, WORK], column) for column in logs.T])

    def dump(self) -> Tree:
        paths = {f"path_{k}": path for k, path in zip(KS, self.paths, strict=False)}
        return {"n_rows": self.n_rows, "loss": self.loss, **paths}

    @classmethod
    def load(cls, fields: Fields) -> "Calibration":
        n_rows, loss = fields.integer("n_rows", 0, MAX_ROWS), fields.array("loss", np.float64, len(KS))
        fields.require(((loss >= 0) & (loss <= 1)).all(), "loss")
        paths = tuple(fields.array(f"path_{k}", np.float64, None, 5) for k in KS if n_rows)
        for path in paths:
            sound = len(path) and (path[:, :RECALL] >= 1).all() and (path[:, PROBES:RECALL] <= 2**32).all()
            fields.require(sound and (path[:, RECALL:] <= 1).all(), "paths")
        return cls(paths, n_rows, loss)


def calibrate(searcher: Searcher, scope: Scope, truth: Truth, loss: Array, crew: Crew) -> Calibration:
    """Traces the queries at ever more probes. One trace shows every k and every size of shortlist."""
    finder = searcher.finder
    assert finder is not None
    longest = scope.n_visible * finder.copies
    probes, size = 1.0, min(1024, longest)
    traces: list[tuple[float, float, Array]] = []
    wanted = [truth.within(k) for k in KS]
    crew.progress.stage("calibrating", 1000)
    shown = 0
    while True:
        ranks, work = _traced(searcher, scope, truth, probes, size, crew)
        hits = [
            np.sort(np.where(mask, ranks, _ABSENT), axis=1)[:, :k] for k, mask in zip(KS, wanted, strict=True)
        ]
        reached = min((each < _ABSENT).mean() for each in hits)
        at_the_end = max(((each > size // 2) & (each < _ABSENT)).mean() for each in hits)
        all_probed = probes >= finder.n_cells
        if size < longest and reached < _ENOUGH and (all_probed or at_the_end > (1 - reached) / 4):
            size = min(3 * size, longest)
            continue
        traces.append((probes, work, np.hstack(hits)))
        crew.progress.advance(-shown + (shown := int(1000 * _nines(reached) / _nines(_ENOUGH))))
        if reached >= _ENOUGH or all_probed:
            break
        probes = min(max(probes * (1.45 if 0.7 < reached < 0.97 else 2), probes + 1), finder.n_cells)

    sizes = np.unique(np.geomspace(1, size, round(math.log(size + 1) / 0.12)).round().astype(int))
    exhaustive = [finder.scan_work + longest * searcher.row_work, finder.n_cells, longest, 1, 1]
    paths = []
    for k, stop in zip(KS, np.cumsum(KS), strict=True):
        usable = np.unique(np.maximum(sizes, k))
        grid = [_outcomes(p, w, hits[:, stop - k : stop], usable, searcher.row_work) for p, w, hits in traces]
        path = _best_path(np.array(grid))
        paths.append(np.vstack([path[path[:, WORK] < exhaustive[WORK]], exhaustive]))
    return Calibration(tuple(paths), scope.n_visible, loss)


def _traced(
    searcher: Searcher, scope: Scope, truth: Truth, probes: float, size: int, crew: Crew
) -> tuple[Array, float]:
    """The least shortlist that holds each neighbour, were the query not a row itself; and the mean work."""
    rows = np.column_stack([truth.own, truth.neighbors])
    ranks, work = np.full(rows.shape, _ABSENT, np.int32), np.empty(len(rows))

    def run(start: int, stop: int) -> None:
        span = slice(start, stop)
        trace(searcher, scope, truth.queries[span], rows[span], probes, size, ranks[span], work[span])

    crew.run(
        run,
        len(rows),
        group_size(len(rows), truth.queries.shape[1], size + int(probes), probes > 1, crew.threads),
    )
    own, others = ranks[:, :1], ranks[:, 1:]
    return others - ((own < others) & (others < _ABSENT)), float(work.mean())


def _outcomes(probes: float, work: float, ranks: Array, sizes: Array, row_work: float) -> Array:
    """A row of a path for each size. `ranks` holds those of each query's first k hits, ascending."""
    n, k = ranks.shape
    # The j-th hit of a query raises its count by 1 and the count's square by 2j - 1.
    first_size = np.searchsorted(sizes, ranks).ravel()
    mean, square = (
        np.bincount(first_size, np.tile(gains, n), len(sizes) + 1)[:-1].cumsum() / n
        for gains in (np.full(k, 1 / k), (2 * np.arange(k) + 1) / k**2)
    )
    sure = mean - _MARGIN * np.sqrt(np.maximum(square - mean**2, 0) / n) - 1 / n
    columns = work + sizes * row_work, np.full(len(sizes), probes), sizes, mean.clip(0, 1), sure.clip(0, 1)
    return np.column_stack(columns)


def _best_path(grid: Array) -> Array:
    """The settings that buy recall most cheaply at each price, with neither probes nor size ever falling."""
    works, recalls = grid[..., WORK].ravel(), grid[..., RECALL].ravel()
    prices = np.geomspace(works.min() / 100, works.max() * 1e4, 200)
    best = np.argmin(works - prices[:, None] * recalls, axis=1)
    steps = np.unique(np.maximum.accumulate(np.unravel_index(best, grid.shape[:2]), axis=1), axis=1)
    path = grid[steps[0], steps[1]]
    path[:, WORK] = np.maximum.accumulate(path[:, WORK]) + np.arange(len(path))
    return path


def _nines(recall: Array | float) -> Array:
    return -np.log(1.00001 - recall)


def _first_reaching(level: Array, levels: Array, values: Array) -> float:
    """The value, interpolated, at which `levels` first reach `level`."""
    after = int(np.argmax(levels >= level))
    span = slice(max(after - 1, 0), after + 1)
    return float(np.interp(level, levels[span], values[span]))
