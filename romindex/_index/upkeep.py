"""Keeps a changing index as good as a new one, with a little work after some of its updates.

- The cells are tended after a few changes for each, in time proportional to those.
- Recall is spot-checked whenever 3% of the rows have changed.
- Removed rows are dropped once they are three tenths of all, by one copy of the rest.
- A review starts once the changes reach the number of rows, or when a check asks. Many updates share it.

All of it goes by counted changes and never by the clock, so one history gives one index.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._seeds import Purpose, generator
from .building import drop_removed_rows, rebuild_state
from .finders import RowSet, Tending
from .reviewing import Findings, apply_findings, review
from .spot_checks import COSTLY_MARGIN, check_added_rows
from .state import State
from .store import Store
from .support import Steps, Workers, bitmap

_LEAST_CHANGES = 32  # so that a tiny index is not forever busy
_SMALL_ROWS = 1024  # up to here a build takes no longer than its calibration, and is the better upkeep
_SMALL_CHANGES = 0.5  # of its rows, after which such an index is built again

_TENDED_PER_ROOT = 18  # times √n changes, some six a cell: they outweigh making a router again
_LEAST_TENDED = 256

_CHECKS = 32  # between two reviews: rows that none has yet seen are too few to spoil the mean recall
_LEAST_CHECKED = 256  # changes

_MOST_REMOVED = 0.3  # with a full log, a file then stays under twice the size of a new one

_REVIEW_SPAN = 0.25  # of the rows: the changes over which a review is spread
_LEAST_SPAN = 8000  # or all the rows, if they are fewer: a small index is hardly quicker to review
_URGENCY = 4  # times as fast, while searches are slow for the lack of it
_REVIEW_STEPS = 240  # about the most that one has; a longer one does the rest at its end


@dataclass
class Review:
    """A review under way. It belongs to one process: another that goes on with the index starts its own."""

    state: State
    steps: Steps[Findings] | None  # None once it has ended, or failed
    wear: int  # that has been paid for
    n_left: float = _REVIEW_STEPS
    credit: float = 0.0


def keep_up(
    before: State, state: State, running: Review | None, workers: Workers
) -> tuple[State, Review | None]:
    """`state`, which an update made of `before`, with the work that has fallen due."""
    is_sparse = state.n_removed > _MOST_REMOVED * len(state.ids) + _LEAST_CHANGES
    if state.store is None:
        return drop_removed_rows(state, workers) if is_sparse else state, None
    if state.calibration is not before.calibration:  # the update built it again
        return state, None
    n_rows, n_untended, start = len(state), state.n_untended, _find_review_start(state)
    worn, wear = before.count_wear(), state.wear.amount + n_untended
    if _is_small(state, n_rows):
        is_stale = wear > _SMALL_CHANGES * state.n_trained + _LEAST_CHANGES
        return rebuild_state(state, workers) if is_stale or is_sparse else state, None

    is_dropping = is_sparse and worn < start  # a review needs rows to keep their numbers
    is_untended = n_untended >= max(_TENDED_PER_ROOT * math.sqrt(n_rows), _LEAST_TENDED)
    has_drifted = state.finder is not None and state.finder.has_drifted(before.finder)
    if is_dropping or is_untended or has_drifted:
        state = tend_state(drop_removed_rows(state, workers) if is_dropping else state, n_untended, workers)
    period, n_changed = max(start // _CHECKS, _LEAST_CHECKED), wear - worn
    # A few strays matter little to the mean recall; but under ip, a few long rows may be most answers.
    has_drifted &= n_changed >= max(period // 2, _LEAST_CHANGES) or state.space.metric == "ip"
    if wear // period > worn // period or has_drifted:
        state, needs_review = check_added_rows(
            state, max(period, n_changed), workers, has_drifted=has_drifted
        )
        if needs_review and worn < start:  # it starts with this update, which pays for its share
            state = replace(state, wear=state.wear._replace(amount=state.wear.amount + start - worn))
            worn, wear = start, start + n_changed
    return (state, None) if wear < start else _go_on_reviewing(worn, state, running, workers)


def _is_small(state: State, n_rows: int) -> bool:
    if n_rows - len(state.zero_rows) <= _SMALL_ROWS:
        return True
    has_shrunk = state.finder is not None and (state.n_removed > 0 or n_rows < state.calibration.n_rows)
    return has_shrunk and state.options.choose_kind(n_rows, state.space.width) == "exact"


def _find_review_start(state: State) -> int:
    return state.calibration.n_rows or state.n_trained


def tend_state(state: State, n_changes: int, workers: Workers) -> State:
    finder = state.finder
    if finder is not None:
        rng = generator(state.options.seed, Purpose.TENDING, len(state.ids), state.n_removed)
        rows = RowSet(state.require_store("upkeep"), state.space, bitmap.NO_PLACES)
        finder = finder.tend(Tending(rows, state.removed, len(state), state.options, n_changes, rng, workers))
    wear = state.wear._replace(n_tended=state.n_changes, amount=state.count_wear())
    return replace(state, finder=finder, wear=wear)


def _go_on_reviewing(
    worn: int, state: State, running: Review | None, workers: Workers
) -> tuple[State, Review | None]:
    """Does the share of the remaining steps that this update has of the wear left before they are due."""
    start, wear = _find_review_start(state), state.count_wear()
    if running is None or running.steps is None or not _continues(running.state, state):
        quiet = Workers(workers.threads, folder=workers.folder)  # it outlives this update's progress bar
        running = Review(state, review(state, quiet), max(worn, start))
    is_urgent = running.state.calibration.extra_margin >= COSTLY_MARGIN
    end = start + max(_REVIEW_SPAN * start, min(start, _LEAST_SPAN)) / (_URGENCY if is_urgent else 1)
    if wear >= end:
        running.credit = math.inf
    elif wear > running.wear:
        running.credit += (running.n_left - running.credit) * (wear - running.wear) / (end - running.wear)
    running.wear = wear

    steps, running.steps = running.steps, None  # an error or Ctrl-C ends a generator
    assert steps is not None
    try:
        while running.credit >= 1:
            next(steps)
            running.credit, running.n_left = running.credit - 1, running.n_left - 1
    except StopIteration as stop:
        if _has_same_rows(running.state.store, state.store):
            return _end_review(state, stop.value, workers), None
        return _go_on_reviewing(worn, state, None, workers)
    running.steps = steps
    return state, running


def _end_review(state: State, findings: Findings, workers: Workers) -> State:
    """Rows that came meanwhile are new to a new finder, and may still need the margin that they had."""
    n_unseen = len(state.ids) - len(findings.state.ids)
    state = apply_findings(state, findings, workers)
    if findings.finder is not None:
        state = tend_state(state, state.wear.amount, workers)
    return check_added_rows(state, max(n_unseen, len(state) // _CHECKS, _LEAST_CHECKED), workers).state


def _continues(earlier: State, state: State) -> bool:
    """Whether nobody, in any process, has since reviewed, rebuilt or tuned the index."""
    return (
        (earlier.n_trained, earlier.options) == (state.n_trained, state.options)
        and earlier.count_wear() <= state.count_wear()
        and len(earlier.ids) <= len(state.ids)
    )


def _has_same_rows(earlier: Store | None, store: Store | None) -> bool:
    """Whether the store begins with the earlier one's rows. A fold gives the same ones in new arrays."""
    assert earlier is not None and store is not None
    if store.codes.extends(earlier.codes):
        return True
    for start in range(0, len(earlier), step := earlier.codes.step):
        some = np.arange(start, min(start + step, len(earlier)))
        if not np.array_equal(earlier.codes.take(some), store.codes.take(some)):
            return False
    return True
