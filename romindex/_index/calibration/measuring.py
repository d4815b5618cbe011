"""Fits the thresholds of the stopping rules, by searching for queries whose neighbours are known.

A ladder is climbed a rung at a time, each allowing half the misses of the last. Queries like the rows set
the reach and the margins. Unlike ones set the budget of misses and the extra row margin, which cost like
ones little; and where their misfit does not give them away, they widen the margins for all.
Work is counted and never timed, so a seed gives one index.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._vectors import Array
from ..search import Settings
from ..support import Steps
from .ladders import OFF, Calibration, Misfits, Rung, make_settings, probit
from .trials import UNLIKE_QUERIES, Bench, Outcome, Trial
from .truth import GroundTruth, Truths

# Thresholds change slowly with k, but for a bump near the size of the data's clusters. The first is measured
# best, and guides the others.
_LADDER_KS = (10, 1, 30, 100)
_TOLERANCES = 0.4 / 2 ** np.arange(7)  # the share of the neighbours that each rung may miss
_FEW_QUERIES = 200  # are enough from k = 30, where each tells much
_DEAR_SHARE = 0.35  # of an exact scan: if a hasty search costs this, one at a recall of 0.95 costs about all
_COSTED_QUERIES = 100  # are searched on every rung, to tell its work; the rest only until they are perfect
_STANDARD_ERRORS = 2  # taken off a measured recall
_MOST_ATTEMPTS = 6  # at one rung; it mostly takes one or two
_CLOSE_ENOUGH = 0.7, 1.25  # a rung's misses, over those allowed
_ROW_SHARES = 0.04, 0.5  # of the misses, the least and the most that are left to rescoring
_ROW_THRIFT = 0.6  # halving the misses of rescoring adds a smaller share to its work than those of probing
# Added to a row margin, the first mostly leaves only the misses of the cells. The second is for rows of few
# dimensions, which share their codes: their estimates lie in heaps, with nothing to gain between two.
_WIDE = 1.5, 6.0
_LEAST_TELLING = 10  # queries, none of which a wide margin helps, before the wider is tried
# A first round should leave at least the cell margin that it leaves for all but the hardest like queries.
# The median one is about what reaches the same recall with no first round, and is for cautious queries.
_MARGIN_QUANTILES = 0.02, 0.55
_MARGIN_PER_PROBIT = 0.4  # whatever those say: about half of what the margin alone needs on easy data
_CELL_STEP = 0.3  # by which it grows when a longer reach has not helped
_SIZE_QUANTILE = 0.96  # of like queries fit their shortlist; the others scan their cells again
_STEP_QUANTILE = 0.45  # of them need no more rows than the first step takes: each step waits for memory
_MISFIT_QUANTILES = 0.002, 0.02, 0.88, 0.992  # of like queries: few of them should pay for caution

_BUDGET_RATIO = 3  # the rule for cells overstates misses, so its budget may be this many times those allowed
_UNLIKE_SLACK = 0.012  # unlike queries may miss this much more; the promise allows them 0.02
_MOST_TIGHTENINGS = 12  # of one rung for unlike queries
_RETRIED_WORK = 4  # times that of like queries; dearer unlike ones are cautious, and so have wide margins
_MOST_IN_VAIN = 3  # tightenings that gain nothing; then the row margin is raised, whatever seems at fault
_ROW_STEP = 0.4  # by which the extra row margin grows: it about halves the misses


def calibrate(bench: Bench, truths: Truths, unlike: GroundTruth, loss: Array) -> Steps[Calibration]:
    """For queries like the sample, or else like the rows; and in either case safe for others."""
    bench.workers.progress.stage("calibrating", len(_LADDER_KS))
    least_work = Settings(probes=1, size=1)
    outcome = bench.run(Trial.of_truth(truths.likeliest, 1), 1, least_work)
    misfits = Misfits(*np.quantile(outcome.misfits, _MISFIT_QUANTILES).tolist())
    is_dear = _are_searches_dear(bench, truths.likeliest)
    ladders: dict[int, list[Rung]] = {}
    for k in _LADDER_KS:
        count = _FEW_QUERIES if is_dear or k > _LADDER_KS[0] else len(outcome.works)
        climb = _Climb(bench, truths.likeliest, unlike, misfits, k, ladders.get(_LADDER_KS[0]), count)
        ladders[k] = yield from climb.run()
        bench.workers.progress.advance(1)
    return Calibration(dict(sorted(ladders.items())), bench.scope.n_visible, loss, misfits)


def _are_searches_dear(bench: Bench, truth: GroundTruth) -> bool:
    """As among few rows, or many copies. The wide margin that few queries leave then costs little."""
    assert bench.searcher.finder is not None
    k, trial = _LADDER_KS[0], Trial.of_truth(truth, _LADDER_KS[0])[:_COSTED_QUERIES]
    hasty, exact = Settings(probes=2, size=4 * k, row_margin=0), Settings()
    works = [bench.run(trial, k, settings).works.mean() for settings in (hasty, exact)]
    return bench.searcher.finder.n_cells > 1 and bool(works[0] > _DEAR_SHARE * works[1])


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

    def __init__(
        self,
        bench: Bench,
        truth: GroundTruth,
        unlike: GroundTruth,
        misfits: Misfits,
        k: int,
        guide: list[Rung] | None,
        count: int,
    ) -> None:
        self.bench, self.misfits, self.k, self.guide = bench, misfits, k, guide
        assert bench.searcher.finder is not None
        self.finder = bench.searcher.finder
        like = Trial.of_truth(truth, k)[:count]
        places, strangers = Trial.of_strangers(truth, k)
        # Stand-ins are tried as they are, and those that have siblings also as strangers.
        self.trials = [(np.arange(len(like)), like), (places[places < count], strangers[places < count])]
        self.streaks = [np.zeros(len(trial)) for _, trial in self.trials]  # of rungs with no miss

        self.unlike = Trial.of_truth(unlike, k)
        n_drawn = np.count_nonzero(unlike.own < 0)  # any others are rows, which make one kind
        self.kinds = np.minimum(np.arange(len(self.unlike)), n_drawn) // UNLIKE_QUERIES
        if k > _LADDER_KS[0]:
            self.unlike, self.kinds = self.unlike[::3], self.kinds[::3]
        self.unlike_recalls, self.unlike_works = np.zeros((2, len(self.unlike)))

        self.cells = _Curve(
            1.5 if guide is None else math.log(guide[1].reach * (k / _LADDER_KS[0]) ** 0.4), slope=2
        )
        self.rows = _Curve(0.0)
        self.row_share = _ROW_SHARES[1] if self.finder.n_cells > 1 else 1.0

    def run(self) -> Steps[list[Rung]]:
        rungs = [Rung(1, 1, 1, self.k, self.k, self.finder.block_share, -OFF, 0, OFF, -OFF, 0, 0, 0)]  # the least that a search can do
        rung = rungs[0]._replace(size=2 * self.k + 24, least_rescored=0)
        for number, tolerance in enumerate(_TOLERANCES.tolist(), 1):
            rung = self._take_caution(rung, number, tolerance)
            if rung.recall < 1 - tolerance:  # the last rung may have done well enough for this one
                rung, recalls = self._fit_margins(rung, tolerance)
                self._note_streaks(recalls)
            sure = min(rung.sure_recall, 1 - _CLOSE_ENOUGH[0] * tolerance)
            if self.finder.n_cells > 1:  # with normal errors, this margin is enough for any query
                rung = rung._replace(
                    extra_row_margin=max(rung.extra_row_margin, probit(sure) - rung.row_margin)
                )
            fitted = rung
            rung, sure = self._protect_unlike(rung, sure)
            if (rung.cell_margin, rung.row_margin) != (fitted.cell_margin, fitted.row_margin):
                rung = self._measure(rung)[0]
            rungs.append(rung._replace(sure_recall=sure))
            yield

        # The top of the ladder, for the highest targets, is the exhaustive search.
        longest, last = self.bench.scope.n_visible * self.finder.copies, rungs[-1]
        work = max(self.finder.scan_work + longest * self.bench.searcher.row_work, 2 * last.work)
        top = last._replace(work=work, probes=self.finder.n_cells, size=2 * longest, recall=1, sure_recall=1)
        top = top._replace(
            reach=1e4 * last.reach, cell_margin=last.cell_margin + 3, row_margin=last.row_margin + 3
        )
        bottom = rungs[0]._replace(work=rungs[1].work / 4)
        return [bottom, *rungs[1:], top._replace(miss_budget=max(last.miss_budget / 1000, 1e-30))]

    def _note_streaks(self, recalls: list[Array]) -> None:
        self.streaks = [(old + 1) * (new == 1) for old, new in zip(self.streaks, recalls, strict=True)]

    def _take_caution(self, rung: Rung, number: int, tolerance: float) -> Rung:
        """What unlike queries get before any is tried: real ones may be harder than those drawn."""
        budget = min(rung.miss_budget, _BUDGET_RATIO * (tolerance + _UNLIKE_SLACK) * max(self.k, 3))
        extra, row_margin = max(rung.extra_row_margin, _ROW_STEP * (self.finder.n_cells > 1)), rung.row_margin
        if self.guide is not None and self.k < _LADDER_KS[0]:  # one neighbour each tells too little
            budget = min(budget, self.guide[number].miss_budget / 3)
            extra = max(extra, self.guide[number].extra_row_margin)
            row_margin = max(row_margin, self.guide[number].row_margin)
        return rung._replace(miss_budget=budget, row_margin=row_margin, extra_row_margin=extra)

    def _fit_margins(self, last: Rung, tolerance: float) -> tuple[Rung, list[Array]]:
        """What `_measure` gives for the rung on which like queries miss about this share."""
        rung, least_margin = last, max(_MARGIN_PER_PROBIT * probit(1 - tolerance), last.cell_margin)
        for attempt in range(_MOST_ATTEMPTS):
            reach = math.exp(min(self.cells.guess((1 - self.row_share) * tolerance), 20))
            rung = rung._replace(
                reach=max(reach, last.reach) if self.finder.n_cells > 1 else 1,
                row_margin=max(self.rows.guess(self.row_share * tolerance), last.row_margin, -0.5),
            )
            rung, recalls = self._measure(self._fit_first_round(rung, last, least_margin))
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
        blind = rung._replace(size=2 * rung.size, least_rescored=0, cell_margin=-99, extra_cell_margin=0, miss_budget=OFF)
        outcome = self._try(trial[:_COSTED_QUERIES], blind)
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
        row_misses = misses if self.finder.n_cells == 1 else self._count_row_misses(rung, recalls)
        self.cells.note(math.log(rung.reach), misses - row_misses)
        self.rows.note(rung.row_margin, max(row_misses, 0.1 / len(easy)))  # none seen does not mean none
        work = max(float(outcome.works.mean()), 4)
        row_work = float(outcome.rescored.mean()) * self.bench.searcher.row_work
        if self.finder.n_cells > 1:  # the dearer half may miss more
            self.row_share = min(max(_ROW_THRIFT * row_work / work, _ROW_SHARES[0]), _ROW_SHARES[1])
        else:  # no setting changes the cost of a full scan, so an effort scales the rescoring alone
            work = max(row_work, 4)
        sure = min(_discount(easy), _discount(hard))
        return rung._replace(work=work, recall=1 - misses, sure_recall=sure), recalls

    def _try(self, trial: Trial, rung: Rung) -> Outcome:
        return self.bench.run(trial, self.k, make_settings(rung, self.misfits))

    def _try_like(self, rung: Rung) -> tuple[list[Array], Outcome]:
        """The recalls in each trial, and the outcome of the costed queries as strangers."""
        all_recalls, costed = [], np.zeros((len(Outcome._fields), min(len(self.streaks[0]), _COSTED_QUERIES)))
        for (places, trial), streaks in zip(self.trials, self.streaks, strict=True):
            tried, recalls = np.flatnonzero((streaks < 2) | (places < _COSTED_QUERIES)), np.ones(len(trial))
            outcome = np.array(self._try(trial[tried], rung))
            recalls[tried], first = outcome[0], places[places < _COSTED_QUERIES]
            costed[:, first] = outcome[:, : len(first)]
            all_recalls.append(recalls)
        return all_recalls, Outcome(*costed)

    def _count_row_misses(self, rung: Rung, all_recalls: list[Array]) -> float:
        """The share of neighbours that lay in cells that were probed, and were missed all the same."""
        (_, like), (places, strangers) = self.trials
        is_alone = ~np.isin(np.arange(len(like)), places)
        parts = (like[is_alone], all_recalls[0][is_alone]), (strangers, all_recalls[1])
        return sum(self._regain(trial, recalls, rung) for trial, recalls in parts) / len(like)

    def _regain(self, trial: Trial, recalls: Array, rung: Rung) -> float:
        """The sum of the recalls that a wide row margin adds, as some of the imperfect queries show it."""
        short = np.flatnonzero(recalls < 1)
        some = short[: _COSTED_QUERIES if self.k <= _LADDER_KS[0] else _COSTED_QUERIES // 4]
        for wide in _WIDE:
            wider = self._try(
                trial[some], rung._replace(row_margin=rung.row_margin + wide, size=2 * rung.size)
            )
            if len(some) < _LEAST_TELLING or (wider.recalls > recalls[some]).any():
                break
        told = wider.gave_up == 0  # an exact scan would also regain what lay in other cells
        gained, missed = (wider.recalls - recalls[some])[told].sum(), (1 - recalls[some])[told].sum()
        return float((1 - recalls).sum() * (max(gained, 0) / missed if missed else 0.5))

    def _protect_unlike(self, rung: Rung, sure: float) -> tuple[Rung, float]:
        """Tightens the rung until every unlike kind comes near the sure recall, or else lowers that."""
        recalls, kinds, slack = self.unlike_recalls, self.kinds, _UNLIKE_SLACK
        if self.k < _LADDER_KS[0]:  # with one neighbour each, a kind is measured only this well
            slack += math.sqrt((1 - sure) / UNLIKE_QUERIES)
        # Beside a sample, the rows are a kind that gets no slack, so it is counted among their misses.
        are_rows, allowed = self.unlike.left_out[:, 0] >= 0, 1 - sure + slack
        best = 1 + slack * (np.bincount(kinds, are_rows) > 0)
        # A longer first round can lose a neighbour among its rivals, so what was found is tried again.
        recalls[are_rows | (self.unlike_works < _RETRIED_WORK * rung.work)] = 0
        before = 1.0  # the worst kind's misses, if the last step was one for cautious queries
        history: list[float] = []  # of the worst kind's misses
        for _ in range(_MOST_TIGHTENINGS):
            misses = best - np.bincount(kinds, recalls) / np.bincount(kinds)
            short = np.flatnonzero((misses > allowed)[kinds] & (recalls < 1))
            outcome = self._try(self.unlike[short], rung)
            recalls[short], self.unlike_works[short] = outcome.recalls, outcome.works
            misses = best - np.bincount(kinds, recalls) / np.bincount(kinds)
            if misses.max() <= allowed:
                return rung, sure
            history.append(float(misses.max()))
            worst = kinds == misses.argmax()
            cautions = np.interp(outcome.misfits, self.misfits, (1, 0, 0, 1))
            is_cautious = np.average(cautions, weights=(1 - outcome.recalls) * worst[short]) > 0.4
            is_cautious &= misses.max() != before
            before = misses.max() if is_cautious else 1.0
            in_rows = 2 * self._regain(self.unlike[worst], recalls[worst], rung) > (1 - recalls[worst]).sum()
            in_rows |= history.count(history[-1]) > _MOST_IN_VAIN
            shortfall = min(max(probit(1 - allowed) - probit(1 - misses.max()), 0.08), 0.5)
            if in_rows and is_cautious:
                rung = rung._replace(extra_row_margin=rung.extra_row_margin + _ROW_STEP)
            elif in_rows or self.finder.n_cells == 1:
                rung = rung._replace(row_margin=rung.row_margin + 2 * self.rows.slope * shortfall)
            elif is_cautious:
                rung = rung._replace(miss_budget=max(rung.miss_budget / math.exp(4 * shortfall), 1e-30))
            else:
                step = max(rung.extra_cell_margin, 0.3) * max(2 * shortfall, 0.4)
                extra = max(rung.extra_cell_margin - step, 0)
                rung = rung._replace(cell_margin=rung.cell_margin + step, extra_cell_margin=extra)
        return rung, max(sure - (history[-1] - allowed), 0)


def _discount(recalls: Array) -> float:
    """The mean, less what chance may have added. The last term keeps a few queries from proving much."""
    error = recalls.std() / math.sqrt(len(recalls))
    return max(float(recalls.mean() - _STANDARD_ERRORS * error - 0.5 / len(recalls)), 0.0)
