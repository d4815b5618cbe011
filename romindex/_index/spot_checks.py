"""Searches for a few added rows, to notice between reviews that the thresholds no longer hold.

Thresholds that were fitted on easy rows can fail on harder ones, and a rotation that keeps only some
directions is blind to rows that use others. No sign of either is as sure as the recall itself.

Regions of any collection differ in recall, and the promise is for their mean. So the newest rows are
watched only for a gross failure, and those that no review has seen the more closely the more they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._seeds import Purpose, generator
from .._vectors import Array, Vectors
from .calibration import EXHAUSTIVE_MARGIN, Bench, GroundTruth, Outcome, Trial
from .finders import is_held_out
from .search import search_rows
from .state import State
from .store import RowReader
from .support import Workers, bitmap

COSTLY_MARGIN = 1.6  # which multiplies the work by about ten

_K = 10
_DEPTH = 32  # neighbours: room for a group of siblings before those
_NEWEST_QUERIES, _UNSEEN_QUERIES = 6, 16
_QUERIES_PER_TURNOVER = 512
_FITTED_QUERIES = 96  # they measure a recall of 0.95 to about 0.01
_MOST_QUERIES = 256  # after drift, where they are cheap: they can also judge k = 1
_SURE_ERRORS = 0.3  # that they must pass by: the first margin to pass has mostly been lucky
_HIGH_RECALL = 0.99  # the highest target that the promise covers
_SCANNED_QUERIES = 48  # they share one pass over the store
_MOST_SCANNED = 1 << 23  # values; up to here a scan costs little more than the wider search
_DRAWN = 1024  # rows, to find so many that are live and held out

_GROSS_SHORTFALL = 0.25
_LEAST_SLACK = 0.02  # as the promise allows any queries
_MOST_COST = 0.004  # of the mean recall, that a shortfall on few rows may take
# In Page's cumulative sum, each query adds its shortfall less the slack. Chance seldom adds up to this.
_ALARM = 1.0

_MARGINS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2, COSTLY_MARGIN, EXHAUSTIVE_MARGIN)  # tried in turn
_LASTING_MARGIN, _MANY_UNSEEN = 0.3, 0.25  # with this share of the rows, half as much work again is too much
_COSTLY_WORK = 10  # times what the calibration expects


class Verdict(NamedTuple):
    state: State  # with the evidence so far, and if that is enough, with wider margins
    needs_review: bool  # searches for such rows are right, but slow


def check_added_rows(state: State, n_newest: int, workers: Workers, *, has_drifted: bool = False) -> Verdict:
    rng = generator(state.options.seed, Purpose.CHECKS, len(state.ids), state.n_removed)
    n_unseen = min(max(len(state.ids) - state.n_trained, n_newest), len(state.ids))
    newest, unseen = (_draw_rows(state, count, rng) for count in (n_newest, n_unseen))
    if not len(newest) or not len(unseen) or not state.calibration.ladders:
        return Verdict(state, False)
    target, margin = state.options.recall, state.calibration.extra_margin
    slack = _LEAST_SLACK if margin else max(_MOST_COST * len(state.ids) / n_unseen, _LEAST_SLACK)
    # An update that has changed much gets as many queries as small ones would have shared.
    count = min(max(_UNSEEN_QUERIES, _QUERIES_PER_TURNOVER * n_newest // len(state.ids)), _FITTED_QUERIES)
    first = newest[:_NEWEST_QUERIES]
    truth = _guess_truth(state, np.concatenate([first, unseen[:count]]), workers)
    outcome = _search(state, truth, _K, workers)
    of_newest, of_unseen = np.split(outcome.recalls, [len(first)])
    shortfall = state.wear.shortfall + float((target - slack - of_unseen).sum())

    may_narrow = 0 < margin < COSTLY_MARGIN
    if of_newest.mean() < target - _GROSS_SHORTFALL:
        truth = _find_truth(state, newest[:_SCANNED_QUERIES], workers)
        if _search(state, truth, _K, workers).recalls.mean() < target - _GROSS_SHORTFALL:
            state, shortfall = _fit_margin(state, truth, margin, target, workers), 0.0
    is_suspect = shortfall > _ALARM or has_drifted
    if state.calibration.extra_margin == margin and (is_suspect or (may_narrow and shortfall < -2 * _ALARM)):
        truth = _guess_truth(
            state, unseen if has_drifted and _is_quick_to_scan(state) else unseen[:_FITTED_QUERIES], workers
        )
        # Rows of a new cluster may be just what the next queries are like. Others only count to the mean.
        goal = target if has_drifted else max(target - _LEAST_SLACK / 2, 0)
        state, shortfall = _fit_margin(state, truth, 0.0 if may_narrow else margin, goal, workers), 0.0
    state = replace(
        state, wear=state.wear._replace(shortfall=shortfall if may_narrow else max(shortfall, 0.0))
    )
    is_costly = np.median(outcome.works) > _COSTLY_WORK * state.calibration.expected_work(_K, target)
    bearable = _LASTING_MARGIN if n_unseen > _MANY_UNSEEN * len(state.ids) else COSTLY_MARGIN
    return Verdict(state, bool(is_costly) or state.calibration.extra_margin >= bearable)


def _draw_rows(state: State, n_last: int, rng: np.random.Generator) -> Array:
    """Some of the last rows that searches can find, those first that have shaped no cell."""
    n_last = min(n_last, len(state.ids))
    rows = len(state.ids) - 1 - rng.choice(n_last, min(_DRAWN, n_last), replace=False)
    rows = rows[np.argsort(~is_held_out(rows), kind="stable")]
    return rows[~bitmap.holds(state.removed, rows) & ~np.isin(rows, state.zero_rows)][:_MOST_QUERIES]


def _fit_margin(state: State, truth: GroundTruth, least: float, recall: float, workers: Workers) -> State:
    """With the narrowest extra margin, from `least` on, that gives these queries this recall."""

    # One neighbour each tells little. Of few queries only a clear shortfall counts; many must clearly pass.
    targets, errors = [state.options.recall], -1.0
    if len(truth.own) > _FITTED_QUERIES:
        targets, errors = [state.options.recall, _HIGH_RECALL], _SURE_ERRORS

    def serves_one(target: float) -> bool:
        least = target - (state.options.recall - recall)
        found = _search(state, truth, 1, workers, target).recalls
        return bool(found.mean() >= least + errors * np.sqrt(max(least * (1 - least), 0) / len(found)))

    for margin in (each for each in _MARGINS if each >= least):
        if margin != state.calibration.extra_margin:
            state = replace(state, calibration=replace(state.calibration, extra_margin=margin))
        if _search(state, truth, _K, workers).recalls.mean() >= recall and all(map(serves_one, targets)):
            break
    return state


def _is_quick_to_scan(state: State) -> bool:
    return len(state.ids) * state.space.width <= _MOST_SCANNED


def _guess_truth(state: State, rows: Array, workers: Workers) -> GroundTruth:
    """In a large store, by a search with far wider margins. That misses only what is far off."""
    if _is_quick_to_scan(state):
        return _find_truth(state, rows, workers)
    store, margin = state.require_store("a check"), state.calibration.extra_margin + COSTLY_MARGIN
    settings = replace(state.calibration, extra_margin=margin).settings(
        _DEPTH, state.options.recall, 1.0, len(state)
    )
    searcher, scope = state.make_searcher(state.space.for_rows(), store), state.scope.without_zero_rows()
    queries = store.precise_rows(rows)
    found, distances = search_rows(
        searcher, scope, Vectors(queries), _DEPTH, settings, workers, left_out=rows[:, None].copy()
    )
    return GroundTruth.of_answers(queries, rows, found, distances, state.space).mark_siblings(
        store, state.space
    )


def _find_truth(state: State, rows: Array, workers: Workers) -> GroundTruth:
    store, scope = state.require_store("a check"), state.scope.without_zero_rows()
    return GroundTruth.of_rows(RowReader.of_store(store), store, scope, rows, state.space, workers)


def _search(
    state: State, truth: GroundTruth, k: int, workers: Workers, recall: float | None = None
) -> Outcome:
    """For each row as a stranger would ask for it: without itself and its siblings."""
    trial, (places, strangers) = Trial.of_truth(truth, k), Trial.of_strangers(truth, k)
    left_out, bounds = np.full((len(trial), strangers.left_out.shape[1]), -1), trial.bounds.copy()
    left_out[:, 0], left_out[places], bounds[places] = truth.own, strangers.left_out, strangers.bounds
    searcher = state.make_searcher(state.space.for_rows(), state.store)
    bench = Bench(searcher, state.scope.without_zero_rows(), workers)
    return bench.run(
        Trial(trial.queries, left_out, bounds), k, state.settings(k, recall or state.options.recall, 1.0)
    )
