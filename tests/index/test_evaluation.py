import numpy as np
import pytest
from index.reference import (
    KINDS,
    METRICS,
    QUERIES,
    ROWS,
    WIDTH,
    assert_same,
    distances,
    index_of,
    loaded,
    recall_of,
    saved,
)

import romindex


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", METRICS)
def test_recall_is_measured_against_the_data_or_else_the_store(kind, metric):
    index = index_of(kind, metric, "int4")
    index.remove(range(100))
    places = index.search(QUERIES, 7).ids - 100
    report = index.evaluate(QUERIES, 7, data=ROWS[100:])
    assert report.recall == pytest.approx(recall_of(places, distances(QUERIES, ROWS[100:], metric)))
    assert report.bytes_per_vector == index.nbytes / 500
    assert 0 < report.queries_per_second < np.inf and 0 < report.gram_error < 1
    expected = recall_of(places, distances(QUERIES, index.get(index.ids), metric))
    assert index.evaluate(QUERIES, 7).recall == pytest.approx(
        expected, abs=0.06 * (metric == "cosine") + 1e-9
    )


def test_rows_that_stand_in_for_queries_do_not_count_themselves():
    index, table = index_of("sign", store="none"), distances(ROWS, ROWS) + np.diag(np.full(600, np.inf))
    places = np.array([ids[ids != row][:1] for row, ids in enumerate(index.search(ROWS, 2).ids)])
    assert index.evaluate(k=1, data=ROWS).recall == pytest.approx(recall_of(places, table))


@pytest.mark.parametrize("metric", ["l2", "ip"])
def test_gram_error_is_that_of_the_projection(metric):
    rows = ROWS[:100].astype(np.float64)
    index = romindex.build(rows, metric, kind="ojlt", n_components=16, center=False)
    reduced, exact = rows @ index.projection.to_dense().T, rows @ rows.T
    estimated = reduced @ reduced.T
    if metric == "l2":  # where no squared distance is below zero
        estimated = np.minimum(estimated, (np.diag(exact)[:, None] + np.diag(exact)) / 2)
    expected = np.linalg.norm(estimated - exact) / np.linalg.norm(exact)
    assert index.evaluate().gram_error == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    "rows",
    [ROWS[:2], np.ones((9, 3)), np.zeros((9, 3)), np.eye(9)[:, :3], ROWS[:40] * 1e-20, ROWS[:40] * 1e20],
)
def test_exact_search_is_perfect_on_awkward_rows(metric, rows):
    report = romindex.build(rows, metric).evaluate(k=20)
    assert report.recall == 1 and report.gram_error < 1e-5


def test_evaluate_refuses_what_it_cannot_measure():
    with pytest.raises(ValueError, match="600 rows in the order of its ids, not 30"):
        index_of("exact").evaluate(data=QUERIES)
    for index, queries in [(romindex.build(ROWS[:1]), None), (index_of("exact"), QUERIES[:0])]:
        with pytest.raises(ValueError, match="at least one query and one other row"):
            index.evaluate(queries)


@pytest.mark.parametrize("kind", ["sign", "cells"])
def test_tune_meets_a_new_target_on_strange_queries_and_is_saved(kind, rng):
    index, (tuning, unseen) = index_of(kind), rng.normal(size=(2, 300, WIDTH))
    table = distances(unseen, ROWS)
    for target in (0.6, 0.98):
        assert index.tune(tuning, recall=target) is None
        measured = recall_of(index.search(unseen).ids, table)
        assert target - 0.01 <= measured < target + 0.25
        assert target <= index.expected_recall <= measured + 0.02
        again = loaded(saved(index))
        assert again.expected_recall == index.expected_recall
        assert_same(again.search(unseen), index.search(unseen))


def test_a_tune_that_fails_changes_nothing():
    index = index_of("cells", "cosine", "int4")
    before = saved(index)
    with pytest.raises(ValueError, match="at least one query"):
        index.tune(np.zeros((3, WIDTH)), 0.5)
    with pytest.raises(romindex.RecallWarning):  # this suite makes it an error
        index.tune(QUERIES, 0.999)
    assert saved(index) == before
