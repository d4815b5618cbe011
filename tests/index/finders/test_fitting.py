"""Coordinates fitted to a sample of queries."""

import functools

import numpy as np
import pytest
from index.calibration.promise import (
    UNLIKE,
    UNLIKE_QUERIES,
    assert_promise,
    embeddings,
    measure_distances,
    search_and_listen,
)
from index.reference import assert_same, build_quietly, loaded, saved

import romindex
from romindex._index.calibration import Bench, Trial
from romindex._index.finders import RowSet
from romindex._index.finders.cells.probing import find_query_points, rotate_queries
from romindex._index.support import Workers
from romindex._kernels.linear import factor_cholesky

slow = pytest.mark.slow
N_ROWS, WIDTH = 9000, 40


def lopsided(n_rows, n_queries, seed=0):
    """Rows, and queries that are longest in the directions in which the rows vary least."""
    rng, scales = np.random.default_rng(seed), np.geomspace(1, 1 / 30, WIDTH)
    turn = np.linalg.qr(np.random.default_rng(WIDTH).standard_normal((WIDTH, WIDTH)))[0]
    rows, queries = embeddings(rng, n_rows, WIDTH), embeddings(rng, n_queries, WIDTH) + 0.3
    return ((rows * scales) @ turn).astype(np.float32), ((queries / scales) @ turn).astype(np.float32)


ROWS, _ALL_QUERIES = lopsided(N_ROWS, 700)
SAMPLE, QUERIES = np.split(_ALL_QUERIES, [400])
OPTIONS = {"kind": "cells", "store": "float32"}


@functools.cache
def fitted_file(metric="ip"):
    index = romindex.build(ROWS, metric, queries=SAMPLE, threads=1, **OPTIONS)
    assert is_fitted(index)
    return saved(index)


def is_fitted(index):
    return index._state.finder.rotation.fit is not None


def count_work(index, queries):
    state, none = index._state, np.full((len(queries), 1), -1)
    bench = Bench(state.searcher, state.scope, Workers())
    return bench.run(Trial(queries, none, none[:, 0]), 10, state.settings(10, 0.95, 1)).works.mean()


def test_cholesky_against_numpy(rng):
    matrix = np.cov(rng.standard_normal((37, 50)))
    root, inverse = factor_cholesky(matrix, 1e-9)
    np.testing.assert_allclose(root, np.linalg.cholesky(matrix), atol=1e-12)
    np.testing.assert_allclose(inverse, np.linalg.inv(root), atol=1e-10)
    assert np.isfinite(factor_cholesky(np.ones((5, 5)), 1e-6)).all()


@pytest.mark.parametrize("metric", ["ip", pytest.param("cosine", marks=slow)])
def test_the_two_matrices_keep_the_scores_and_the_promise_for_any_queries(metric, rng):
    index = loaded(fitted_file(metric))
    state, places = index._state, np.arange(300)
    rows, queries = RowSet(state.store, state.space, places), state.space.view.ingest(QUERIES)[0]
    rotated, extras = state.finder.rotation.apply(rows, places)
    points, squares, center_terms = rows.read_points(places)
    wanted = (center_terms if metric == "ip" else squares) - 2 * find_query_points(
        queries, state.space
    ) @ points.T
    got = (rotated**2).sum(axis=1) + extras
    got = got - 2 * rotate_queries(queries, state.space, state.finder.rotation) @ rotated.T
    assert np.std(got - wanted) < 0.02 * wanted.std(axis=1).mean()

    assert_promise(index, QUERIES, measure_distances(QUERIES, ROWS, metric))
    like_rows = lopsided(300, 0, seed=1)[0]
    assert_promise(index, like_rows, measure_distances(like_rows, ROWS, metric), ks=[1, 10])
    for name in ("random", "shuffled"):
        others = UNLIKE_QUERIES[name](rng, ROWS, 150)
        assert_promise(index, others, measure_distances(others, ROWS, metric), UNLIKE, ks=[10])


def test_the_fit_saves_most_of_the_work_until_it_is_forgotten():
    index = loaded(fitted_file())
    work = count_work(index, QUERIES)
    index.tune(None)
    assert not is_fitted(index)
    assert count_work(index, QUERIES) > 3 * work


def test_a_sample_like_the_rows_is_not_fitted_to(rng):
    rows, sample = np.split(embeddings(rng, 3300), [3000])
    assert not is_fitted(romindex.build(rows, "cosine", kind="cells", queries=sample))


