"""Measures a changed index again, and if need be trains its finder again, in steps.

The steps work on one state, which never changes, while updates go on. What they find is then applied to
the newest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._seeds import Purpose, generator
from .._vectors import Array
from .building import SAMPLE_ROWS, hold_out, judge_store, read_sample, widen_if_lossy
from .calibration import (
    EXHAUSTIVE_MARGIN,
    N_QUERIES,
    Bench,
    Calibration,
    GroundTruth,
    Truths,
    calibrate,
    draw_stand_ins,
    draw_unlike_queries,
)
from .finders import Finder, RowSet, Training, is_held_out
from .space import Space
from .spot_checks import COSTLY_MARGIN
from .state import State
from .store import RowReader, Store, sample_places
from .support import Steps, Workers, weigh
from .wear import Wear

_QUERIES_PER_STEP = 96  # they share one pass over the store
_SCAN_WEIGHT, _TRAINING_WEIGHT = 5, 2  # such steps take about this many times as long as a calibration's
# A finder is trained again at each review until it has seen so many rows. Its choices have then settled.
_SETTLED_ROWS, _SETTLED_PER_COLUMN = 16_384, 16
_MOST_RESCALING = 4  # of the unit, which is a rounded power of two and so may halve or double by chance


@dataclass(frozen=True)
class Findings:
    state: State  # that was reviewed
    calibration: Calibration
    reach: float
    space: Space
    finder: Finder | None  # newly trained; None keeps the present one


def is_settled(state: State) -> bool:
    """Whether the choices that its finder made in training may stand."""
    n_seen, margin = state.calibration.n_rows, state.calibration.extra_margin
    return n_seen >= max(_SETTLED_ROWS, _SETTLED_PER_COLUMN * state.space.width) and margin < COSTLY_MARGIN


def review(state: State, workers: Workers) -> Steps[Findings]:
    store, finder = state.require_store("a review"), state.finder
    rng = generator(state.options.seed, Purpose.REVIEW, len(state.ids))
    live = np.setdiff1d(state.live_rows(), state.zero_rows, assume_unique=True)
    places = live[sample_places(len(live), SAMPLE_ROWS, store.width, rng)]
    sample = store.rows(places)
    reach = store.fit_reach(places, sample).reach
    space = state.space.fit(sample, finder is None or finder.centered)
    is_training = not 1 / _MOST_RESCALING < space.unit / state.space.unit < _MOST_RESCALING
    if finder is not None and not is_training:
        is_training = not is_settled(state) or not finder.suits(
            RowSet(store, state.space, live), rng, workers
        )
    space = space if is_training else state.space
    if finder is None and store.is_plain:
        return Findings(state, state.calibration, reach, space, None)
    yield

    truths = yield from _find_truths(state, store, live, space, workers)
    loss = judge_store(state, store, truths, space, rng)
    if finder is None:
        return Findings(state, Calibration(loss=loss), reach, space, None)
    if is_training:
        rows = RowSet(store, space, live)
        training = Training(rows, state.options, truths.likeliest, hold_out(truths, len(live)), workers)
        training = replace(training, may_cut=state.calibration.extra_margin < EXHAUSTIVE_MARGIN)
        finder, space = yield from weigh(finder.train(finder, training), _TRAINING_WEIGHT)

    scope = state.scope.without_zero_rows()
    queries, own = draw_unlike_queries(truths, space, rng)
    unlike = yield from _join_truths(
        len(queries),
        lambda some: GroundTruth.of_queries(queries[some], own[some], store, space, scope, workers),
    )
    searcher = replace(state, finder=finder).make_searcher(space.for_rows(), store)
    calibration = yield from calibrate(Bench(searcher, scope, workers), truths, unlike, loss)
    return Findings(state, calibration, reach, space, finder if is_training else None)


def apply_findings(state: State, findings: Findings, workers: Workers) -> State:
    """`state` has the reviewed one's rows under their numbers, and may have gained or lost some since."""
    reviewed, store, finder = findings.state, state.require_store("a review"), findings.finder
    if finder is not None and (first := len(reviewed.ids)) < len(store):
        zero_rows = state.zero_rows[state.zero_rows >= first] - first
        new_rows = RowSet(store, findings.space, np.arange(first, len(store)), zero_rows=zero_rows)
        finder = finder.add(new_rows, workers)
    store = widen_if_lossy(replace(store, reach=findings.reach), findings.calibration.loss, state, workers)
    amount = state.count_wear() - reviewed.count_wear()
    state = replace(
        state,
        space=state.space if findings.space is reviewed.space else findings.space,
        store=store,
        finder=finder or state.finder,
        calibration=findings.calibration,
        n_trained=len(reviewed.ids),
    )
    return replace(state, wear=Wear(state.n_changes, amount))


def _find_truths(state: State, store: Store, live: Array, space: Space, workers: Workers) -> Steps[Truths]:
    reader, scope = RowReader.of_store(store), state.scope.without_zero_rows()
    if is_settled(state):  # before that, training leaves out whichever are drawn
        live = live[is_held_out(live)] if np.count_nonzero(is_held_out(live)) >= N_QUERIES else live
    stand_ins = live[draw_stand_ins(reader.select(live), live, state.options.seed)]
    rows = yield from _join_truths(
        len(stand_ins),
        lambda some: GroundTruth.of_rows(reader, store, scope, stand_ins[some], space, workers),
    )
    if (queries := read_sample(state, space)) is None:
        return Truths(rows, None)
    own = np.full(len(queries), -1)
    sample = yield from _join_truths(
        len(queries),
        lambda some: GroundTruth.of_queries(queries[some], own[some], store, space, scope, workers),
    )
    return Truths(rows, sample)


def _join_truths(count: int, find: Callable[[slice], GroundTruth]) -> Steps[GroundTruth]:
    parts = []
    for start in range(0, count, _QUERIES_PER_STEP):
        parts.append(vars(find(slice(start, start + _QUERIES_PER_STEP))))
        yield from [None] * _SCAN_WEIGHT
    return GroundTruth(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
