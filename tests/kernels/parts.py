"""Stores and searches put together by hand, so that a test reaches one kernel without a build."""

import functools

import numpy as np

from romindex._index.search.batches import Settings, scope_without, search_rows
from romindex._index.store.quantize import quantize
from romindex._index.store.store import Store
from romindex._index.support.bitmap import NO_ROWS, with_rows
from romindex._index.support.growing import GrowingArray
from romindex._index.support.workers import Workers
from romindex._vectors import Vectors

WIDTHS = (1, 2, 15, 16, 17, 31, 32, 33, 100)


def normal(rng, *shape):
    return rng.standard_normal(shape, np.float32)


def trellis_levels(nibbles):
    """This and the next two follow docs/format.md."""
    ring = np.array([-88, -55, -45, -37, -28, -20, -12, -4, 4, 12, 20, 28, 36, 45, 55, 87])
    turns = np.array([2, 6, 12, 2, 8, 14, 4, 10, 0, 6, 12, 2, 8, 14, 4, 10])
    shifts = np.array([10, -5, 37, 1, 7, 13, -23, 0, -11, 15, -8, -36, -12, -16, 3, 23])
    before = np.c_[np.zeros(len(nibbles), int), nibbles[:, :-1]]
    return ring[(nibbles + turns[before]) % 16] + shifts[before]


def trellis_rotation(width):
    span, half, state, signs = 2 ** (width.bit_length() - 1), width // 2, 0, []
    for _ in range(span):
        state = (1664525 * state + 1013904223) % 2**32
        signs.append(-1 if state >= 2**31 else 1)
    block = functools.reduce(np.kron, [[[1, 1], [1, -1]]] * (span.bit_length() - 1), np.eye(1))
    low, middle, high = np.split(np.eye(width), [half, width - half])
    mix = np.vstack([(low + high) / 2**0.5, middle, (low - high) / 2**0.5])
    mix = mix if span < width else np.eye(width)
    matrix = mix.copy()
    for start in (0, width - span):
        matrix[start : start + span] = block * signs @ matrix[start : start + span] / span**0.5
    return mix @ matrix


def read_trellis(codes, width):
    levels = trellis_levels(np.stack([codes & 15, codes >> 4], 2).reshape(len(codes), -1)[:, :width])
    if width >= 128:
        nudges = np.c_[codes[:, -8:] & 15, codes[:, -8:] >> 4].astype(int)
        levels[np.arange(len(codes))[:, None], nudges // 2 * 16 + np.arange(16)] += np.where(
            nudges % 2, 5, -5
        )
    return levels @ trellis_rotation(width)


def store_of(format, residuals, anchors, rng):
    """A store with half its rows in the tail, and the float64 rows that its codes stand for."""
    n_rows, width = residuals.shape
    anchor_of = rng.integers(len(anchors), size=n_rows).astype(np.uint16)
    if format in ("float32", "float64"):  # such a store holds its rows as they are
        residuals, anchors, anchor_of = residuals + anchors[anchor_of], 0 * anchors[:1], 0 * anchor_of
        residuals = residuals.astype(format)
    codes, scales = quantize(residuals, format)
    columns = (
        GrowingArray(part[: n_rows // 2]).append(part[n_rows // 2 :]) for part in (codes, scales, anchor_of)
    )
    store = Store(format, *columns, anchors, bool((scales != 1).any()))
    if format == "int4":
        groups = codes.reshape(n_rows, -1, 8)
        sizes = np.array([4, 12, 22, 34, 49, 68, 91, 120])
        codes = np.r_[-sizes[::-1], sizes][
            np.concatenate([groups & 15, groups >> 4], axis=2).reshape(n_rows, -1)
        ]
    if format == "trellis":
        codes = read_trellis(codes, width)
    return store, anchors[anchor_of] + scales[:, None] * codes[:, :width].astype(np.float64)


def nearest(searcher, n_rows, queries, k, hidden=()):
    """Rows and distances, with every cell probed."""
    removed = with_rows(NO_ROWS, np.array(hidden, np.int64))
    scope = scope_without(removed, n_rows - len(hidden), NO_ROWS)
    return search_rows(searcher, scope, Vectors(queries), k, Settings(), Workers())


def assert_batch_is_as_singles(searcher, n_rows, queries, k, hidden=()):
    together = nearest(searcher, n_rows, queries, k, hidden)
    alone = [nearest(searcher, n_rows, query[None], k, hidden) for query in queries]
    for batch, parts in zip(together, zip(*alone, strict=True), strict=True):
        np.testing.assert_array_equal(batch, np.concatenate(parts))
    assert not np.isin(together[0], hidden).any()


def all_distances(searcher, n_rows, queries):
    """Each query's distance to each row, which must be the same to the bit alone and in a batch."""
    rows, distances = nearest(searcher, n_rows, queries, n_rows)
    alone = nearest(searcher, n_rows, queries[-1:], n_rows)
    np.testing.assert_array_equal(alone[0][0], rows[-1])
    np.testing.assert_array_equal(alone[1][0], distances[-1])
    assert (np.sort(rows, axis=1) == np.arange(n_rows)).all()
    assert (np.diff(distances, axis=1) >= 0).all()
    return np.take_along_axis(distances, np.argsort(rows, axis=1), 1)