@slow
def test_under_l2_a_sample_of_far_longer_queries_leaves_the_rows_well_served():
    index, like_rows = romindex.build(ROWS, queries=SAMPLE, seed=1, **OPTIONS), lopsided(300, 0, seed=1)[0]
    assert not is_fitted(index)
    assert_promise(index, like_rows, measure_distances(like_rows, ROWS), ks=[1, 10])


def test_answers_depend_on_neither_batch_nor_threads(level):
    index, queries = loaded(fitted_file()), np.vstack([QUERIES[:41], ROWS[:9], 1e30 * QUERIES[:1]])
    singles = [index.search(query[None]) for query in queries]
    assert_same(
        index.search(queries, threads=3), romindex.Neighbors(*map(np.vstack, zip(*singles, strict=True)))
    )


@slow
def test_a_seed_gives_one_file_on_any_number_of_threads():
    assert saved(romindex.build(ROWS, "ip", queries=SAMPLE, threads=3, **OPTIONS)) == fitted_file()


def test_a_fitted_index_takes_adds_removals_and_filters(tmp_path):
    rows = np.vstack([ROWS, lopsided(7000, 0, seed=2)[0]])
    (path := tmp_path / "index.rom").write_bytes(fitted_file())
    with romindex.open(path) as index:
        router = index._state.finder.router
        for batch in (rows[N_ROWS][None], *np.array_split(rows[N_ROWS + 1 :], 7)):
            index.add(batch)
        index.remove(range(0, len(rows), 40))
        assert is_fitted(index) and len(index._state.finder.router) > len(router)  # cells were split
        answers = index.search(QUERIES)
    index = romindex.load(path)
    assert_same(index.search(QUERIES), answers)
    assert_promise(index, QUERIES, measure_distances(QUERIES, rows, "ip", among=index.ids), ks=[1, 10])
    allowed = index.ids[::3]
    exact = measure_distances(QUERIES, rows, "ip", among=allowed)
    assert_promise(index, QUERIES, exact, ks=[10], targets=[0.95], allow=allowed)


@pytest.mark.parametrize("twist", ["one query", "two queries", "a giant", "dead columns", "one row"])
@pytest.mark.parametrize("metric", ["ip", pytest.param("cosine", marks=slow)])
def test_a_degenerate_sample_does_no_harm(twist, metric):
    rows, sample = ROWS[:1500].copy(), SAMPLE[:100].copy()
    if twist in ("one query", "two queries"):
        sample = np.resize(sample[: 1 + (twist == "two queries")], sample.shape)
    elif twist == "a giant":
        sample[::60] *= 1e30
    elif twist == "dead columns":
        rows[:, :25] = sample[:, 20:] = 0
    else:
        rows[1:] = rows[0]
    index = build_quietly(rows, metric, queries=sample, **OPTIONS)
    like_rows = rows[::5] + np.float32(0.01)
    for queries in (sample[1:60], like_rows):
        assert_promise(index, queries, measure_distances(queries, rows, metric), UNLIKE, [10], [0.95])


@slow
def test_a_build_under_ip_keeps_the_bits_of_a_faint_column(rng):
    rows, queries = rng.standard_normal((3000, 32)), rng.standard_normal((300, 32))
    rows[:, 5] = 1  # a constant loses nothing
    assert romindex.build(rows, "ip", kind="cells").store == "int8"
    rows[:, 5], queries[:, 5] = rng.normal(0, 0.008, len(rows)), 150 * queries[:, 5]
    index = romindex.build(rows, "ip", kind="cells")
    assert index.store == "float16"
    assert not search_and_listen(index, queries, 10)[1]
    assert_promise(index, queries, measure_distances(queries, rows, "ip"), UNLIKE, [10], [0.95])
    assert romindex.build(rows, "ip", kind="cells", queries=rows[:200]).store == "int8"


@pytest.mark.parametrize(("radius", "is_local"), [(0.1, False), pytest.param(0.01, True, marks=slow)])
def test_queries_from_afar_share_their_tables_unless_bytes_would_blur_the_cells(radius, is_local):
    rows = ROWS[np.arange(N_ROWS) % 20] + radius * ROWS[::-1]
    index = romindex.build(rows, "ip", queries=SAMPLE, **OPTIONS)
    assert is_fitted(index) and index._state.finder.router.local == is_local
    for queries in (QUERIES, rows[::45]):
        assert_promise(index, queries, measure_distances(queries, rows, "ip"), UNLIKE, (1, 10), [0.95])
