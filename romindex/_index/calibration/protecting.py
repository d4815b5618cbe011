"""Tightens a rung until queries unlike the rows come near its recall too.

Where their misfit gives them away, they set what caution adds, which costs like queries little. Where it
does not, they widen the margins for all.
"""

import math

import numpy as np

from ..._vectors import Array
from ..support import Steps
from .ladders import Rung, probit
from .trials import UNLIKE_COUNTS, Examiner, Trial
from .truth import GroundTruth

_BUDGET_RATIO = 8  # the rule for cells overstates misses, so its budget may be this many times those allowed
_MOST_BUDGET = 0.6  # of the k neighbours; the rule tells nothing of more misses
_SLACK = 0.012  # unlike queries may miss this much more; the promise allows them 0.02
_THINNED_SLACK = 0.005  # the same past k = 10, where like queries are fewer too, and errors add up
# Past k = 10 searches are dear, so every third query will do for a kind that passes clearly: by the first
# number of standard errors under the high recall, and by the second above it, where they are dearest.
_THINNED_K, _STRIDE, _CLEAR_ERRORS = 10, 3, (3, 1.5)
_HIGH_RECALL, _SLACK_SLOPE = 0.93, 0.15  # under it recalls vary more, so the slack shrinks by this of the gap
_MOST_TIGHTENINGS = 12  # of one rung
_RETRIED_WORK = 4  # times that of like queries; dearer unlike ones are cautious, and so have wide margins
_MOST_IN_VAIN = 3  # tightenings that gain nothing; then the row margin is raised if it helps at all
_ROW_STEP = 0.4  # by which the extra row margin grows: it about halves the misses
_CAUTIOUS = 0.4  # with this mean caution, a kind's misses are best met by what caution adds
_SHORTFALLS = 0.08, 0.5  # the least and the most that one tightening aims to gain, in normal deviations
_CELL_SLOPE = 1.4  # times the spread of like queries' first margins gains about one such deviation
_LEAST_EXTRA = 0.5  # that caution adds to the cell margin, however wide that has become for all


