import itertools
import warnings

import numpy as np
import pytest
from index.reference import (
    KINDS,
    METRICS,
    QUERIES,
    ROUNDING,
    ROWS,
    WIDTH,
    assert_close,
    assert_same,
    clustered,
    distances,
    index_of,
    recall_of,
    unit,
)

import romindex

every_kind = pytest.mark.parametrize("kind", KINDS)
every_metric = pytest.mark.parametrize("metric", METRICS)


@every_kind
@every_metric
@pytest.mark.parametrize("store", ROUNDING)
def test_answers_agree_with_brute_force(kind, metric, store):
    index = index_of(kind, metric, store)
    assert (index.kind, index.metric, index.store, index.dim, len(index)) == (kind, metric, store, WIDTH, 600)
    stored = index.get(index.ids)
    assert_close(stored, unit(ROWS) if metric == "cosine" else ROWS, ROUNDING[store])
    if metric == "cosine":
        assert_close(np.linalg.norm(stored, axis=1), np.ones(600))

    # Under cosine, `get` restores the unit length that rounding disturbed, and a search does not.
    table, slack = distances(QUERIES, stored, metric), 1e-5 + (metric == "cosine") * ROUNDING[store] / 4
    ids, found = index.search(QUERIES)
    assert (ids.dtype, found.dtype, ids.shape, found.shape) == (np.int64, np.float64, (30, 10), (30, 10))
    assert (np.diff(found) >= 0).all() and np.diff(np.sort(ids)).all()
    assert_close(found, np.take_along_axis(table, ids, 1), slack)
    assert recall_of(ids, table) > 0.85
    assert_close(index.search(QUERIES, effort=1e6).distances, np.sort(table)[:, :10], slack)


@pytest.mark.parametrize(("alias", "metric"), [("euclidean", "l2"), ("angular", "cosine"), ("dot", "ip")])
def test_metric_aliases(alias, metric):
    index = romindex.build(ROWS, alias)
    assert index.metric == metric
    assert_same(index.search(QUERIES), index_of("exact", metric).search(QUERIES))


@every_kind
@every_metric
def test_an_answer_depends_on_neither_batch_nor_threads_nor_path(kind, metric):
    index, queries = index_of(kind, metric, "int8"), clustered(400, seed=2)
    batch = index.search(queries, 7, threads=1)
    assert_same(index.search(queries, 7, threads=3), batch)
    for i in range(0, 400, 40):  # arrays take the compiled shortcut, and lists do not
        expected = romindex.Neighbors(batch.ids[i], batch.distances[i])
        assert_same(index.search(queries[i], 7), expected)
        assert_same(index.search(queries[i].tolist(), np.int32(7)), expected)
        assert index.search(queries[i : i + 1], 7).ids.tolist() == [expected.ids.tolist()]


@pytest.mark.parametrize("kind", ["sign", "cells"])
def test_recall_and_effort_scale_the_work(kind):
    index, table = index_of(kind), distances(QUERIES, ROWS)
    usual = recall_of(index.search(QUERIES).ids, table)
    for less, more in [({"effort": 1e-3}, {"effort": 30}), ({"recall": 0.3}, {"recall": 1})]:
        least, most = (recall_of(index.search(QUERIES, **each).ids, table) for each in (less, more))
        assert least < usual <= most == 1
        assert_same(index.search(QUERIES[0], **less), index.search(QUERIES[0].tolist(), **less))


@every_kind
@pytest.mark.parametrize(("metric", "store"), [("l2", "auto"), ("cosine", "int8"), ("ip", "float16")])
def test_copies_come_first_in_insertion_order(kind, metric, store, rng):
    five, ids = unit(rng.normal(size=(5, 16))), rng.permutation(550)
    index = romindex.build(np.tile(five, (100, 1)), metric, kind=kind, store=store, ids=ids[:500])
    for k in (1, 10, 100):
        assert np.array_equal(index.search(five, k).ids, ids[:500].reshape(100, 5).T[:, :k])
    index.add(np.tile(five, (10, 1)), ids[500:])
    assert np.array_equal(index.search(five, 110).ids, ids.reshape(110, 5).T)


