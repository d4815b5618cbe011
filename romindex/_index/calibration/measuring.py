"""Fits the thresholds of the stopping rules, by searching for queries whose neighbours are known.

A ladder is climbed a rung at a time, each allowing half the misses of the last. Queries like the rows set
the reach and the margins; protecting.py then makes each rung safe for others.
Work is counted and never timed, so a seed gives one index.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._vectors import Array
from ..search import Settings
from ..support import Steps
from .ladders import OFF, Calibration, Misfits, Rung, probit
from .protecting import Protector
from .trials import Bench, Examiner, Outcome, Trial
from .truth import GroundTruth, Truths

# Thresholds change slowly with k, but for a bump near the size of the data's clusters. The first is measured
# best, and guides the others.
_LADDER_KS = (10, 1, 30, 100)
_TOLERANCES = 0.4 / 2 ** np.arange(7)  # the share of the neighbours that each rung may miss
_FEW_QUERIES = 200  # are enough from k = 30, where each tells much
_DEAR_SHARE = 0.35  # of an exact scan: if a hasty search costs this, one at a recall of 0.95 costs about all
_TELLING_CELLS, _TELLING_RECALL = 1 / 16, 0.8  # cells tell much if this share of them gives this recall
_COSTED_QUERIES = 100  # are searched on every rung, to tell its work; the rest only until they are perfect
_STANDARD_ERRORS = 2  # taken off a measured recall
_MOST_ATTEMPTS = 6  # at one rung; it mostly takes one or two
_CLOSE_ENOUGH = 0.7, 1.25  # a rung's misses, over those allowed
_ROW_SHARES = 0.04, 0.5  # of the misses, the least and the most that are left to rescoring
_ROW_THRIFT = 0.8  # halving the misses of rescoring adds a smaller share to its work than those of probing
# A first round should leave at least the cell margin that it leaves for all but the hardest like queries.
# The median one is about what reaches the same recall with no first round, and is for cautious queries.
_MARGIN_QUANTILES = 0.07, 0.55
_MARGIN_PER_PROBIT = 0.4  # whatever those say: about half of what the margin alone needs on easy data
_CELL_STEP = 0.3  # by which it grows when a longer reach has not helped
_SIZE_QUANTILE = 0.96  # of like queries fit their shortlist; the others scan their cells again
_STEP_QUANTILE = 0.45  # of them need no more rows than the first step takes: each step waits for memory
_MISFIT_QUANTILES = 0.002, 0.02, 0.88, 0.992  # of like queries: few of them should pay for caution


def calibrate(bench: Bench, truths: Truths, unlike: GroundTruth, loss: Array) -> Steps[Calibration]:
    """For queries like the sample, or else like the rows; and in either case safe for others."""
    bench.workers.progress.stage("calibrating", len(_LADDER_KS))
    least_work = Settings(probes=1, size=1)
    outcome = bench.run(Trial.of_truth(truths.likeliest, 1), 1, least_work)
    misfits = Misfits(*np.quantile(outcome.misfits, _MISFIT_QUANTILES).tolist())
    is_dear = bench.finder.n_cells > 1 and _are_searches_dear(bench, truths.likeliest)
    block_share = _choose_block_share(bench, truths.likeliest)
    ladders: dict[int, list[Rung]] = {}
    for k in _LADDER_KS:
        count = _FEW_QUERIES if is_dear or k > _LADDER_KS[0] else len(outcome.works)
        examiner, guide = Examiner(bench, misfits, k), ladders.get(_LADDER_KS[0])
        protector = Protector(examiner, unlike, guide if k < _LADDER_KS[0] else None)
        ladders[k] = yield from _Climb(examiner, truths.likeliest, count, guide).run(protector, block_share)
        bench.workers.progress.advance(1)
    return Calibration(dict(sorted(ladders.items())), bench.scope.n_visible, loss, misfits)


def _are_searches_dear(bench: Bench, truth: GroundTruth) -> bool:
    """As among few rows, or many copies. The wide margin that few queries leave then costs little."""
    k, trial = _LADDER_KS[0], Trial.of_truth(truth, _LADDER_KS[0])[:_COSTED_QUERIES]
    hasty, exact = Settings(probes=2, size=4 * k, row_margin=0), Settings()
    works = [bench.run(trial, k, settings).works.mean() for settings in (hasty, exact)]
    return bool(works[0] > _DEAR_SHARE * works[1])


def _choose_block_share(bench: Bench, truth: GroundTruth) -> float:
    """Where cells tell little, so do blocks, and picking them costs more than it saves."""
    k, finder = _LADDER_KS[0], bench.finder
    if finder.block_share == 1:
        return 1
    settings = Settings(probes=_TELLING_CELLS * finder.n_cells, size=32 * k, row_margin=2)
    recalls = bench.run(Trial.of_truth(truth, k)[:_COSTED_QUERIES], k, settings).recalls
    return finder.block_share if recalls.mean() > _TELLING_RECALL else 1


@dataclass
class _Curve:
    """How the misses fall as one margin grows. Only the latest point counts, as other settings move."""

    margin: float
    reached: float | None = None  # the probit of the recall at that margin
    slope: float = 1.0  # of the margin against the probit; at first as on most data

    def note(self, margin: float, misses: float) -> None:
        reached = probit(1 - misses)
        if self.reached is not None and abs(margin - self.margin) > 0.1:  # a shorter step is mostly noise
            gain = (reached - self.reached) / (margin - self.margin)
            self.slope = math.sqrt(self.slope / min(max(gain, 0.4), 4))
        self.margin, self.reached = margin, reached

    def guess(self, misses: float) -> float:
        if self.reached is None:
            return self.margin
        return self.margin + self.slope * min(max(probit(1 - misses) - self.reached, -1), 1)


class _Climb:
    """Settings only tighten on the way up, so a query that was perfect twice need not be tried again."""

    def __init__(self, examiner: Examiner, truth: GroundTruth, count: int, guide: list[Rung] | None) -> None:
        self.examiner, self.bench, k = examiner, examiner.bench, examiner.k
        like = Trial.of_truth(truth, k)[:count]
        places, strangers = Trial.of_strangers(truth, k)
        # Stand-ins are tried as they are, and those that have siblings also as strangers.
        self.trials = [(np.arange(len(like)), like), (places[places < count], strangers[places < count])]
        self.streaks = [np.zeros(len(trial)) for _, trial in self.trials]  # of rungs with no miss

        self.cells = _Curve(
            1.5 if guide is None else math.log(guide[1].reach * (k / _LADDER_KS[0]) ** 0.4), slope=2
        )
        self.rows = _Curve(0.0)
        self.row_share = _ROW_SHARES[1] if self.examiner.has_cells else 1.0

    def run(self, protector: Protector, block_share: float) -> Steps[list[Rung]]:
        k, finder = self.examiner.k, self.bench.finder
        # The least that a search can do.
        rungs = [Rung(1, 1, 1, k, k, block_share, -OFF, 0, OFF, -OFF, 0, 0, 0)]
        rung = rungs[0]._replace(size=2 * k + 24, least_rescored=0)
        for number, tolerance in enumerate(_TOLERANCES.tolist(), 1):
            rung = protector.take_caution(rung, number, tolerance)
            if rung.recall < 1 - tolerance:  # the last rung may have done well enough for this one
                rung, recalls = yield from self._fit_margins(rung, tolerance)
                self._note_streaks(recalls)
            sure = min(rung.sure_recall, 1 - _CLOSE_ENOUGH[0] * tolerance)
            fitted = rung
            rung, sure = yield from protector.protect(rung, sure, self.rows.slope)
            if (rung.cell_margin, rung.row_margin) != (fitted.cell_margin, fitted.row_margin):
                rung = self._measure(rung)[0]
                yield
            rungs.append(rung._replace(sure_recall=sure))

        # The top of the ladder, for the highest targets, is the exhaustive search.
        longest, last = self.bench.scope.n_visible * finder.copies, rungs[-1]
        work = max(finder.scan_work + longest * self.bench.searcher.row_work, 2 * last.work)
        top = last._replace(work=work, probes=finder.n_cells, size=2 * longest, recall=1, sure_recall=1)
        top = top._replace(
            reach=1e4 * last.reach, cell_margin=last.cell_margin + 3, row_margin=last.row_margin + 3
        )
        bottom = rungs[0]._replace(work=rungs[1].work / 4)
        return [bottom, *rungs[1:], top._replace(miss_budget=max(last.miss_budget / 1000, 1e-30))]

    def _note_streaks(self, recalls: list[Array]) -> None:
        self.streaks = [(old + 1) * (new == 1) for old, new in zip(self.streaks, recalls, strict=True)]

    def _fit_margins(self, last: Rung, tolerance: float) -> Steps[tuple[Rung, list[Array]]]:
        """What `_measure` gives for the rung on which like queries miss about this share."""
        rung, least_margin = last, max(_MARGIN_PER_PROBIT * probit(1 - tolerance), last.cell_margin)
        for attempt in range(_MOST_ATTEMPTS):
            reach = math.exp(min(self.cells.guess((1 - self.row_share) * tolerance), 20))
            rung = rung._replace(
                reach=max(reach, last.reach) if self.examiner.has_cells else 1,
                row_margin=max(self.rows.guess(self.row_share * tolerance), last.row_margin, -0.5),
            )
            rung, recalls = self._measure(self._fit_first_round(rung, last, least_margin))
            yield
            misses = 1 - rung.recall
            is_least = (rung.reach, rung.row_margin) == (last.reach, last.row_margin)
            is_lowest = last.cell_margin == -OFF  # where a rung that does too well costs little
            is_over = misses < _CLOSE_ENOUGH[0] * tolerance and not is_least and not is_lowest
            if misses <= _CLOSE_ENOUGH[1] * tolerance and (attempt or not is_over):
                break
            if attempt and misses > tolerance:  # past a tight cluster the gaps are too wide for any reach
                least_margin = rung.cell_margin + _CELL_STEP
        return rung, recalls

    def _fit_first_round(self, rung: Rung, last: Rung, least_margin: float) -> Rung:
        """With the sizes and the cell margins that the first rounds of like queries show."""
        (_, like), (places, strangers) = self.trials
        trial = strangers if 2 * len(places) > len(like) else like
        blind = rung._replace(
            size=2 * rung.size, least_rescored=0, cell_margin=-99, extra_cell_margin=0, miss_budget=OFF
        )
        outcome = self.examiner.run(trial[:_COSTED_QUERIES], blind)
        margins = outcome.first_margins[~np.isnan(outcome.first_margins)]
        least, full = np.quantile(margins, _MARGIN_QUANTILES).tolist() if len(margins) else (0, 0)
        least = max(least, least_margin)
        return rung._replace(
            probes=max(float(outcome.probes.mean()), last.probes),
            size=max(1.1 * float(np.quantile(outcome.taken, _SIZE_QUANTILE)) + 4, last.size),
            least_rescored=max(float(np.quantile(outcome.taken, _STEP_QUANTILE)), last.least_rescored),
            cell_margin=least,
            extra_cell_margin=max(full - least, last.cell_margin + last.extra_cell_margin - least, 0),
        )

    def _measure(self, rung: Rung) -> tuple[Rung, list[Array]]:
        """The rung with its work and its recall, and the recalls in each trial. The curves learn from it."""
        recalls, outcome = self._try_like(rung)
        easy, hard = recalls[0], recalls[0].copy()
        hard[self.trials[1][0]] = recalls[1]
        misses = float(1 - min(easy.mean(), hard.mean()))
        row_misses = self._count_row_misses(rung, recalls) if self.examiner.has_cells else misses
        self.cells.note(math.log(rung.reach), misses - row_misses)
        self.rows.note(rung.row_margin, max(row_misses, 0.1 / len(easy)))  # none seen does not mean none
        work = max(float(outcome.works.mean()), 4)
        row_work = float(outcome.rescored.mean()) * self.bench.searcher.row_work
        if self.examiner.has_cells:  # the dearer half may miss more
            self.row_share = min(max(_ROW_THRIFT * row_work / work, _ROW_SHARES[0]), _ROW_SHARES[1])
        else:  # no setting changes the cost of a full scan, so an effort scales the rescoring alone
            work = max(row_work, 4)
        sure = min(_discount(easy), _discount(hard))
        return rung._replace(work=work, recall=1 - misses, sure_recall=sure), recalls

    def _try_like(self, rung: Rung) -> tuple[list[Array], Outcome]:
        """The recalls in each trial, and the outcome of the costed queries as strangers."""
        all_recalls, costed = [], np.zeros((len(Outcome._fields), min(len(self.streaks[0]), _COSTED_QUERIES)))
        for (places, trial), streaks in zip(self.trials, self.streaks, strict=True):
            tried, recalls = np.flatnonzero((streaks < 2) | (places < _COSTED_QUERIES)), np.ones(len(trial))
            outcome = np.array(self.examiner.run(trial[tried], rung))
            recalls[tried], first = outcome[0], places[places < _COSTED_QUERIES]
            costed[:, first] = outcome[:, : len(first)]
            all_recalls.append(recalls)
        return all_recalls, Outcome(*costed)

    def _count_row_misses(self, rung: Rung, all_recalls: list[Array]) -> float:
        """The share of neighbours that lay in cells that were probed, and were missed all the same."""
        (_, like), (places, strangers) = self.trials
        is_alone = ~np.isin(np.arange(len(like)), places)
        parts = (like[is_alone], all_recalls[0][is_alone]), (strangers, all_recalls[1])
        return sum(self.examiner.regain(trial, recalls, rung) for trial, recalls in parts) / len(like)


def _discount(recalls: Array) -> float:
    """The mean, less what chance may have added. The last term keeps a few queries from proving much."""
    error = recalls.std() / math.sqrt(len(recalls))
    return max(float(recalls.mean() - _STANDARD_ERRORS * error - 0.5 / len(recalls)), 0.0)
