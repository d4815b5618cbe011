"""The rounding of `store="int4"`. test_store.py decodes and scores it."""

import itertools

import numpy as np
import pytest
from kernels.parts import all_distances, normal, read_trellis, store_of, trellis_levels, trellis_rotation

from romindex._index.space import Space
from romindex._index.store import cluster_anchors, find_nearest_anchors, refine_anchors
from romindex._index.store.quantize import find_noise, quantize
from romindex._index.support import Workers
from romindex._kernels.search import Searcher
from romindex._kernels.trellis import rotate_rows, round_to_trellis


def find_errors(residuals, ip_rows=None):
    codes, scales = quantize(residuals, "trellis", ip_rows)
    return scales[:, None] * read_trellis(codes, residuals.shape[1]) - residuals, scales


@pytest.mark.usefixtures("level")
@pytest.mark.parametrize("width", [1, 2, 3, 16, 31, 100, 256])
def test_the_rotation_is_that_of_the_format(width):
    matrix = trellis_rotation(width)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(width), atol=1e-12)
    np.testing.assert_allclose(rotate_rows(np.eye(width)).T, matrix, atol=1e-6)


@pytest.mark.usefixtures("level")
def test_the_path_is_the_best_of_all(rng):
    every = trellis_levels(np.array(list(itertools.product(range(16), repeat=4))))
    values = 45 * normal(rng, 30, 4)
    levels = round_to_trellis(values, None, np.zeros((30, 8), np.uint8))
    least = [((every - row) ** 2).sum(axis=1).min() for row in values]
    np.testing.assert_allclose(((levels - values) ** 2).sum(axis=1), least, rtol=1e-4)


@pytest.mark.usefixtures("level")
@pytest.mark.parametrize("width", [1, 3, 17, 128, 140, 200])
def test_a_row_is_rounded_alone_as_in_a_batch(width, rng):
    residuals, rows = normal(rng, 2, 9, width)
    for ip_rows in (None, rows):
        codes, scales = quantize(residuals, "trellis", ip_rows)
        alone = quantize(residuals[-1:], "trellis", None if ip_rows is None else rows[-1:])
        assert (alone[0] == codes[-1]).all()
        assert alone[1] == scales[-1]


SHAPES = {
    "normal": lambda rows, rng: rows,
    "sparse": lambda rows, rng: rows * (rng.random(rows.shape) < 0.1),
    "in few columns": lambda rows, rng: rows * (np.arange(rows.shape[1]) >= 0.9 * rows.shape[1]),
    "all of one sign": lambda rows, rng: 3 + rows,
    "tiny": lambda rows, rng: 1e-30 * rows,
    "huge": lambda rows, rng: 1e35 * rows,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [100, 128, 250, 384])
def test_any_rows_lose_less_than_normal_ones_would_to_fixed_levels(shape, width, rng):
    """Max (1960) gives 0.0095 of the variance for the best 16 levels."""
    residuals = SHAPES[shape](normal(rng, 100, width), rng).astype(np.float32)
    errors, scales = find_errors(residuals)
    assert (errors**2).sum() < 0.75 * 0.0095 * (residuals.astype(np.float64) ** 2).sum()
    assert (errors / scales[:, None]).std() == pytest.approx(find_noise("trellis", width), rel=0.15)


@pytest.mark.parametrize("width", [64, 128, 300])
def test_under_ip_queries_near_a_row_meet_less_of_its_error(width, rng):
    anchor, residuals, noise = normal(rng, 3, 400, width)
    queries, rows = 2 * anchor + residuals + noise, anchor + residuals
    plain, steered = (
        ((find_errors(residuals, each)[0] * queries).sum(1) ** 2).mean() for each in (None, rows)
    )
    assert steered < 0.7 * plain


@pytest.mark.usefixtures("level")
def test_a_huge_column_is_not_rotated_into_the_others(rng):
    anchors, residuals = normal(rng, 2, 40), normal(rng, 30, 40)
    anchors[:, 7] = 1e9, 0
    store, rows = store_of("trellis", residuals, anchors, rng)
    queries = anchors[[0, 1, 0, 1]] + normal(rng, 4, 40)
    found = all_distances(Searcher(Space.plain("l2", 40).view, store.view, None, 30), 30, queries)
    expected = np.linalg.norm(queries[:, None] - rows, axis=2)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    np.testing.assert_allclose(store.rows(np.arange(30)), rows, rtol=1e-7, atol=1e-5)


def test_refined_anchors_lie_nearer(rng):
    """Wide rows of many lengths leave most seeds with no row but their own."""
    rows = (normal(rng, 40, 200)[rng.integers(40, size=4000)] / 2 + normal(rng, 4000, 200)) * np.float32(
        rng.lognormal(0, 0.2, (4000, 1))
    )
    space, workers = Space.plain("l2", 200).fit(rows), Workers()
    rough = cluster_anchors(rows[:250], len(rows), space, rng, workers)
    fine = refine_anchors(rough, lambda: rows[rng.choice(3000, 250, replace=False)], space, workers)
    before, after = (
        np.mean(find_nearest_anchors(rows[3000:], each, space, workers)[1] ** 2) for each in (rough, fine)
    )
    assert after < 0.95 * before
    assert (fine[0] == space.center).all()
