"""What is cached for filters: it changes no answer, follows every update, and keeps to its bound."""

import functools
import io
import threading
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from index.reference import assert_same, clustered, distances, saved

import romindex
from romindex import Neighbors
from romindex._index import filtering
from romindex._index.subsets import views, ways

N_ROWS, WIDTH = 6000, 32
ROWS, QUERIES = clustered(N_ROWS + 400, WIDTH, 0), clustered(12, WIDTH, 1)
NUMBERS = np.arange(len(ROWS))
COLUMNS = {"n": NUMBERS, "half": NUMBERS % 2, "twelfth": NUMBERS % 12, "small": NUMBERS % 100}
FILTERS = [
    {"half": 1},
    {"twelfth": 5},  # passes the most that are listed as rows are added
    {"small": 7},
    {"small": {"$ne": 7}},
    {"small": {"$in": [1, 2]}, "half": 1},
    {"n": {"$gte": N_ROWS - 5}},
]


def make_tight_clusters():
    rng = np.random.default_rng(0)
    return (100 * rng.standard_normal((20, WIDTH))[NUMBERS % 20] + ROWS / 50).astype(np.float32)


@pytest.fixture(autouse=True)
def use_codes_for_few_rows(monkeypatch):
    """So that an index this small takes every way."""
    monkeypatch.setattr(ways, "_USUAL_RESCORED", 2)


@functools.cache
def build_file(kind, store, metric="l2", is_tight=False):
    rows = (make_tight_clusters() if is_tight else ROWS)[:N_ROWS]
    columns = {key: values[:N_ROWS] for key, values in COLUMNS.items()}
    return saved(romindex.build(rows, metric, kind=kind, store=store, metadata=columns))


def built(kind="cells", store="auto", **options):
    return romindex.load(io.BytesIO(build_file(kind, store, **options)))


def add(index, start, stop):
    columns = {key: values[start:stop] for key, values in COLUMNS.items()}
    index.add(ROWS[start:stop], NUMBERS[start:stop], metadata=columns, replace=True)


def assert_as_with_no_cache(index, queries=QUERIES, **options):
    """Pieces are kept from their second use on, so it takes three searches to use all that is cached."""
    expected = romindex.Index(replace(index._state, _inherited=None)).search(queries, **options)
    for _ in range(3):
        assert_same(index.search(queries, **options), expected)
    assert_same(index.search(queries[0], **options), Neighbors(expected.ids[0], expected.distances[0]))
    return expected


def name_way(index, where):
    return type(index._state.subsets.look_up(index._state, where, None).subset.way).__name__


@pytest.mark.parametrize(
    ("kind", "store", "metric", "expected"),
    [
        ("cells", "auto", "l2", {"Pieced", "Mixed", "Plain"}),
        ("cells", "none", "ip", {"Pieced", "Mixed"}),
        ("sign", "int8", "cosine", {"Plain", "Gathered"}),
        ("ojlt", "none", "l2", {"Plain", "Gathered"}),
        ("exact", "auto", "l2", {"Plain"}),
    ],
)
def test_the_cache_changes_no_answer_through_updates(kind, store, metric, expected):
    index, seen = built(kind, store, metric=metric), set()
    steps = [
        lambda: None,
        lambda: [add(index, row, row + 1) for row in range(N_ROWS, N_ROWS + 8)],
        lambda: add(index, N_ROWS + 8, N_ROWS + 150),
        lambda: index.remove(index.search(QUERIES, where={"small": 7}).ids),
        lambda: index.set_metadata([14, 16, N_ROWS + 2], {"small": 7}),
        lambda: add(index, 0, 120),
    ]
    for step in steps:
        step()
        for where in FILTERS:
            passing = index.find(where)
            found = assert_as_with_no_cache(index, where=where).ids
            assert np.isin(found[:, : len(passing)], passing).all()
            assert sorted(index.search(QUERIES[0], len(passing), where=where).ids) == sorted(passing)
            seen.add(name_way(index, where))
    assert seen == expected


