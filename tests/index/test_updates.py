import tracemalloc
import warnings

import numpy as np
import pytest
from index.reference import (
    KINDS,
    QUERIES,
    ROWS,
    WIDTH,
    assert_close,
    assert_same,
    clustered,
    distances,
    index_of,
    loaded,
    recall_of,
    saved,
)

import romindex

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@pytest.mark.parametrize("n_rows", [20, 400])  # the larger batch would set off a rebuild
@pytest.mark.parametrize("replace", [False, True])
def test_a_bad_last_row_is_named_and_nothing_changes(kind, n_rows, replace):
    index, batch, last = index_of(kind, store="int8"), clustered(n_rows, seed=3), n_rows - 1
    index.add(QUERIES)
    before, ids = saved(index), np.arange(n_rows) + (0 if replace else 1000)

    def ending(values, value):
        return [*values[:-1], value]

    faults = [
        (ending(batch, batch[0] * np.nan), ids, f"row {last} .* NaN"),
        (ending(batch, batch[0] + np.inf), ids, f"row {last} .* infinity"),
        (ending(batch, np.full(WIDTH, 1e300)), ids, f"row {last} .* limit"),
        (ending(batch, batch[0] * 1j), ids, f"row {last} is complex"),
        (ending(batch, batch[0, 1:]), ids, f"row {last} .* width 39"),
        (batch, ending(ids, ids[2]), f"row {last} repeats the id {ids[2]} of row 2"),
        (batch, ending(ids, -5), f"id of row {last} is not between"),
        (batch, ending(ids, 2**63), f"id of row {last} is not between"),
        (batch, ending(ids, "x"), f"row {last} has 'x'"),
        (batch, ids[1:], f"{last} ids for {n_rows} vectors"),
    ]
    if not replace:
        faults.append((batch, ending(ids, 7), f"row {last} has the id 7, which the index already holds"))
    for vectors, given, words in faults:
        with pytest.raises(ValueError, match=words):
            index.add(vectors, given, replace=replace)
        assert saved(index) == before
    assert ids[0] + 1000 * replace not in index
    assert index.add(batch[0]).tolist() == [630]


@pytest.mark.parametrize("kind", [*KINDS, "auto"])
@pytest.mark.parametrize(
    "name", [int, lambda i: 2**62 - 1000 * i, "row {}".format], ids=["row", "far", "text"]
)
@pytest.mark.parametrize("between", ["nothing", "compact", "load", "map"])
def test_every_id_names_its_own_vector(kind, name, between, tmp_path):
    ids, index = [name(i) for i in range(10)], romindex.build(ROWS[:0], kind=kind)
    index.add(ROWS[:5], ids[:5])
    assert index.remove([ids[1], ids[4], ids[1], ids[9]]) == 2
    if between == "compact":
        index.compact()
    elif between != "nothing":
        index.save(tmp_path / "a.rom")
        index = romindex.load(tmp_path / "a.rom", mmap=between == "map")
    assert index.add(ROWS[5:10], ids[5:]).tolist() == ids[5:]
    kept = [0, 2, 3, 5, 6, 7, 8, 9]
    assert index.ids.tolist() == [ids[i] for i in kept] and len(index) == 8
    for i in range(10):
        assert (ids[i] in index) == (i in kept) == (index.search(ROWS[i], 1).ids[0] == ids[i])
    assert np.array_equal(index.get(index.ids), ROWS[kept])


@every_kind
def test_a_mapped_index_changes_in_memory_alone(kind, tmp_path):
    twin = index_of(kind, store="int8")
    twin.save(path := tmp_path / "a.rom")
    content, index = path.read_bytes(), romindex.load(path, mmap=True)
    for each in (index, twin):
        each.add(QUERIES[:20])
        each.add(QUERIES[20:], range(10), replace=True)
        each.remove(range(100, 200))
    assert path.read_bytes() == content and saved(index) == saved(twin)
    assert index.search(QUERIES, 1).ids[:, 0].tolist() == [*range(600, 620), *range(10)]
    assert_same(loaded(saved(index)).search(QUERIES), index.search(QUERIES))


