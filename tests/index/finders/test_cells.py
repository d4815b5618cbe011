"""What an index of cells chooses by itself, and what it lets the user choose."""

import numpy as np
import pytest
from index.reference import METRICS, assert_same, clustered, distances, recall_of, saved

import romindex
from romindex._index.finders.cells.training import choose_cell_count


def finder_of(index):
    return index._state.finder


def cells_of(rows, metric="l2", **options):
    return romindex.build(rows, metric, kind="cells", **options)


def with_spectrum(n_rows, width, decay, rng):
    """Gaussian rows whose deviation falls by `decay` from one hidden direction to the next."""
    rotation = np.linalg.qr(rng.standard_normal((width, width)))[0]
    return ((rng.standard_normal((n_rows, width)) * decay ** np.arange(width)) @ rotation).astype(np.float32)


def assert_finds_neighbours(index, rows, queries):
    assert recall_of(index.search(queries).ids, distances(queries, rows)) >= 0.9


@pytest.mark.parametrize("n_cells", [1, 100])
def test_n_cells(n_cells):
    index = cells_of(rows := clustered(520), n_cells=n_cells)
    assert len(finder_of(index).router) == n_cells
    assert_finds_neighbours(index, rows, clustered(50, seed=1))


def test_there_are_no_more_cells_than_rows():
    assert len(finder_of(cells_of(clustered(20), n_cells=1000)).router) == 20


@pytest.mark.parametrize(("n_bits", "padded"), [(32, 32), (50, 64), (64, 64), (70, 96), (256, 256)])
def test_n_bits(n_bits, padded):
    index = cells_of(rows := clustered(400, 64), n_bits=n_bits)
    rotation = finder_of(index).rotation
    assert rotation.width == padded
    assert (rotation.width if rotation.codes is None else rotation.codes.any(axis=(1, 3)).sum()) == n_bits
    assert_finds_neighbours(index, rows, clustered(50, 64, seed=1))


@pytest.mark.parametrize("spill", [0, 0.3, 1])
def test_spill(spill):
    index = cells_of(rows := clustered(400), spill=spill)
    assert finder_of(index).lists.counts.sum() == pytest.approx(400 * (1 + spill), abs=2 * (0 < spill < 1))
    assert_finds_neighbours(index, rows, queries := clustered(50, seed=1))
    assert all(len(set(ids)) == 40 for ids in index.search(queries, 40).ids)


def test_only_a_steep_spectrum_gets_a_narrow_rotation(rng):
    steep, flat = (with_spectrum(2100, 128, decay, rng) for decay in (0.93, 1))
    narrow = cells_of(steep[50:])
    assert finder_of(narrow).rotation.width < 128 <= finder_of(cells_of(flat[50:])).rotation.width
    assert_finds_neighbours(narrow, steep[50:], steep[:50])


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.float32])
def test_bytes_are_stored_without_loss(dtype, rng):
    rows = (rng.integers(256, size=(320, 33)) - 128 * (dtype == np.int8)).astype(dtype)
    index = cells_of(rows[:280])
    assert index.store == "int8"
    np.testing.assert_array_equal(index.get(index.ids), rows[:280])
    index.add(rows[280:])
    np.testing.assert_array_equal(index.get(index.ids), rows)


@pytest.mark.parametrize(
    ("metric", "options"), [("l2", {"n_cells": 100}), ("ip", {"n_bits": 32, "spill": 0.5})]
)
def test_a_seed_gives_one_file_on_any_number_of_threads(metric, options):
    rows = clustered(2200)  # more than one chunk of work
    one, three = (saved(cells_of(rows, metric, seed=5, threads=threads, **options)) for threads in (1, 3))
    assert one == three


def test_another_seed_gives_other_cells():
    first, second = (finder_of(cells_of(clustered(200), seed=seed)).router.bias for seed in (0, 1))
    assert not np.array_equal(first, second)


def assert_same_alone(index, queries):
    together = index.search(queries)
    for query, ids, measured in zip(queries, *together, strict=True):
        assert_same(index.search(query), type(together)(ids, measured))


@pytest.mark.parametrize("metric", METRICS)
def test_an_answer_is_the_same_alone_and_in_a_batch(metric):
    rows, queries = clustered(1500), clustered(500, seed=1)
    index = cells_of(rows, metric, recall=0.8, store="float32")
    assert recall_of(index.search(queries).ids, distances(queries, rows, metric)) < 1  # no exact search
    assert_same_alone(index, queries)


def test_a_row_in_two_cells_has_one_estimate_alone_and_in_a_batch(rng):
    assert_same_alone(
        cells_of(rng.normal(size=(3000, 16)), store="none", spill=1), rng.normal(size=(300, 16))
    )


@pytest.mark.parametrize("store", ["float32", "none"])
def test_an_answer_beside_removed_rows_is_the_same_alone_and_in_a_batch(store, rng):
    rows = rng.normal(size=(6000, 16))
    index = cells_of(rows, recall=0.5, store=store)
    index.remove(np.flatnonzero(rows[:, 0] > 0.6))
    assert_same_alone(index, rng.normal(size=(300, 16)))


@pytest.mark.parametrize("width", [32, 100, 384])
def test_bytes_a_vector(width):
    """Fixed costs count too, so the bound needs more rows than the fewest that get cells."""
    index = romindex.build(clustered(n_rows := 262_144 // (width + 32) + 1500, width))
    assert index.kind == "cells"
    assert len(saved(index)) / n_rows <= 1.25 * width + 64


def test_auto_changes_over_as_rows_are_added():
    rows = clustered(2200, 100)
    index, kinds = romindex.build(rows[:200]), []
    for start in range(200, len(rows), 200):
        index.add(rows[start : start + 200])
        kinds.append((index.kind, index.store))
    assert list(dict.fromkeys(kinds)) == [("exact", "float32"), ("cells", "int8")]
    np.testing.assert_array_equal(index.ids, np.arange(len(rows)))
    assert_finds_neighbours(index, rows, clustered(50, 100, seed=1))


def test_the_target_is_the_last_one_named():
    index = cells_of(clustered(400), recall=0.8)
    assert index.target_recall == 0.8
    index.tune(clustered(50, seed=1), recall=0.9)
    assert index.target_recall == 0.9


def test_int4_is_never_chosen_unasked(rng):
    for rows in (clustered(300), rng.integers(16, size=(300, 40))):  # the second would fit four bits
        assert cells_of(rows, recall=0.1).store == "int8"


def test_long_codes_get_fewer_cells_only_in_a_large_index():
    options = cells_of(clustered(20))._state.options
    narrow, wide = (
        np.array([choose_cell_count(options, n, 1024, n_bits) for n in 2 ** np.arange(10, 24)])
        for n_bits in (128, 1024)
    )
    assert (wide[:7] == narrow[:7]).all() and wide[-1] == pytest.approx(narrow[-1] / 2, abs=1)
    assert (np.diff(wide) >= 0).all()  # tending only ever adds cells to a growing index
