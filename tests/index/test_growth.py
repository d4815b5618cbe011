"""An index that keeps changing: its cells, its recall, and the work that any one update does."""

import mmap
from collections import Counter

import numpy as np
import pytest
from index.reference import assert_same, distances, loaded, recall_of, saved

import romindex
from romindex._index import reviewing, updates, upkeep
from romindex._index.calibration import truth
from romindex._index.finders import RowSet
from romindex._index.finders.cells import tending
from romindex._index.support import Workers, workers
from romindex._kernels.entries import read_codes
from romindex._kernels.placing import write_codes


def slowly(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def surface(n_rows, width=32, rank=8, seed=0):
    """Rows on a bent surface, which is the same for every seed."""
    rng, fixed = np.random.default_rng(seed + 1), np.random.default_rng(width + rank)
    rows = np.tanh(rng.normal(size=(n_rows, rank)) @ fixed.normal(size=(rank, width)) / rank**0.5)
    return (rows + 0.03 * rng.normal(size=rows.shape)).astype(np.float32)


def by_region(rows):
    return rows[np.argsort((rows[:, :4] > 0) @ [1, 2, 4, 8], kind="stable")]


def stream(index, rows, size=250):
    for start in range(0, len(rows), size):
        index.add(rows[start : start + size], threads=1)
    return index


def recall(index, queries, rows, k=10):
    """`rows` has a row for each id; those that the index lacks are left out."""
    table = np.full((len(queries), len(rows)), np.inf)
    table[:, index.ids] = distances(queries, rows[index.ids], index.metric)
    return recall_of(index.search(queries, k).ids, table)


def assert_sound_cells(index):
    """Each live row is listed once or twice, with the codes that it would be given there now."""
    state = index._state
    finder, lists = state.finder, state.finder.lists
    slots = lists.list_slots()
    rows, cells = lists.read_rows(slots).astype(np.int64), np.arange(len(lists.counts)).repeat(lists.counts)
    copies = np.bincount(rows, minlength=len(state.ids))[np.setdiff1d(state.live_rows(), state.zero_rows)]
    assert set(copies.tolist()) <= {1, 2} and len(set(zip(rows, cells, strict=True))) == len(rows)
    again, places = lists.allocate(
        cells := cells.astype(np.int32)[:, None], len(lists.counts), finder.rotation.width, Workers()
    )
    rotated = finder.rotation.apply(RowSet(state.store, state.space, rows), rows)
    write_codes(finder.router.view, again.view, *rotated, rows, cells, places)
    for found, expected in zip(
        read_codes(lists.view, slots), read_codes(again.view, places[:, 0]), strict=True
    ):
        assert np.array_equal(found, expected)


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    """Thousands of rows then behave as hundreds of thousands do."""
    monkeypatch.setattr(truth, "N_QUERIES", 200)
    monkeypatch.setattr(reviewing, "_SETTLED_ROWS", 1500)
    monkeypatch.setattr(upkeep, "_LEAST_SPAN", 500)


@pytest.fixture
def no_rebuilds(monkeypatch):
    for module in (updates, upkeep):
        monkeypatch.setattr(module, "rebuild_state", lambda *_: pytest.fail("an update rebuilt the index"))


@pytest.mark.parametrize(
    ("metric", "order"), [("l2", by_region), slowly("cosine", np.array), slowly("ip", by_region)]
)
def test_cells_split_as_rows_come_and_merge_as_they_go(metric, order, no_rebuilds):
    rows, queries = order(surface(9000)), surface(200, seed=1)
    rows[2500] = 0
    index = stream(romindex.build(rows[:1500], metric, kind="cells"), rows[1500:])
    counts = index._state.finder.lists.counts
    assert 0.6 < len(counts) / (9000 / 48) < 1.5 and counts.max() < 4 * counts.mean()
    assert index._state.calibration.n_rows > 4000 and recall(index, queries, rows) > 0.93
    assert_sound_cells(index)

    for ids in np.split(np.arange(7000), 28):
        index.remove(ids)
        assert len(index._state.ids) < 1.8 * len(index)
    assert len(index._state.finder.router) < 0.8 * len(counts) and recall(index, queries, rows) > 0.93
    assert_sound_cells(index)
    assert_same(loaded(saved(index)).search(queries, effort=0.2), index.search(queries, effort=0.2))


def test_cells_that_tending_keeps_lose_no_entry(no_rebuilds):
    """Or each would have to be grouped again."""

    def list_cells(finder):
        names = (row.tobytes() for row in finder.router.centroids.codes.base)
        slots = (finder.lists.list_slots([cell]) for cell in range(len(finder.router)))
        return {name: set(finder.lists.read_rows(some)) for name, some in zip(names, slots, strict=True)}

    rows = by_region(surface(5000))
    index, n_remade = romindex.build(rows[::2], kind="cells", spill=1), 0
    for batch in np.split(np.repeat(rows[1:1001:2], 3, axis=0) + 0.1 * surface(1500, seed=1), 10):
        before = list_cells(index._state.finder)
        index.add(batch)
        after = list_cells(index._state.finder)
        assert all(before[name] <= after[name] for name in before.keys() & after.keys())
        n_remade += len(before.keys() - after.keys())
    assert n_remade and index._state.finder.lists.counts.sum() == 2 * len(index)
    assert_sound_cells(index)


def test_no_small_add_does_much_of_a_build_s_work(monkeypatch, no_rebuilds):
    """Work is counted as queries searched exactly or in a trial, and as rows placed again."""
    work, search, place = Counter(), truth.search_exactly, tending.place_rows
    monkeypatch.setattr(
        truth, "search_exactly", lambda *a, **k: work.update(queries=len(a[2])) or search(*a, **k)
    )
    monkeypatch.setattr(tending, "place_rows", lambda *a: work.update(rows=len(a[0])) or place(*a))
    index, rows = romindex.build(surface(8000), kind="cells"), surface(10_000, seed=2)
    built, most, total = work["queries"], Counter(), Counter()
    for batch in np.split(rows, 200):
        work.clear()
        index.add(batch)
        most, total = most | work, total + work
    assert index._state.calibration.n_rows >= 16_000
    assert 0 < most["queries"] < built / 3 and 0 < most["rows"] < len(index) and total["rows"] < 4 * len(rows)


@pytest.mark.parametrize("change", ["new directions", slowly("far away")])
def test_rows_unlike_the_first_are_found_at_once_and_soon_quickly(change, no_rebuilds):
    first = surface(4000, 96, 4)
    later = (
        surface(1700, 96, 48, seed=1) if change == "new directions" else surface(1700, 96, 4, seed=1) + 1000
    )
    index, rows, queries = romindex.build(first), np.vstack([first, later[200:]]), later[:200]
    before = index._state.finder
    assert before.rotation.width < 96 and not before.router.local
    for batch in np.split(later[200:], 6):
        assert recall(stream(index, batch), queries, rows) > 0.87  # a few rows are not held to the mean
    after = index._state.finder
    assert after.router.local if change == "far away" else after.rotation.width >= 96
    assert index._state.calibration.extra_margin < 1
    assert_sound_cells(index)


@pytest.mark.parametrize("length", [slowly(4), 20])
def test_a_few_long_rows_are_found_under_ip(length, no_rebuilds):
    rows, queries = surface(4030), surface(200, seed=1)
    rows[4000:] *= length
    index = stream(romindex.build(rows[:4000], "ip", kind="cells"), rows[4000:], 1)
    assert recall(index, queries, rows, 3) > 0.92


def test_a_heap_of_copies_is_not_moved_again_and_again(monkeypatch):
    rows, place, moved = surface(9000), tending.place_rows, []
    rows[np.arange(9000) % 3 > 0] = 3
    monkeypatch.setattr(tending, "place_rows", lambda *a: moved.append(len(a[0])) or place(*a))
    index = stream(romindex.build(rows[:3000], kind="cells"), rows[3000:])
    assert max(moved) < 3000 and recall(index, surface(100, seed=1), rows) > 0.92


@pytest.mark.parametrize("kind", ["sign", slowly("ojlt"), "exact"])
def test_the_other_kinds_follow_rows_that_move_away(kind, no_rebuilds):
    rows, queries = surface(4500), surface(100, seed=1) + 2
    rows[1600:] += 2
    index = stream(romindex.build(rows[:1600], kind=kind, store="float16"), rows[1600:])
    assert index._state.n_trained > 2400 and recall(index, queries, rows) > 0.93
    assert kind == "exact" or index._state.space.center.mean() > 0.5


def test_one_history_gives_one_index_on_any_threads_and_whatever_fails_between(monkeypatch):
    rows = surface(4200)
    index = romindex.build(rows[:1600], kind="cells", threads=1)
    twin = loaded(saved(index))
    for batch in np.split(rows[1600:], 26):
        index.add(batch, threads=1), twin.add(batch, threads=2)
        with pytest.raises(ValueError, match="NaN"):
            twin.add(batch * np.nan)
    assert index._state.calibration.n_rows > 3000 and saved(index) == saved(twin)


def test_a_review_outlives_no_rows_that_were_taken_back_and_starts_again_after_ctrl_c(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    rows = surface(4000)
    index = stream(romindex.build(rows[:1600], kind="cells"), rows[1600:3100])
    with pytest.raises(KeyError), index.transaction():
        index.add(rows[3100:3250] + 5)
        assert index._keeper._review is not None
        raise KeyError
    assert index._keeper._review is None
    index.add(rows[3100:3210])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reviewing, "calibrate", interrupt)
        index.add(rows[3210:])
    assert len(index) == 3210 and index._state.calibration.n_rows == 1600
    assert stream(index, rows[3210:])._state.calibration.n_rows > 3200
    assert recall(index, surface(200, seed=1), rows) > 0.93


def test_a_script_that_opens_the_file_for_each_add_still_gets_its_review(tmp_path):
    rows = surface(4000)
    romindex.build(rows[:1600], kind="cells", path=(path := tmp_path / "a.rom"))
    for batch in np.split(rows[1600:], 8):
        with romindex.open(path) as index:
            index.add(batch)
    assert romindex.load(path)._state.calibration.n_rows > 3000


def test_a_mapped_index_stays_mapped(tmp_path, monkeypatch):
    def is_mapped(array):
        while isinstance(array, np.ndarray | memoryview):
            array = array.base if isinstance(array, np.ndarray) else array.obj
        return isinstance(array, mmap.mmap)

    monkeypatch.setattr(workers, "_LEAST_ON_DISK", 4096)
    rows = surface(5000)
    index = romindex.build(rows[:2000], kind="cells", path=tmp_path / "a.rom")
    steps = (lambda: stream(index, rows[2000:]), lambda: index.remove(range(2000)), index.compact)
    for step, n_in_memory in zip(steps, (3000, 0, 0), strict=True):
        step()
        state = index._state
        assert is_mapped(state.store.codes.base) and is_mapped(state.finder.lists.blocks.base)
        assert len(state.store.codes.tail) == n_in_memory
    assert recall(index, surface(100, seed=1), rows) > 0.92


@pytest.mark.filterwarnings("ignore::romindex.RecallWarning")
@pytest.mark.parametrize(
    ("metric", "store", "dtype"),
    [
        ("l2", "int8", "u1"),
        ("cosine", "int8", "f4"),
        ("ip", "int4", "f8"),
        ("l2", "float16", "f4"),
        ("l2", "auto", "f8"),
    ],
)
def test_one_row_is_stored_as_the_general_path_would_store_it(metric, store, dtype, monkeypatch):
    rows = (100 + 60 * surface(660, 21)).astype(dtype)
    rows[605], rows[606] = 0, rows[606] // 8  # and then a tight group
    rows[640:] = rows[640] + (1e-4 * surface(20, 21)).astype(dtype)
    index = romindex.build(rows[:600], metric, kind="auto" if store == "auto" else "cells", store=store)
    twin, quick, taken = loaded(saved(index)), updates.append_ordinary_row, []
    monkeypatch.setattr(updates, "append_ordinary_row", lambda *a: taken.append(quick(*a)) or taken[-1])
    stream(index, rows[600:], 1)
    monkeypatch.setattr(updates, "append_ordinary_row", lambda *_: None)
    assert saved(stream(twin, rows[600:], 1)) == saved(index)
    assert 30 < sum(each is not None for each in taken) < 60


def test_added_bytes_lose_nothing_even_in_tight_groups():
    rows = np.rint(128 + 100 * surface(700)).astype(np.uint8)
    rows[600:] = rows[600] + np.eye(100, 32, dtype=np.uint8)
    index = romindex.build(rows[:600], kind="cells")
    index.add(rows[600:650]), stream(index, rows[650:], 1)
    assert np.array_equal(index.get(range(700)), rows)