@every_kind
def test_replace_forgets_the_old_vector_and_counts_as_a_new_insertion(kind):
    index = index_of(kind)
    assert index.add([ROWS[9], QUERIES[0]], [5, 777], replace=True).tolist() == [5, 777]
    assert len(index) == 601 and index.ids[-2:].tolist() == [5, 777]
    assert index.search(ROWS[9], 2).ids.tolist() == [9, 5]
    assert index.search(ROWS[5], 1).distances[0] > 1
    assert index.remove(5) == 1 and 5 not in index and index.remove(5) == 0


@every_kind
@pytest.mark.parametrize("store", ["auto", "int8", "none"])
def test_an_emptied_index_can_be_saved_compacted_and_filled_again(kind, store):
    index = romindex.build(ROWS[:200], kind=kind, store="auto" if kind == "exact" else store)
    assert index.remove(range(1000)) == 200
    index = loaded(saved(index))
    index.compact()
    assert len(index) == 0 and index.search(QUERIES[0], 1).ids.tolist() == [-1]
    assert index.add(ROWS[:0]).tolist() == [] and index.remove([]) == 0
    assert index.add(1000 + QUERIES).tolist() == [*range(200, 230)]
    assert index.search(1000 + QUERIES, 1).ids[:, 0].tolist() == [*range(200, 230)]


@every_kind
def test_removed_rows_give_their_memory_back(kind):
    index = index_of(kind)
    size = index.nbytes
    index.remove(range(400))  # by itself
    assert index.nbytes < 0.5 * size
    size = index.nbytes
    index.remove(range(400, 450))
    index.compact()
    assert index.nbytes < 0.9 * size
    assert np.array_equal(index.search(QUERIES).ids, 450 + np.argsort(distances(QUERIES, ROWS[450:]))[:, :10])


@pytest.mark.filterwarnings("ignore::romindex.RecallWarning")
@pytest.mark.parametrize(("metric", "store"), [("l2", "int4"), ("cosine", "int8"), ("ip", "float16")])
def test_repartitioning_does_not_wear_the_rows_down(metric, store):
    index = index_of("cells", metric, store)
    index.remove(range(200, 600))
    before = index.get(range(200))
    for round_number in range(8):
        ids = index.add(clustered(50, seed=round_number) + round_number)
        index.compact()
        index.remove(ids)
    assert np.array_equal(index.get(range(200)), before)


def test_auto_changes_over_to_cells_as_rows_arrive():
    rows, queries = clustered(1300, 240), clustered(30, 240, seed=1)
    index, kinds = romindex.build(rows[:0]), []
    for start in range(0, 1300, 100):
        index.add(rows[start : start + 100])
        kinds.append(index.kind)
    assert kinds[0] == "exact" and kinds[-1] == "cells" and kinds == sorted(kinds, reverse=True)
    assert recall_of(index.search(queries).ids, distances(queries, rows)) > 0.9
    assert_close(index.get(range(1300)), rows, 0.01)


def test_an_add_whose_warning_is_made_an_error_adds_nothing():
    index = romindex.build(ROWS[:0], kind="sign", store="int4", recall=0.99)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(romindex.RecallWarning):
            index.add(ROWS)
    assert len(index) == 0


@every_kind
def test_one_add_or_remove_does_not_copy_the_collection(kind):
    index = romindex.build(clustered(250, 4096), kind=kind, store="float32")
    row = clustered(1, 4096, seed=1)
    index.add(row)
    tracemalloc.start()
    try:
        index.remove(index.add(row))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < index.nbytes / 5


def test_too_many_rows_are_refused_at_once():
    with pytest.raises(ValueError, match="500,000,001 rows are over one index's limit"):
        romindex.build([[1.0]]).add(np.broadcast_to(0.0, (500_000_000, 1)))


@pytest.mark.parametrize("copies", [False, True])
def test_removed_rows_that_crowd_a_shortlist_hide_no_neighbour(copies, rng):
    rows = rng.normal(size=(6000, 24)).astype(np.float32)
    crowd = rows[:1] + (0 if copies else 0.05) * rng.normal(size=(1000, 24))
    index = romindex.build(np.vstack([rows, crowd]), kind="cells", store="float32")
    index.remove(np.arange(6000, 7000))
    assert index._state.n_removed == 1000
    queries = rows[0] + 0.1 * rng.normal(size=(100, 24))
    found = index.search(queries, recall=0.99)
    assert (found.ids[:, 0] == 0).all() and found.ids.max() < 6000
    assert recall_of(found.ids, distances(queries, rows)) > 0.95
