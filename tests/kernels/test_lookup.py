"""The codes of cells, their scan by table look-up, and routing."""

import numpy as np
import pytest
from index.reference import distances
from kernels.parts import all_distances, normal

from romindex._index.finders.cells.kmeans import build_router, number_by_group
from romindex._index.finders.cells.lists import InvertedLists
from romindex._index.finders.cells.rotation import Rotation
from romindex._index.finders.cells.router import Router, store_centroids
from romindex._index.finders.cells.summaries import Summaries
from romindex._index.space import Space
from romindex._index.support.workers import Workers
from romindex._kernels.cells import CellScan
from romindex._kernels.linear import apply_plan
from romindex._kernels.placing import nearest_cells, write_codes
from romindex._kernels.search import Searcher

pytestmark = [pytest.mark.usefixtures("level"), pytest.mark.parametrize("local", [False, True])]

WIDTH = 20
COUNTS = (17, 0, 1, 16, 47)  # of the cells
N_ROWS, N_CELLS = sum(COUNTS), len(COUNTS)
HEAD_WIDTHS = (32, 64, 96, 128, 192, 8224)
BFLOAT16 = 2.0**-8  # its relative rounding


class Cells:
    """Random rows in cells of awkward sizes, and in float64 what their blocks hold."""

    def __init__(self, n_bits, local, rng):
        self.rotation = Rotation.dense(normal(rng, n_bits, WIDTH) / np.float32(n_bits**0.5))
        self.rotated, centroids = (
            apply_plan(self.rotation.plan, normal(rng, n, WIDTH)) for n in (N_ROWS, N_CELLS)
        )
        self.router = Router(store_centroids(centroids, local), normal(rng, N_CELLS), local)
        self.cells = rng.permutation(np.repeat(np.arange(N_CELLS, dtype=np.int32), COUNTS))
        self.centroids = self.router.centroids.rows(self.cells).astype(np.float64)  # one for each row
        self.extras = 100 + normal(rng, N_ROWS)  # keeps the estimates positive
        entries = self.cells[:, None]
        self.lists, slots = InvertedLists.allocate(entries, N_CELLS, n_bits, Workers())
        write_codes(
            self.router.view, self.lists.view, self.rotated, self.extras, np.arange(N_ROWS), entries, slots
        )

        blocks, (block, lane) = self.lists.blocks.base, np.divmod(slots[:, 0], 16)
        self.bits = np.unpackbits(blocks[block, :-4, lane], axis=1, bitorder="little")
        words = blocks.reshape(len(blocks), -1).view(np.uint32)[:, -16:][block, lane]
        self.add, self.mul = (
            half.view(np.float32).astype(float) for half in (words >> 16 << 16, words << 16)
        )


def as_routed(heads, local):
    """A router that is not local rounds a head to bytes."""
    if local:
        return heads.astype(np.float64)
    steps = np.abs(heads).max(axis=-1, keepdims=True) / np.float32(127)
    return np.rint(heads * (1 / steps)) * steps.astype(np.float64)


def looked_up(vectors, bits):
    """Each vector's product with its row's signs from byte tables, and how far ties may move that."""
    fours = vectors.reshape(len(bits), -1, 4)
    steps = np.lib.stride_tricks.sliding_window_view(np.abs(vectors), 4, axis=1).sum(axis=2).max(axis=1) / 127
    entries = (fours * (2.0 * bits - 1).reshape(fours.shape)).sum(axis=2) / steps[:, None]
    padded = np.pad(np.rint(entries) + 128, [(0, 0), (0, -entries.shape[1] % 32)])
    means = padded.reshape(len(bits), -1, 2, 2, 4, 2)  # groups, pairs of lines, lines, bytes, nibbles
    for axis in (5, 3, 2):
        means = np.ceil(means.mean(axis=axis))
    dots = steps * (8 * means.sum(axis=(1, 2)) - 128.75 * entries.shape[1])
    exact = steps * entries.sum(axis=1)
    # The codes themselves err by 0.6 lengths.
    assert np.sqrt(np.mean((dots - exact) ** 2)) < 0.15 * np.linalg.norm(vectors, axis=1).max()
    return dots, 8 * steps * (np.abs(entries % 1 - 0.5) < 1e-4).sum(axis=1)


