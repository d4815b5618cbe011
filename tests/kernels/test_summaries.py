"""The grouping of a cell's entries, and the summaries of its blocks."""

import numpy as np
import pytest
from kernels.parts import normal

from romindex._index.finders.cells.lists import InvertedLists
from romindex._index.finders.cells.router import Router, store_centroids
from romindex._index.finders.cells.summaries import LEAST_SUMMED, Summaries
from romindex._index.support.workers import Workers
from romindex._kernels.entries import read_codes
from romindex._kernels.grouping import group_entries
from romindex._kernels.placing import write_codes
from romindex._kernels.summaries import write_summaries

pytestmark = pytest.mark.usefixtures("level")

CELL = np.zeros(1, np.int64)


def make_cell(residuals, order, local=False):
    """One cell that lists these rows in this order."""
    n, width = residuals.shape
    centroid = np.linspace(-1, 1, width, dtype=np.float32)[None]
    router, cells = (
        Router(store_centroids(centroid, local), np.float32([0.5]), local),
        np.zeros((n, 1), np.int32),
    )
    lists, slots = InvertedLists.allocate(cells, 1, width, Workers())
    points = residuals[order] + router.centroids.rows(CELL)
    write_codes(router.view, lists.view, points, np.zeros(n, np.float32), order, cells, slots)
    return router, lists


def read_entries(lists, slots):
    """Signs, and the two factors."""
    codes, words = read_codes(lists.view, slots)
    add, mul = (half.view(np.float32).astype(float) for half in (words >> 16 << 16, words << 16))
    return 2.0 * np.unpackbits(codes, axis=1, bitorder="little") - 1, add, mul


@pytest.mark.parametrize(("n", "width"), [(1, 32), (100, 32), (128, 96), (333, 128), (1100, 8224)])
def test_the_order_follows_from_the_set_of_entries(n, width, rng):
    residuals, orders = normal(rng, n, width), []
    residuals[: n // 3] = residuals[0]  # copies tie in every split
    for order in (np.arange(n), rng.permutation(n)):
        lists = make_cell(residuals, order)[1]
        slots = lists.list_slots()
        before = [part[np.argsort(order)] for part in read_entries(lists, slots)]
        group_entries(lists.view, CELL, lists.counts, LEAST_SUMMED)
        orders.append(lists.read_rows(slots))
        assert sorted(orders[-1]) == list(range(n))
        for found, wanted in zip(read_entries(lists, slots), before, strict=True):
            np.testing.assert_array_equal(found, wanted[orders[-1]])
    np.testing.assert_array_equal(*orders)


def test_like_rows_share_blocks_and_later_entries_stay(rng):
    labels = rng.permutation(np.arange(128) // 64)
    residuals = np.vstack([2 * normal(rng, 2, 64)[labels] + normal(rng, 128, 64), normal(rng, 9, 64)])
    lists = make_cell(residuals, np.arange(137))[1]
    group_entries(lists.view, CELL, np.uint32([128]), LEAST_SUMMED)
    rows = lists.read_rows(lists.list_slots())
    assert not np.ptp(labels[rows[:128]].reshape(8, 16), axis=1).any()
    assert rows[128:].tolist() == list(range(128, 137))


def test_few_swaps_are_left_that_would_make_blocks_more_alike(rng):
    n, width = 320, 64
    lists = make_cell(normal(rng, n, 12) @ normal(rng, 12, width), np.arange(n))[1]
    group_entries(lists.view, CELL, lists.counts, LEAST_SUMMED)
    signs, blocks = read_entries(lists, lists.list_slots())[0], np.arange(n) // 16
    sums = signs.reshape(-1, 16, width).sum(axis=1)[blocks]
    changes = signs[None] - signs[:, None]
    gains = (changes * (sums[:, None] - sums[None] + changes)).sum(axis=2)
    assert (gains[blocks[:, None] < blocks] > 0).sum() < n // 8  # halving alone leaves about n / 2


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("is_ip", [False, True])
def test_a_summary_follows_the_formula(local, is_ip, rng):
    n, width, offset, spread = 16 * 18 + 5, 96, 60, 110
    residuals = normal(rng, n, width)
    residuals[40] *= 10
    router, lists = make_cell(residuals, np.arange(n), local)
    summaries = Summaries.allocate(lists.counts, lists)
    write_summaries(
        router.view, lists.view, summaries.view, CELL, np.float32([offset]), np.float32([spread]), is_ip
    )

    signs, add, mul = read_entries(lists, lists.list_slots())
    centroid = np.zeros(width) if local else router.centroids.rows(CELL)[0]
    for block, found in enumerate(zip(*read_entries(summaries, np.arange(19, dtype=np.uint32)), strict=True)):
        if block == 40 // 16:  # an outlier must not hide the rest of its block
            assert found[1] < -1e37
            continue
        some = slice(16 * block, 16 * block + 16)
        mean = -(mul[some, None] * signs[some]).mean(axis=0) / 2
        ratio = max(width * np.mean(mul[some] ** 2) / (2 * np.pi) - mean @ mean, 0) / spread
        level = np.mean(add[some] + mul[some] * (signs[some] @ centroid)) - offset * ratio ** (
            0.5 if is_ip else 1
        )
        is_clear = np.abs(mean) > 1e-5
        np.testing.assert_array_equal(found[0][is_clear], np.sign(mean[is_clear]))
        assert found[2] == pytest.approx(-2 * mean @ mean / np.abs(mean).sum(), rel=2**-7)
        assert found[1] + found[2] * (found[0] @ centroid) == pytest.approx(level, abs=0.5)