@pytest.mark.parametrize("store", ["float32", "none"])
def test_cells_with_tables_of_their_own(store):
    index, rows = built(store=store, is_tight=True), make_tight_clusters()[:N_ROWS]
    assert index._state.finder.router.local
    queries = rows[:40] + 0.01
    for where in FILTERS[:4]:
        passing, found = index.find(where), assert_as_with_no_cache(index, queries, where=where).ids
        table = distances(queries, rows, "l2")
        bounds = np.sort(table[:, passing])[:, 9:10]
        assert np.isin(found, passing).all()
        assert (np.take_along_axis(table, found, 1) <= bounds * 1.000001).mean() > (0.3, 0.93)[
            store != "none"
        ]


def test_an_equality_follows_adds_without_matching_again(monkeypatch):
    index, wheres = built(), [{"half": 1}, {"small": 7}, {"small": {"$in": [1, 2]}, "half": 1}]
    for where in wheres:
        index.search(QUERIES, where=where)
    monkeypatch.setattr(views, "Matcher", None)
    for row in range(N_ROWS, N_ROWS + 10):
        add(index, row, row + 1)
        passes = [row % 2 == 1, row % 100 == 7, row % 100 == 1]
        assert [index.search(ROWS[row], 1, where=where).ids[0] == row for where in wheres] == passes


def test_a_filter_seen_before_takes_the_compiled_path(monkeypatch):
    index, requests = (
        built(),
        [{"where": {"small": 7}}, {"allow": NUMBERS[::3]}, {"allow": [1, 5], "where": {}}],
    )
    expected = [index.search(QUERIES[0], **each) for each in requests]
    monkeypatch.setattr(filtering, "restrict", None)
    for each, answer in zip(requests, expected, strict=True):
        assert_same(index.search(QUERIES[0], **each), answer)
    assert [each.id for each in index.retrieve(QUERIES[0], where={"small": 7})] == expected[0].ids.tolist()


def test_filters_that_python_calls_equal_are_told_apart():
    values = [1, True, "1", [1], [True], date(1970, 1, 2), {"a": 1}, {"a": True}]
    index = romindex.build(np.arange(8)[:, None], metadata={"k": values})
    query, expected = np.zeros(1), [[0, 3], [1, 4], [2], [3], [4], [5], [6], [7]]
    for _ in range(2):
        for value, ids in zip(values, expected, strict=True):
            found = index.search(query, where={"k": {"$eq": value}}).ids
            assert found[found >= 0].tolist() == ids
    assert index.search(query, 1, allow=[1]).ids == 1
    with pytest.raises(ValueError, match="not booleans"):
        index.search(query, 1, allow=[True])


def test_arguments_may_be_changed_in_place_between_searches():
    index, query, allow, where = built(), ROWS[101], np.arange(0, N_ROWS, 2), {"small": {"$in": [0]}}
    assert 101 not in [*index.search(query, allow=allow).ids, *index.search(query, where=where).ids]
    allow[50] = 101  # a place that the hash does not read
    where["small"]["$in"][0] = 1
    assert index.search(query, allow=allow).ids[0] == index.search(query, where=where).ids[0] == 101


def test_allowed_ids_follow_updates():
    index, allow = built(), np.array([3, 4, N_ROWS])
    steps = [
        (lambda: None, [3, 4]),
        (lambda: add(index, N_ROWS, N_ROWS + 1), [3, 4, N_ROWS]),
        (lambda: index.remove(3), [4, N_ROWS]),
        (lambda: add(index, 3, 5), [3, 4, N_ROWS]),
    ]
    for step, expected in steps:
        step()
        for _ in range(2):
            assert sorted(set(index.search(QUERIES[0], allow=allow).ids) - {-1}) == expected


def test_rows_that_were_rolled_back_leave_no_trace():
    index, where = built(), {"small": 7}
    index.search(QUERIES, where=where)
    with pytest.raises(ZeroDivisionError), index.transaction():
        index.add(QUERIES[0], N_ROWS, metadata={"small": 7})
        assert index.search(QUERIES[0], 1, where=where).ids == N_ROWS
        raise ZeroDivisionError
    index.add(QUERIES[0], N_ROWS, metadata={"small": 8})
    assert N_ROWS not in assert_as_with_no_cache(index, where=where).ids


