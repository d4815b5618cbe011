"""A store keeps the precision that the promise needs, or says that it cannot."""

import awkward
import numpy as np
import pytest
from index.calibration.promise import (
    LIKE,
    N_QUERIES,
    UNLIKE,
    assert_promise,
    embeddings,
    in_groups,
    measure_distances,
    sampling_error,
    search_and_listen,
)
from index.reference import build_quietly

import romindex
from romindex._index.calibration.ladders import OFF, Calibration, Rung

slow = pytest.mark.slow


@slow
def test_a_build_widens_the_store_only_as_far_as_the_target_needs():
    rows = awkward.make("flat", 3000, 0, width=128)[1]
    assert romindex.build(rows, recall=0.9).store == "int8"
    assert romindex.build(rows, recall=0.995).store == "float16"
    with pytest.warns(romindex.RecallWarning, match="int8 store reaches about 0.9"):
        romindex.build(rows, recall=0.999, store="int8")


@pytest.mark.parametrize(("metric", "size"), [("l2", 2), ("cosine", 2), ("ip", 2), ("l2", 20)])
def test_the_loss_is_that_of_strangers_who_must_tell_near_copies_apart(metric, size, rng):
    rows, queries = in_groups(rng, embeddings(rng, 2000 // size), size, 0.01), embeddings(rng, 2000)
    index = build_quietly(rows, metric, kind="exact", store="int8")
    found, told = search_and_listen(index, queries, 1, recall=0.99)
    reached = awkward.recall(found.ids, measure_distances(queries, rows, metric))
    assert "out of reach at k=1" in told[0]
    assert index._state.calibration.ceiling(1) < reached + 0.025 < 0.99


def test_near_pairs_widen_the_store_and_exact_pairs_do_not(rng):
    heads = embeddings(rng, 600)
    assert romindex.build(in_groups(rng, heads, 2, 0.005), kind="ojlt").store == "float16"
    assert romindex.build(in_groups(rng, heads, 2, 0), kind="ojlt").store == "int8"


@pytest.mark.parametrize("store", ["none", "int4"])
def test_a_small_lossy_index_says_what_it_loses(store):
    rows = awkward.make("flat", 200, 0, width=16)[1]
    with pytest.warns(romindex.RecallWarning):
        index = romindex.build(rows, kind="sign", store=store, recall=0.999)
    assert abs(index.expected_recall - index.evaluate(data=rows).recall) < 0.02


def test_a_narrow_store_warns_at_each_k_that_it_cannot_serve(rng):
    rows, queries = embeddings(rng, 6000, 48, 3), embeddings(rng, 1000, 48, 3)
    exact, probe = measure_distances(queries, rows), build_quietly(rows, kind="exact", store="int4")
    ceilings = {
        k: awkward.recall(search_and_listen(probe, queries, k, recall=1)[0].ids, exact) for k in (1, 10, 100)
    }
    target = ceilings[10] - 0.015
    assert ceilings[1] < target - LIKE - sampling_error(target, len(queries), 1)
    index = romindex.build(rows, store="int4", recall=target)
    for asked in (queries, queries[0], queries[0]):  # the second single query could take the shortcut
        with pytest.warns(romindex.RecallWarning, match="at k=1: the int4 store reaches.*wider store"):
            index.search(asked, 1)
    assert_promise(index, queries, exact, ks=[10, 100], targets=[target])


def test_queries_that_look_where_the_rows_barely_vary_get_a_warning_whose_remedies_work(rng):
    scales = np.where(np.arange(32) < 8, 1, 0.003)
    rows, (sample, queries) = rng.standard_normal((6000, 32)) * scales, rng.normal(size=(2, 300, 32)) / scales
    exact, index = measure_distances(queries, rows, "ip"), romindex.build(rows, "ip", kind="cells")
    with pytest.warns(
        romindex.RecallWarning, match="too coarse for these queries.*store='float32'.*queries="
    ):
        assert awkward.recall(index.search(queries).ids, exact) < 0.9
    for remedy in ({"store": "float32"}, {"queries": sample}):
        index = romindex.build(rows, "ip", kind="cells", **remedy)
        assert_promise(index, queries, exact, ks=[10], targets=[0.95])


def look_where_rows_are_faint(rng, n, faintness):
    """An int8 index, and queries that lose the more to its rounding the fainter its last columns are."""
    scales = np.where(np.arange(24) < 8, 1, faintness)
    rows, queries = rng.standard_normal((1500, 24)) * scales, rng.standard_normal((n, 24)) / scales
    return romindex.build(rows, "ip", kind="exact", store="int8"), rows, queries


@pytest.mark.parametrize("earlier", ["an easy target", "a large k", "like queries"])
def test_earlier_searches_do_not_silence_a_warning(earlier, rng):
    index, rows, queries = look_where_rows_are_faint(rng, 900, 0.03)
    asked, k, target = {
        "an easy target": (queries[:600], 1, 0.5),
        "a large k": (queries[:600], 1000, 0.95),  # which they meet with room to spare, at 0.976
        "like queries": (rows[:900], 1, 0.95),
    }[earlier]
    index.search(asked, k, recall=target)
    with pytest.warns(romindex.RecallWarning, match="too coarse"):
        found = index.search(queries[600:], 1)
    assert awkward.recall(found.ids, measure_distances(queries[600:], rows, "ip")) < 0.93


def test_updates_between_searches_do_not_silence_a_warning(rng):
    index, _, queries = look_where_rows_are_faint(rng, 60, 0.01)
    with pytest.warns(romindex.RecallWarning, match="too coarse"):
        for number, query in enumerate(queries):
            index.remove(number)
            index.search(query)


def test_a_slight_loss_is_told_to_a_high_target_alone(rng):
    index, rows, queries = look_where_rows_are_faint(rng, 4000, 0.18)
    reached = awkward.recall(index.search(queries, 1).ids, measure_distances(queries, rows, "ip"))
    assert 0.965 < reached < 0.98
    with pytest.warns(romindex.RecallWarning, match="too coarse"):
        index.search(queries[:600], 1, recall=0.99)


def test_one_near_tie_asked_for_often_is_no_cause_for_a_warning(rng):
    rows, queries = embeddings(rng, 1500), embeddings(rng, 500)
    index = romindex.build(rows, kind="exact", store="int8")
    query = queries[np.diff(index.search(queries, 2).distances).argmin()]
    assert search_and_listen(index, np.tile(query, (200, 1)), 1)[1] == []


@pytest.mark.parametrize(("metric", "store"), [("cosine", "auto"), ("l2", "int4")])
def test_a_row_lies_within_the_least_radius_of_itself(metric, store, rng):
    rows = embeddings(rng, 1500)
    index = build_quietly(rows, metric, kind="cells", store=store)
    assert index.store in ("int4", "int8")
    answers = index.search_radius(rows[::5], 1e-9)
    assert np.mean([answer.ids.tolist() == [5 * i] for i, answer in enumerate(answers)]) >= 0.94


@pytest.mark.parametrize(
    ("metric", "offset"),
    [
        ("ip", 3e5),
        pytest.param("l2", 4e8, marks=slow),
        pytest.param("ip", 1e8, marks=slow),
    ],
)
def test_float64_rows_share_an_offset_that_float32_would_drown_them_in(metric, offset, rng):
    rows = embeddings(rng, 5000) + offset
    queries = embeddings(rng, N_QUERIES) + offset * (metric == "l2")
    assert_promise(
        romindex.build(rows, metric), queries, measure_distances(queries, rows, metric), ks=[1, 10]
    )


@pytest.mark.parametrize("n_built", [20, 1500])
def test_an_exact_index_keeps_the_float64_that_an_offset_calls_for(n_built, rng):
    rows, queries = embeddings(rng, 1500) + 3e5, embeddings(rng, 200)
    index = romindex.build(rows[:n_built], "ip", kind="exact", recall=0.99)
    index.add(rows[n_built:])
    assert awkward.recall(index.search(queries).ids, measure_distances(queries, rows, "ip")) > 0.998


def test_an_offset_passes_no_miss_off_as_a_tie(rng):
    rows, queries = embeddings(rng, 1500) + 1e6, embeddings(rng, 200)
    index = build_quietly(rows, "ip", kind="exact", store="float32")
    found, told = search_and_listen(index, queries, 10, recall=0.99)
    reached = awkward.recall(found.ids, measure_distances(queries, rows, "ip"))
    assert reached < 0.98
    assert "store='float64'" in told[0]
    assert index.evaluate(queries, data=rows).recall == pytest.approx(reached, abs=0.002)


@pytest.mark.parametrize("offset", [100, pytest.param(1e4, marks=slow)])
def test_queries_need_not_share_the_offset_of_the_rows(offset, rng):
    rows, queries = (embeddings(rng, 5000) + offset).astype(np.float32), embeddings(rng, N_QUERIES)
    exact = measure_distances(queries, rows, "ip")
    assert_promise(romindex.build(rows, "ip"), queries, exact, UNLIKE, ks=[1, 10])


def test_float64_rows_lie_in_specks_far_apart(rng):
    specks = rng.uniform(-6e6, 6e6, (60, 3))  # as in metres from the middle of the earth
    vectors = rng.choice(specks, 9000 + N_QUERIES) + rng.normal(0, 0.5, (9000 + N_QUERIES, 3))
    rows, queries = np.split(vectors, [9000])
    index = romindex.build(rows)
    assert (index.kind, index.store) == ("cells", "float64")
    assert_promise(index, queries, measure_distances(queries, rows))
    np.testing.assert_array_equal(index.get(range(50)), rows[:50])


@pytest.mark.parametrize("leap", [{"row_margin": 3.5}, {"reach": 1e4}, None])
def test_a_target_between_two_rungs_far_apart_gets_the_upper(leap):
    least = Rung(1e3, 1, 1, 1, 1, 1, -OFF, 0, OFF, -OFF, 0, 0, 0)
    low = Rung(1e4, 2, 2, 50, 0, 1, 1, 0, 1, 0, 0, 0.92, 0.9)
    high = low._replace(work=2e4, size=200, recall=0.995, sure_recall=0.99)
    top = high._replace(work=1e7, size=9000, row_margin=7, recall=1, sure_recall=1)

    def size_for(*ladder):
        return Calibration({1: [least, *ladder, top]}, 9000).settings(1, 0.95, 1, 9000).size

    assert low.size < size_for(low, high) < high.size
    assert size_for(low, high._replace(**leap)) == high.size if leap else size_for(low) == top.size


def test_fine_float64_rows_are_added_to_coarse_ones(rng):
    coarse = rng.uniform(0, 2e9, (12, 3))
    fine, queries = np.split(1.6e9 + rng.uniform(0, 80, (1500 + N_QUERIES, 3)), [1500])
    index = romindex.build(coarse)
    index.add(fine)
    assert_promise(index, queries, measure_distances(queries, np.vstack([coarse, fine])))
    with pytest.warns(romindex.RecallWarning, match="less than float32 can tell.*store='float64'"):
        romindex.build(coarse, store="float32").add(fine)
