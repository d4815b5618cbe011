"""Decoding, scoring and exact search of stored rows."""

import itertools

import numpy as np
import pytest
from index.reference import distances
from kernels import parts
from kernels.parts import all_distances, assert_batch_is_as_singles, normal, store_of

from romindex._index.space import Space
from romindex._kernels.search import Searcher
from romindex._kernels.store import FORMATS

pytestmark = [pytest.mark.usefixtures("level"), pytest.mark.parametrize("format", FORMATS)]
WIDTHS = (*parts.WIDTHS, 128, 135, 200)  # from 128 on, a trellis row has nudges


def exact(store, space):
    return Searcher(space.view, store.view, None, len(store))


@pytest.mark.parametrize("n_anchors", [1, 5])
def test_decoding(format, n_anchors, rng):
    for width in WIDTHS:
        store, rows = store_of(format, normal(rng, 37, width), normal(rng, n_anchors, width), rng)
        places = rng.integers(37, size=80)
        np.testing.assert_allclose(store.rows(places), rows[places], rtol=0, atol=1e-6)


@pytest.mark.parametrize("row", [-1, 4])
def test_decoding_refuses_a_row_that_is_not_there(format, row, rng):
    store, _ = store_of(format, normal(rng, 4, 3), normal(rng, 1, 3), rng)
    with pytest.raises(IndexError, match=f"no row {row}"):
        store.rows(np.array([0, row]))


@pytest.mark.parametrize("metric", ["l2", "ip"])
def test_scoring(format, metric, rng):
    for width, n_anchors in itertools.product(WIDTHS, (1, 5)):
        store, rows = store_of(format, normal(rng, 53, width), normal(rng, n_anchors, width), rng)
        queries, space = normal(rng, 5, width), Space(metric, normal(rng, width), unit=4.0)
        found = all_distances(exact(store, space), 53, queries)
        np.testing.assert_allclose(found, distances(queries, rows, metric), rtol=0, atol=1e-6 * (width + 4))


@pytest.mark.parametrize(("metric", "unit"), [("l2", 1.0), ("ip", 2.0**-40)])
def test_scores_that_float32_cannot_hold(format, metric, unit, rng):
    for width in WIDTHS:
        sizes = np.resize(np.float32([1, 1e20, 1e30, 1e-25]), (20, 1))
        store, rows = store_of(format, normal(rng, 20, width) * sizes, np.zeros((1, width), np.float32), rng)
        queries = normal(rng, 4, width) * sizes[:4]
        found = all_distances(exact(store, Space(metric, np.zeros(width, np.float32), unit)), 20, queries)
        combine = np.add if metric == "l2" else np.multiply
        size = combine.outer(np.linalg.norm(queries.astype(np.float64), axis=1), np.linalg.norm(rows, axis=1))
        assert (np.abs(found - distances(queries, rows, metric)) <= 1e-6 * size).all()


@pytest.mark.parametrize("metric", ["l2", "ip"])
@pytest.mark.parametrize(("offset", "spread"), [(0, 1), (1000, 1), (0, 1e-4)])
def test_a_batch_is_answered_as_its_queries_are_alone(format, metric, offset, spread, rng):
    """An offset or a tight cluster leaves the batch's bounds with few correct digits."""
    for width in (1, 33):
        anchors = offset + normal(rng, 3, width)
        residuals = np.tile(spread * normal(rng, 150, width), (4, 1))
        store, rows = store_of(format, residuals, anchors, rng)
        searcher = exact(store, Space.plain(metric, width).fit(rows))
        queries = rows[:17].astype(np.float32) + spread * normal(rng, 17, width)
        assert_batch_is_as_singles(searcher, 600, queries, 7, np.r_[3, 60:200, 599])


def draw_along_rounding(rng, n_rows, width):
    """Rows that are nearly tied, and which bytes round against a query of ones, in every value."""
    rows = np.float32(100.49) - rng.random((n_rows, width), np.float32) / 100
    rows[:, 0] = 127
    return np.vstack([np.ones((1, width), np.float32), rows[1:]]) * np.float32(
        rng.choice([-1, 1], (n_rows, 1))
    )


BYTE_CASES = {
    "plain": normal,
    "positive": lambda rng, *shape: 3 + normal(rng, *shape),
    "one large value": lambda rng, n, width: normal(rng, n, width) * np.float32([300] + [1] * (width - 1)),
    "every magnitude": lambda rng, n, width: (
        normal(rng, n, width) * np.float32(10 ** rng.uniform(-30, 30, (n, 1)))
    ),
    "along the rounding": draw_along_rounding,
}


@pytest.mark.parametrize("metric", ["l2", "ip"])
def test_bounds_from_bytes_lose_no_neighbor(format, metric, rng):
    """With enough rows for a batch to multiply bytes."""
    for draw, width in zip(BYTE_CASES.values(), (32, 45, 100, 64, 48), strict=True):
        rows = draw(rng, 2500, width)
        store, _ = store_of(format, rows, np.zeros((1, width), np.float32), rng)
        searcher = exact(store, Space.plain(metric, width))
        assert_batch_is_as_singles(searcher, 2500, np.vstack([rows[:4], draw(rng, 3, width)]), 40, [5])