def test_a_reader_of_a_file_follows_another_s_commits(tmp_path):
    built().save(path := tmp_path / "index.rom")
    with romindex.open(path) as writer, romindex.open(path) as reader:
        first = int(reader.search(QUERIES[0], 1, where={"small": 7}).ids[0])
        writer.add(QUERIES[1], N_ROWS, metadata={"small": 7})
        assert reader.search(QUERIES[1], 1, where={"small": 7}).ids == N_ROWS
        writer.add(QUERIES[2], N_ROWS + 1, metadata={"small": 7})
        writer.set_metadata(first, {"small": 8})
        found = assert_as_with_no_cache(reader, where={"small": 7}).ids
        assert found[2, 0] == N_ROWS + 1 and first not in found


def test_the_warning_of_an_unknown_key_is_never_cached_away():
    index = romindex.build([[0.0], [1.0]], metadata={"k": [1, None]})
    for _ in range(2):
        index.search(np.zeros(1), where={"k": 1})
    index.remove(0)
    for _ in range(3):
        with pytest.warns(UserWarning, match="no row has the metadata key 'k'"):
            index.search(np.zeros(1), where={"k": 1})


def test_zero_vectors_pass_filters_as_other_rows_do():
    rows = ROWS[:1000].copy()
    rows[[7, 8, 999]] = 0
    index = romindex.build(rows, "cosine", metadata={key: values[:1000] for key, values in COLUMNS.items()})
    for where in ({"small": 7}, {"half": 1}, {"n": {"$lt": 500}}, {"n": -1}):
        passing = index.find(where).tolist()
        assert sorted(set(index.search(QUERIES[0], 1000, where=where).ids) - {-1}) == passing
        assert index.search(np.zeros(WIDTH), 3, where=where).ids.tolist() == [*passing, -1, -1, -1][:3]


def test_the_cache_keeps_to_its_bound_and_to_the_filters_in_use(monkeypatch):
    monkeypatch.setattr(views, "BASE_BYTES", 100_000)
    index, favorite = built(), {"small": 7}
    index.search(QUERIES, where=favorite)
    history = index._state.subsets.history
    (kept,) = history.subsets.values()
    for start in range(60):
        assert_as_with_no_cache(index, where={"n": {"$gte": 50 * start, "$lt": 100 * start + 1}})
        index.search(QUERIES[0], where=favorite)
        held = {id(each): each for each in history.subsets.values()}
        held |= {id(view.subset): view.subset for view in index._state.subsets._views.values()}
        assert sum(each.nbytes for each in held.values()) <= 100_000 + 2 * ways.count_code_bytes(index._state)
    assert 1 < len(history.subsets) < 30 and history.subsets[kept.key].way is kept.way


def test_threads_share_the_cache_while_rows_are_added():
    index, failures = built(), []
    passes = [NUMBERS % 2 == 1, NUMBERS % 12 == 5, NUMBERS % 100 == 7]

    def search():
        for turn in range(150):
            found = index.search(QUERIES[turn % 12], where=FILTERS[turn % 3]).ids
            failures.append((found < 0).any() or not passes[turn % 3][found].all())

    threads = [threading.Thread(target=search) for _ in range(3)]
    for thread in threads:
        thread.start()
    for row in range(N_ROWS, N_ROWS + 30):
        add(index, row, row + 1)
    for thread in threads:
        thread.join()
    assert len(failures) == 450 and not any(failures)
    for where in FILTERS:
        assert_as_with_no_cache(index, where=where)


def test_many_filters_in_one_call_on_several_threads():
    index, queries = built(), ROWS[-120:]
    wheres = [{"small": i} if i % 4 else {"half": 1} for i in range(120)]
    found = index.search(queries, where=wheres, threads=3)
    for i in range(0, 120, 7):
        assert_same(index.search(queries[i], where=wheres[i]), Neighbors(found.ids[i], found.distances[i]))


@pytest.mark.parametrize("kind", ["sign", "ojlt", "cells"])
def test_a_pile_of_copies_under_a_filter_gives_its_lowest_rows(kind):
    rows = clustered(40_000, WIDTH, 2)
    rows[20::31] = rows[20]
    chosen = np.append(np.arange(20, len(rows), 31), np.arange(5, 300, 31))  # and no multiple of 16
    options = {"spill": 1} if kind == "cells" else {}
    index = romindex.build(rows, kind=kind, store="float32", **options)
    found = assert_as_with_no_cache(index, rows[[20, 5, 36]], allow=chosen)
    assert found.ids[0].tolist() == chosen[:10].tolist() and found.ids[1:, 0].tolist() == [5, 36]