@pytest.mark.parametrize("n_bits", HEAD_WIDTHS)
def test_codes_hold_the_signs_and_factors_of_residuals(local, n_bits, rng):
    cells = Cells(n_bits, local, rng)
    residuals = cells.rotated - cells.centroids
    squares = np.square(residuals).sum(axis=1)
    np.testing.assert_array_equal(cells.bits, residuals > 0)
    np.testing.assert_allclose(cells.mul, -2 * squares / np.abs(residuals).sum(axis=1), rtol=BFLOAT16)
    toward = 0 if local else (cells.centroids * (2.0 * cells.bits - 1)).sum(axis=1)
    expected = squares + cells.extras - cells.router.bias[cells.cells] - cells.mul * toward
    np.testing.assert_allclose(cells.add, expected, rtol=BFLOAT16, atol=1e-3)


@pytest.mark.parametrize("n_bits", HEAD_WIDTHS)
def test_estimates_follow_the_formula(local, n_bits, rng):
    cells, queries = Cells(n_bits, local, rng), normal(rng, 11, WIDTH)  # shared by 4, 4, 2 and 1
    ones = np.ones(N_CELLS, np.float32)
    summaries = Summaries.of_no_entry(cells.lists).view
    scan = CellScan(cells.rotation.plan, cells.router.view, cells.lists.view, summaries, ones, ones, 1, False)
    found = all_distances(Searcher(Space.plain("l2", WIDTH).view, None, scan, N_ROWS), N_ROWS, queries) ** 2
    for query, head, estimates in zip(queries, apply_plan(cells.rotation.plan, queries), found, strict=True):
        routed = as_routed(head, local)
        residuals = routed - cells.centroids
        dots, doubt = looked_up(residuals if local else np.tile(routed, (N_ROWS, 1)), cells.bits)
        outside = np.square(query, dtype=np.float64).sum() - np.square(head, dtype=np.float64).sum()
        base = np.square(residuals).sum(axis=1) + cells.router.bias[cells.cells] + outside
        errors = np.abs(estimates - (base + cells.add + cells.mul * dots))
        np.testing.assert_array_less(errors, 1e-3 + np.abs(cells.mul) * doubt)


def keys_of(router, heads):
    centroids = router.centroids.rows(np.arange(len(router)))
    return distances(as_routed(heads, router.local), centroids) ** 2 + router.bias


@pytest.mark.parametrize("width", [32, 96, 128])
def test_nearest_cells_of_a_plain_router(local, width, rng):
    for n_cells, want in ((1, 1), (5, 5), (17, 3), (95, 16), (1100, 1), (1100, 1100)):
        router = Router(store_centroids(normal(rng, n_cells, width), local), normal(rng, n_cells), local)
        heads = normal(rng, 6, width)
        (cells, keys), expected = nearest_cells(router.view, heads, want, want), keys_of(router, heads)
        assert all(len(set(row)) == want for row in cells)
        np.testing.assert_allclose(keys, np.sort(expected, axis=1)[:, :want], rtol=1e-5)
        np.testing.assert_allclose(keys, np.take_along_axis(expected, cells, 1), rtol=1e-5)


def test_nearest_cells_through_a_parent(local, rng):
    mixing = normal(rng, 12, 64)
    centroids, heads = normal(rng, 1500, 12) @ mixing, normal(rng, 60, 12) @ mixing
    router = build_router(
        store_centroids(centroids, local), 10 * normal(rng, 1500), local, None, rng, Workers()
    )
    assert router.parent is not None
    (cells, keys), expected = nearest_cells(router.view, heads, 4, 40), keys_of(router, heads)
    np.testing.assert_allclose(keys, np.take_along_axis(expected, cells, 1), rtol=0, atol=1e-2)
    assert (np.diff(keys, axis=1) >= 0).all()
    assert (cells[:, 0] == expected.argmin(axis=1)).mean() >= 0.9


def test_grouping_renumbers_cells_and_changes_no_route(local, rng):
    centroids, heads = normal(rng, 700, 64), normal(rng, 20, 64)
    router = build_router(store_centroids(centroids, local), normal(rng, 700), local, None, rng, Workers())
    renumber, order = number_by_group(router)
    (cells, keys), (new_cells, new_keys) = router.find_nearest(heads, 5), renumber.find_nearest(heads, 5)
    assert sorted(order) == list(range(700)) != list(order)
    np.testing.assert_array_equal(order[new_cells], cells)
    np.testing.assert_array_equal(new_keys, keys)


def test_a_router_whose_groups_list_no_real_cell_measures_them_all(local, rng):
    centroids, heads = normal(rng, 700, 64), normal(rng, 20, 64)
    router = build_router(store_centroids(centroids, local), normal(rng, 700), local, None, rng, Workers())
    router.groups.rows.base[:] = 2**32 - 1
    cells = nearest_cells(router.view, heads, 3, 20)[0]
    np.testing.assert_array_equal(cells, keys_of(router, heads).argsort()[:, :3])