@every_kind
def test_zero_vectors_under_cosine_are_at_distance_one(kind):
    rows = ROWS.copy()
    rows[[0, 17, 599]] = 0
    index = romindex.build(rows, "cosine", kind=kind, store="float32")
    index.add(np.zeros(WIDTH))
    table = distances(QUERIES, np.vstack([rows, np.zeros(WIDTH)]), "cosine")
    assert recall_of(index.search(QUERIES).ids, table) > 0.9
    ids, found = index.search(QUERIES, 601)
    assert_close(found, np.sort(table))
    assert_close(found, np.take_along_axis(table, ids, 1))
    assert not index.get([0, 600]).any()
    assert index.search(QUERIES[0], 3, allow=[600, 17]).ids.tolist() == [17, 600, -1]
    index.remove([1, 17])
    ids, found = index.search(np.zeros(WIDTH), 3)
    assert (ids.tolist(), found.tolist()) == ([0, 2, 3], [1, 1, 1])
    index.compact()
    assert set(index.search(QUERIES[0], 601).ids) == {*range(-1, 601)} - {1, 17}


@pytest.mark.parametrize(
    ("kind", "store"), [(k, s) for k in (*KINDS, "auto") for s in ("auto", "none") if k + s != "exactnone"]
)
@every_metric
def test_missing_rows_are_padded_alike_for_any_batch(kind, store, metric):
    for n_rows, strings in itertools.product((0, 1, 3), (False, True)):
        index = romindex.build(ROWS[:3], metric, kind=kind, store=store, ids=list("abc") if strings else None)
        index.remove(index.ids[n_rows:])
        for queries in (QUERIES[0], QUERIES[0], QUERIES[:1], QUERIES, QUERIES[:0]):
            ids, found = index.search(queries, 5)
            assert ids.shape == found.shape == (*queries.shape[:-1], 5)
            assert (ids[..., n_rows:] == (None if strings else -1)).all()
            assert (np.sort(ids[..., :n_rows]) == index.ids).all()
            assert np.isposinf(found[..., n_rows:]).all() and np.isfinite(found[..., :n_rows]).all()
    never_filled = romindex.build(ROWS[:0], metric, kind=kind, store=store)
    assert never_filled.search(QUERIES, 2).ids.tolist() == [[-1, -1]] * 30


@pytest.mark.parametrize(("kind", "store"), [*((k, "float32") for k in KINDS), ("cells", "none")])
@pytest.mark.parametrize("n_allowed", [0, 1, 9, 10, 60, 300])
def test_a_filter_gives_k_rows_whenever_k_are_allowed(kind, store, n_allowed):
    index, table = index_of(kind, store=store), distances(QUERIES, ROWS)
    farthest = np.argsort(-table[0])
    index.remove(farthest[0])
    allowed, n_found = farthest[1 : 1 + n_allowed], min(n_allowed, 10)
    ids, found = index.search(QUERIES, allow=[*allowed, *allowed[:3], farthest[0], 10**6, -1])
    assert np.isin(ids[:, :n_found], allowed).all() and (ids[:, n_found:] == -1).all()
    if n_found and store != "none":
        assert_close(found[:, :n_found], np.take_along_axis(table, ids[:, :n_found], 1))
        assert recall_of(ids[:, :n_found], np.where(np.isin(range(600), allowed), table, np.inf)) > 0.9


def test_a_narrow_filter_of_a_large_index():
    index = romindex.build(np.arange(10_000.0)[:, None], kind="exact")
    assert index.search([0], 4, allow=[9999, 64, 63, 64]).ids.tolist() == [63, 64, 9999, -1]


def test_a_filter_is_any_collection_of_ids_but_not_a_mask():
    index = index_of("cells")
    expected = index.search(QUERIES, allow=[3, 4, 5])
    for allow in ({3, 4, 5}, range(3, 6), np.uint8([5, 4, 3]), iter([3, 4, 5]), dict.fromkeys([3, 4, 5])):
        assert_same(index.search(QUERIES, allow=allow), expected)
    for mask in (np.ones(600, bool), [True, False], [1, True], True):
        with pytest.raises(ValueError, match="not booleans"):
            index.search(QUERIES, allow=mask)
    with pytest.raises(ValueError, match="integer ids, so allow cannot hold '3'"):
        index.search(QUERIES, allow=["3"])


