"""Searches of large cells, which skip the blocks whose summaries lie far from the query."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from index.calibration.promise import (
    LIKE,
    N_QUERIES,
    UNLIKE,
    UNLIKE_QUERIES,
    assert_promise,
    embeddings,
    measure_distances,
)
from index.reference import METRICS, assert_same, loaded, saved

import romindex
from romindex._index.calibration import Bench, Trial
from romindex._index.finders.cells.summaries import Summaries, regroup
from romindex._index.saving import system
from romindex._index.support import GrowingArray, Workers

ROWS, QUERIES = np.split(embeddings(np.random.default_rng(0), 24_000 + N_QUERIES, 48, 8), [24_000])
N_CELLS = 80
SOME_METRICS = ["l2", *(pytest.param(metric, marks=pytest.mark.slow) for metric in METRICS[1:])]


@functools.cache
def file_of(metric):
    index = romindex.build(ROWS, metric, n_cells=N_CELLS, store="float16")
    assert index._state.settings(10, 0.95, 1).block_share < 1
    return saved(index)


def run(state, settings, k=10):
    """The recall against an exhaustive search, and the work of scanning."""
    bounds = romindex.Index(state).search(QUERIES, k, recall=1).distances[:, -1]
    trial = Trial(QUERIES, np.full((len(QUERIES), 1), -1), bounds)
    outcome = Bench(state.searcher, state.scope, Workers()).run(trial, k, settings)
    return outcome.recalls.mean(), (outcome.works - outcome.rescored * state.searcher.row_work).mean()


@pytest.mark.parametrize("metric", SOME_METRICS)
def test_the_promise_holds(metric):
    index, rng = loaded(file_of(metric)), np.random.default_rng(1)
    assert_promise(index, QUERIES, measure_distances(QUERIES, ROWS, metric), LIKE)
    for draw in UNLIKE_QUERIES.values():
        queries = draw(rng, ROWS, 200)
        assert_promise(index, queries, measure_distances(queries, ROWS, metric), UNLIKE, (1, 10), [0.95])


def test_skipping_reads_less_than_whole_cells_that_find_as_much():
    state = loaded(file_of("l2"))._state
    first_round = {"cell_margin": -np.inf, "miss_budget": np.inf, "row_margin": 2}
    settings = state.settings(10, 0.95, 1)._replace(reach=100, **first_round)
    recall, work = run(state, settings)
    trials = [
        run(state, settings._replace(block_share=1, reach=reach)) for reach in np.geomspace(10, 100, 12)
    ]
    assert work < 0.9 * min(other for reached, other in trials if reached >= recall)


def test_rows_without_structure_are_scanned_by_whole_cells():
    rows = np.random.default_rng(2).normal(size=(6000, 48))
    state = romindex.build(rows, kind="cells", n_cells=24)._state
    assert state.finder.view.block_share < 1 == state.settings(10, 0.95, 1).block_share


def test_an_answer_depends_on_neither_batch_nor_level_and_rows_find_themselves(level):
    index = loaded(file_of("l2"))
    queries = np.vstack([QUERIES[:40], UNLIKE_QUERIES["random"](np.random.default_rng(3), ROWS, 20)])
    whole = index.search(queries, threads=2)
    for i, query in enumerate(queries):
        assert_same(index.search(query), romindex.Neighbors(whole.ids[i], whole.distances[i]))
    assert (index.search(ROWS[::40], 1).ids[:, 0] == np.arange(0, len(ROWS), 40)).mean() > 0.995


def test_tight_cells_skip_blocks_too():
    rows, queries = (each + 3e3 * np.eye(48)[np.arange(len(each)) % 2] for each in (ROWS, QUERIES))
    index = romindex.build(rows, n_cells=N_CELLS)
    assert index._state.finder.router.local and index._state.settings(10, 0.95, 1).block_share < 1
    assert_promise(index, queries, measure_distances(queries, rows), LIKE, [10], [0.95])


def test_changes_keep_the_promise_and_give_every_process_the_same_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "sync", lambda descriptor: None)
    rng, path, readers = np.random.default_rng(4), tmp_path / "a.rom", []
    path.write_bytes(file_of("l2"))
    new = embeddings(rng, 9000, 48, 8)
    new[4000:4600] = 0.2 * new[4000:4600] + 1.5 * new[0]  # a new cluster, for which cells are made again
    with romindex.open(path) as index:
        first = index._state.finder
        for number, batch in enumerate(np.split(new, 9)):
            readers.append(romindex.open(path, readonly=True))
            index.add(batch)
            index.remove(index.search(QUERIES[number], 200).ids)
            for reader in readers[:: number % 3 + 1]:
                assert_same(reader.search(QUERIES, effort=0.3), index.search(QUERIES, effort=0.3))
        exact = measure_distances(QUERIES, np.vstack([ROWS, new]), among=index.ids)
        assert_promise(index, QUERIES, exact, LIKE, (1, 10), [0.95])
        finder = index._state.finder
    grouped, counts = finder.summaries.grouped, finder.lists.counts
    assert len(finder.router) != len(first.router) or finder.spreads is not first.spreads, (
        "nothing was remade"
    )
    assert first.summaries.grouped.sum() < 0.8 * counts.sum() < grouped.sum() < counts.sum()

    fresh = regroup(finder, finder.summaries, np.full(len(grouped), -1), grouped, Workers())
    for other in (fresh, *(loaded(saved(reader))._state.finder for reader in readers)):
        np.testing.assert_array_equal(other.summaries.blocks.base, finder.summaries.blocks.base)
        np.testing.assert_array_equal(
            *(each.lists.read_rows(each.lists.list_slots()) for each in (other, finder))
        )


def test_damaged_summaries_are_harmless(level):
    state, rng = loaded(file_of("l2"))._state, np.random.default_rng(5)
    old = state.finder.summaries
    for blocks in (rng.integers(256, size=old.blocks.base.shape), np.full(old.blocks.base.shape, 255)):
        finder = replace(
            state.finder, summaries=Summaries(GrowingArray(blocks.astype(np.uint8)), old.grouped)
        )
        found = romindex.Index(replace(state, finder=finder)).search(QUERIES[:50], 400)
        assert (found.ids >= 0).all() and (np.diff(found.distances) >= 0).all()
