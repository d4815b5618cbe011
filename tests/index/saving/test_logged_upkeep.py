"""Splits, merges and reviews, through the log."""

import contextlib
import zlib
from dataclasses import replace

import numpy as np
import pytest
from index.reference import assert_same, clustered, loaded, saved

import romindex
from romindex._index import reviewing, upkeep
from romindex._index.calibration import truth
from romindex._index.finders.cells import changes as cell_changes
from romindex._index.finders.cells.summaries import regroup
from romindex._index.saving import Fields, header, records, system
from romindex._index.support import Workers
from romindex._kernels.entries import read_codes, write_entries

ROWS, QUERIES = clustered(4200, 12), clustered(20, 12, seed=1)


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    monkeypatch.setattr(system, "sync", lambda descriptor: None)
    monkeypatch.setattr(truth, "N_QUERIES", 60)
    monkeypatch.setattr(reviewing, "_SETTLED_ROWS", 1000)
    monkeypatch.setattr(upkeep, "_TENDED_PER_ROOT", 4)
    monkeypatch.setattr(upkeep, "_LEAST_SPAN", 300)


def grow(path, metric, after_each=lambda index: None):
    romindex.build(ROWS[:1500], metric, kind="cells", spill=0.5, n_cells=100, path=path)
    with romindex.open(path) as index:
        for number, batch in enumerate(np.split(ROWS[1500:], 9)):
            with index.transaction() if number % 3 == 2 else contextlib.nullcontext():
                index.add(batch[:150] + (number == 4))
                index.remove(index.search(QUERIES[number], 60).ids)
                index.add(batch[150:])
            after_each(index)
        return saved(index)


@pytest.mark.parametrize("metric", ["l2", pytest.param("ip", marks=pytest.mark.slow)])
def test_every_process_gets_the_writer_s_cells_however_many_records_it_reads_at_once(metric, tmp_path):
    path, readers, routers = tmp_path / "a.rom", [], []

    def compare(index):
        readers.append(romindex.open(path, readonly=True))
        routers.append(index._state.finder.router)
        for reader in readers[:: len(readers) % 3 + 1]:
            assert_same(reader.search(QUERIES, effort=0.1), index.search(QUERIES, effort=0.1))

    expected = loaded(grow(path, metric, compare))._state
    assert header.read_commit(path.read_bytes()[: header.HEADER_BYTES]).n_records == 21, "it was rewritten"
    assert len(set(map(id, routers))) > 5 and expected.calibration.n_rows > 2000, "the history was too tame"
    for reader in (*readers, romindex.load(path)):
        state = loaded(saved(reader))._state
        assert (state.wear, state.n_trained) == (expected.wear, expected.n_trained)
        assert state.calibration.ladders == expected.calibration.ladders
        for name in ("spreads", "offsets", "trained_counts", "misfits"):
            assert np.array_equal(getattr(state.finder, name), getattr(expected.finder, name))
        found, wanted = (each.finder.lists for each in (state, expected))
        assert np.array_equal(found.read_rows(found.list_slots()), wanted.read_rows(wanted.list_slots()))


def test_a_cell_that_is_made_again_just_where_it_was_loses_its_entries_for_readers_too(tmp_path):
    """A pile of copies is, the second time."""
    path, rows = tmp_path / "a.rom", np.repeat(np.rint(8 * ROWS[:10]), 600, axis=0)
    romindex.build(rows, kind="cells", spill=0, n_cells=10, path=path)
    with romindex.open(path) as index, romindex.open(path, readonly=True) as reader:
        index.remove(range(400))
        before = reader._state.finder
        index.remove(range(440, 760))
        after = index._state.finder
        sources = cell_changes._match_cells(before, after)
        assert (after.lists.counts < before.lists.counts[sources])[sources >= 0].any(), "no such cell"
        assert header.read_commit(path.read_bytes()[: header.HEADER_BYTES]).n_records == 2, "it was rewritten"
        for other in (reader, romindex.load(path)):
            found, wanted = other._state.finder.lists, after.lists
            assert np.array_equal(found.read_rows(found.list_slots()), wanted.read_rows(wanted.list_slots()))


@pytest.mark.parametrize("n_grouped", [0, 100, 170, 200, 220, 230])
@pytest.mark.parametrize("swapped", [(0, 0), (5, 180), (175, 180), (180, 225), (5, 225), (210, 225)])
def test_a_cell_that_is_made_again_just_where_it_was_has_the_writer_s_order(n_grouped, swapped):
    """Within one transaction, a cell may give up its rows to a twin, and then get them back."""
    index = romindex.build(ROWS[:170], kind="cells", spill=0, n_cells=1)
    index.add(ROWS[170:200])
    old = index._state.finder
    index.add(ROWS[200:230])
    new = index._state.finder
    assert (old.summaries.grouped.tolist(), old.lists.counts.tolist()) == ([170], [200])

    lists = new.lists.rearrange(np.arange(1), copied=True)
    slots = lists.list_slots()[list(swapped)]
    write_entries(lists.view, slots[::-1].copy(), lists.read_rows(slots), *read_codes(lists.view, slots))
    new = replace(new, lists=lists, router=replace(new.router))
    new = regroup(new, old.summaries, np.array([-1]), np.array([n_grouped], np.uint32), Workers())
    changes = records.join_records(b"".join(records.encode_record(new.describe_changes(old))))
    if swapped == (0, 0) and n_grouped >= 170:
        assert len(changes["lists"]["rows"]) == 30, "a cell that had only grown was logged whole"
    found = old.apply_changes(Fields(changes), 230)
    assert np.array_equal(*(each.lists.read_rows(each.lists.list_slots()) for each in (found, new)))
    assert np.array_equal(found.summaries.blocks.base, new.summaries.blocks.base)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_forged_log_is_refused_or_harmless(tmp_path):
    def list_arrays(tree):
        for key, value in tree.items():
            if isinstance(value, dict):
                yield from list_arrays(value)
            elif isinstance(value, np.ndarray) and value.size:
                yield tree, key

    grow(path := tmp_path / "a.rom", "l2")
    content, rng, n_refused = path.read_bytes(), np.random.default_rng(0), 0
    commit = header.read_commit(content[: header.HEADER_BYTES])
    for number in range(50):
        changes = records.join_records(content[commit.log_start :])
        arrays = list(list_arrays(changes["finder"]))
        branch, key = arrays[number % len(arrays)]
        if rng.random() < 0.2:
            branch[key] = branch[key][1:]
        else:
            values = np.array(rng.choice([-1, 0, 3, 5000, 2**31 - 1, 2**40]))
            branch[key].ravel()[rng.integers(branch[key].size, size=3)] = values.astype(branch[key].dtype)
        log = b"".join(records.encode_record(changes))
        slot = commit._replace(end=commit.log_start + len(log), checksum=zlib.crc32(log)).pack()
        try:
            index = loaded(
                content[: header.FIRST_SLOT_AT]
                + 2 * slot
                + content[header.HEADER_BYTES : commit.log_start]
                + log
            )
        except romindex.IndexFileError:
            n_refused += 1
        else:
            index.search(QUERIES), index.add(ROWS[:20] + 3), index.search(QUERIES[0], 200)
    assert 8 < n_refused < 45