@every_kind
@every_metric
def test_search_radius(kind, metric):
    index, table = index_of(kind, metric), distances(QUERIES, ROWS, metric)
    for share in (0.005, 0.2):
        radius = np.quantile(table, share)
        exact, usual = (index.search_radius(QUERIES, radius, recall=recall) for recall in (1, None))
        for row, (ids, found) in zip(table, exact, strict=True):
            assert set(ids) == set(np.flatnonzero(row <= radius))
            assert_close(found, np.sort(row[ids]))
        assert all((each.distances <= radius).all() for each in usual)
        assert sum(len(each.ids) for each in usual) > 0.9 * (table <= radius).sum()
    assert_same(index.search_radius(QUERIES[3], radius), usual[3])
    assert len(index.search_radius(QUERIES[0], np.inf).ids) == 600
    assert sorted(index.search_radius(QUERIES[0], np.inf, allow=[5, 2]).ids) == [2, 5]


def test_a_radius_includes_its_edge():
    index = romindex.build([[0, 0], [3, 4], [6, 8]], ids=list("abc"))
    assert index.search_radius([0, 0], 5).ids.tolist() == ["a", "b"]
    assert index.search_radius([0, 0], 0).ids.tolist() == ["a"]
    assert index.search_radius([0, 0], -1).ids.tolist() == []
    assert index.search_radius(np.zeros((0, 2)), 1) == []
    assert romindex.build(np.zeros((0, 2))).search_radius([0, 0], np.inf).ids.tolist() == []


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 10.0}, TypeError, "k must be an integer"),
        ({"k": True}, TypeError, "k must be an integer"),
        ({"k": 10**12}, ValueError, "over the limit of 10,000,000"),
        ({"recall": 95}, ValueError, "recall must be above 0 and at most 1"),
        ({"recall": 0.0}, ValueError, "recall must be above 0"),
        ({"effort": 0.0}, ValueError, "effort must be positive"),
        ({"effort": np.nan}, ValueError, "effort"),
        ({"effort": True}, TypeError, "effort"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
    ],
)
def test_bad_arguments_are_refused_on_the_shortcut_too(options, error, words):
    index = index_of("cells")
    for k in (1, 10):
        index.search(QUERIES[0], k)
    for _ in range(2):
        with pytest.raises(error, match=words):
            index.search(QUERIES[0], **options)


@every_kind
@pytest.mark.parametrize(("value", "words"), [(np.nan, "NaN"), (-np.inf, "infinity"), (1e300, "limit")])
def test_a_bad_query_is_named_by_its_row(kind, value, words):
    index, queries = index_of(kind), clustered(500).astype(np.float64)
    index.search(queries[0])
    queries[[333, 499], 5] = value
    for ask in (index.search, lambda q: index.search_radius(q, 1), index.evaluate, index.tune):
        with pytest.raises(ValueError, match=f"row 333 of the queries .*{words}"):
            ask(queries)
        with pytest.raises(ValueError, match=f"row 0 of the queries .*{words}"):
            ask(queries[333])
        with pytest.raises(ValueError, match=f"width 39, but width {WIDTH}"):
            ask(queries[0, 1:])


def test_a_target_out_of_reach_warns_each_time_it_is_asked_for():
    index = index_of("cells", store="int4")
    for _ in range(2):
        with pytest.warns(
            romindex.RecallWarning, match=r"0\.999.*int4 store reaches about 0\.\d+.*wider"
        ) as got:
            index.search(QUERIES[0], recall=0.999)
        assert got[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        index.search(QUERIES[0], recall=0.5)


@pytest.mark.parametrize("scale", [1e-150, 1e-170, 1e-300])
def test_tiny_float64_vectors_keep_their_directions(scale, rng):
    rows, queries = rng.normal(size=(50, 9)), rng.normal(size=(5, 9))
    cosines = (queries @ rows.T) / np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(rows, axis=1))
    found = romindex.build(rows * scale, "cosine").search(queries * scale, 3)
    np.testing.assert_allclose(found.distances, np.sort(1 - cosines)[:, :3], atol=1e-6)
    found = romindex.build(rows, "ip").search(queries * scale, 3)
    np.testing.assert_allclose(found.distances / scale, np.sort(-queries @ rows.T)[:, :3], rtol=1e-5)


@pytest.mark.parametrize("kind", ["cells", "exact"])
@pytest.mark.parametrize("k", [5, 100, 160, 161, 300])
def test_rows_that_float32_would_tie_come_in_order(kind, k, rng):
    directions = rng.normal(size=(400, 16))
    radii = 1 + 1e-10 * rng.permutation(400)
    rows = np.vstack([directions * (radii / np.linalg.norm(directions, axis=1))[:, None], 9 + directions])
    index = romindex.build(rows, kind=kind, store="float64")
    found = index.search(np.zeros(16), k, effort=30)
    assert found.ids.tolist() == np.argsort(radii)[:k].tolist()