class Protector:
    """Serves the rungs of one ladder, from the lowest up. For k = 1, `guide` is that of a larger k."""

    def __init__(self, examiner: Examiner, unlike: GroundTruth, guide: list[Rung] | None) -> None:
        self.examiner, self.guide, self.trial = examiner, guide, Trial.of_truth(unlike, examiner.k)
        # Any queries after those drawn are rows, which make one kind.
        self.kinds = np.searchsorted(np.cumsum(UNLIKE_COUNTS), np.arange(len(self.trial)), "right")
        self.are_rows = unlike.own >= 0
        # Threads take runs of queries, so the dear kinds are spread among the others.
        self.order = np.random.default_rng(0).permutation(len(self.trial))
        self.recalls, self.works, self.cautions = np.zeros((3, len(self.trial)))  # as each was last tried
        self.is_fresh = np.zeros(len(self.trial), bool)  # tried on the present settings

    def take_caution(self, rung: Rung, number: int, tolerance: float) -> Rung:
        """What unlike queries get before any is tried: real ones may be harder than those drawn."""
        share = min(_BUDGET_RATIO * (tolerance + _SLACK), _MOST_BUDGET)
        budget = min(rung.miss_budget, share * max(self.examiner.k, 3))
        extra, row_margin = max(rung.extra_row_margin, _ROW_STEP * self.examiner.has_cells), rung.row_margin
        if self.guide is not None:  # one neighbour each tells too little
            budget = min(budget, self.guide[number].miss_budget / 3)
            extra = max(extra, self.guide[number].extra_row_margin)
            row_margin = max(row_margin, self.guide[number].row_margin)
        return rung._replace(miss_budget=budget, row_margin=row_margin, extra_row_margin=extra)

    def protect(self, rung: Rung, sure: float, row_slope: float) -> Steps[tuple[Rung, float]]:
        """Tightens the rung until every kind comes near the sure recall, or else lowers that."""
        if self.examiner.has_cells:  # with normal errors, this margin is enough for any query
            rung = rung._replace(extra_row_margin=max(rung.extra_row_margin, probit(sure) - rung.row_margin))
            rung = rung._replace(extra_cell_margin=max(rung.extra_cell_margin, _LEAST_EXTRA))
        kinds, recalls, allowed = self.kinds, self.recalls, self._allow_misses(sure)
        # A longer first round can lose a neighbour among its rivals, so what was found is tried again.
        recalls[self.are_rows | (self.works < _RETRIED_WORK * rung.work)] = 0
        self.is_fresh[:] = False
        counted = np.arange(len(kinds)) % (_STRIDE if self.examiner.k > _THINNED_K else 1) == 0
        excess = self._try_short_kinds(rung, counted, allowed)
        if self.examiner.k > _THINNED_K:
            counted |= (excess + _CLEAR_ERRORS[sure > _HIGH_RECALL] * self._measure_errors(counted) > 0)[
                kinds
            ]
            excess = self._try_short_kinds(rung, counted, allowed)
        yield

        history: list[float] = []  # the excess of the worst kind, before each tightening
        while (most := float(excess.max())) > 0 and len(history) < _MOST_TIGHTENINGS:
            kind, n_in_vain = int(excess.argmax()), history.count(most)
            history.append(most)
            worst = counted & (kinds == kind)
            caution = np.average(self.cautions[worst], weights=1 - recalls[worst])
            # A blend's one neighbour is a row that it was made of, whose estimate may be far out.
            n_tries = 0 if self.guide is None else len(history) - 1
            regained = self.examiner.regain(self.trial[worst], recalls[worst], rung, n_tries)
            shortfall = probit(1 - allowed[kind]) - probit(1 - allowed[kind] - most)
            in_rows = 2 * regained > (1 - recalls[worst]).sum() or (
                regained > 0 and n_in_vain >= _MOST_IN_VAIN
            )
            rung = self._tighten(
                rung,
                min(max(shortfall, _SHORTFALLS[0]) * (1 + n_in_vain), _SHORTFALLS[1]),
                row_slope,
                in_rows=in_rows,
                by_caution=caution > _CAUTIOUS and (in_rows or n_in_vain % 2 == 0),
            )
            self.is_fresh[:] = False
            excess = self._try_short_kinds(rung, counted, allowed)
            yield
        return rung, max(sure - max(most, 0), 0)

    def _allow_misses(self, sure: float) -> Array:
        """For each kind."""
        sizes = np.bincount(self.kinds)
        most = _THINNED_SLACK if self.examiner.k > _THINNED_K else _SLACK
        slack = np.full(len(sizes), most - _SLACK_SLOPE * max(_HIGH_RECALL - sure, 0))
        if self.guide is not None:  # with one neighbour each, chance alone would fail one of the small kinds
            slack += np.sqrt((1 - sure) * np.maximum(1 / sizes - 1 / max(UNLIKE_COUNTS), 0))
        # Beside a sample, the rows are a kind that gets no slack.
        return 1 - sure + slack * (np.bincount(self.kinds, self.are_rows) == 0)

    def _try_short_kinds(self, rung: Rung, counted: Array, allowed: Array) -> Array:
        """By how much each kind misses too much, once those that did so far have been tried on this rung."""
        is_short = self._average(1 - self.recalls, counted) > allowed
        is_due = counted & is_short[self.kinds] & (self.recalls < 1) & ~self.is_fresh
        some = self.order[is_due[self.order]]
        outcome = self.examiner.run(self.trial[some], rung)
        self.recalls[some], self.works[some] = outcome.recalls, outcome.works
        self.cautions[some], self.is_fresh[some] = outcome.cautions, True
        return self._average(1 - self.recalls, counted) - allowed

    def _average(self, values: Array, counted: Array) -> Array:
        """Over each kind."""
        return np.bincount(self.kinds, values * counted) / np.bincount(self.kinds, counted)

    def _measure_errors(self, counted: Array) -> Array:
        """The standard error of each kind's recall."""
        gaps = self.recalls - self._average(self.recalls, counted)[self.kinds]
        return np.sqrt(self._average(gaps**2, counted) / np.maximum(np.bincount(self.kinds, counted) - 1, 1))

    def _tighten(
        self, rung: Rung, shortfall: float, row_slope: float, *, in_rows: bool, by_caution: bool
    ) -> Rung:
        if in_rows and by_caution:
            return rung._replace(extra_row_margin=rung.extra_row_margin + _ROW_STEP)
        if in_rows or not self.examiner.has_cells:
            return rung._replace(row_margin=rung.row_margin + 2 * row_slope * shortfall)
        if by_caution:
            return rung._replace(miss_budget=max(rung.miss_budget / math.exp(6 * shortfall), 1e-30))
        step = _CELL_SLOPE * rung.extra_cell_margin * shortfall
        extra = max(rung.extra_cell_margin - step, _LEAST_EXTRA)
        return rung._replace(cell_margin=rung.cell_margin + step, extra_cell_margin=extra)
