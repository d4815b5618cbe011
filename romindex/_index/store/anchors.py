"""Chooses the points that a store's rows are quantised against."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels.linear import add_by_label
from ..._vectors import Array
from ..limits import MAX_ANCHORS
from ..space import Space
from ..support import Workers
from .exact import search_exactly
from .quantize import NOISE
from .store import Store, lengths

_GROUP_REACH = 10  # an anchor within this many of a group's radii still resolves its rows in 8 bits
_FRESH_ROUNDS, _SPLITTING_ROUNDS = 12, (1, 3, 5)  # more gain under 1%
_ROWS_PER_ANCHOR = 512  # an anchor then adds 1.5% to its rows, if they have four bits a value
_IDLE = 0.1  # of an anchor's fair share of the rows
_SPLIT = 0.1  # of the way to a row: a whole row, with all its noise, would draw no others
_MEMORY = 0.7  # the weight that earlier rounds keep: one sample has few rows for each anchor


def find_nearest_anchors(rows: Array, anchors: Array, space: Space, workers: Workers) -> tuple[Array, Array]:
    """Each row's nearest anchor, and its distance."""
    if len(anchors) == 1:
        return np.zeros(len(rows), np.int64), lengths(rows - anchors)
    places, distances = search_exactly(
        Store.of(anchors), Space("l2", space.center, space.unit), rows, 1, workers
    )
    return places[:, 0], distances[:, 0]


def choose_single_anchor(sample: Array, space: Space, format: str) -> Array:
    """The center; or for whole numbers in the range of a byte, the anchor that loses nothing."""
    if format != "trellis" and len(sample) and (sample == np.rint(sample)).all():
        for anchor in (128, 0):
            if anchor - 128 <= sample.min() and sample.max() < anchor + 128:
                return np.full((1, space.width), anchor, np.float32)
    return space.center[None].copy() if len(sample) >= 16 else np.zeros((1, space.width), np.float32)


def _count_clusters(n_rows: int) -> int:
    """√n; or where their bytes hardly count, up to twice that. Each row is compared with all of them."""
    root = math.isqrt(n_rows)
    return min(max(root, n_rows // _ROWS_PER_ANCHOR), 2 * root)


def cluster_anchors(
    sample: Array, n_rows: int, space: Space, rng: np.random.Generator, workers: Workers
) -> Array:
    """The center and some centroids."""
    count = min(_count_clusters(n_rows), len(sample) // 4, MAX_ANCHORS // 4)
    anchors = add_far_rows(space.center[None].copy(), sample, 0.0, count, space, rng, workers)
    for _ in range(3):
        labels = find_nearest_anchors(sample, anchors, space, workers)[0]
        sums, counts = np.zeros(anchors.shape), np.bincount(labels, minlength=len(anchors))
        add_by_label(sample, labels, sums)
        moved = np.flatnonzero(counts[1:]) + 1
        anchors[moved] = sums[moved] / counts[moved, None]
    return anchors


def refine_anchors(anchors: Array, draw_sample: Callable[[], Array], space: Space, workers: Workers) -> Array:
    """After more rounds of k-means on fresh samples, which take 5 to 15% off the squared residuals."""
    anchors, sums, counts = anchors.copy(), np.zeros(anchors.shape), np.zeros(len(anchors))
    for turn in range(_FRESH_ROUNDS):
        sample = draw_sample()
        labels = find_nearest_anchors(sample, anchors, space, workers)[0]
        sums, counts = sums * _MEMORY, counts * _MEMORY + np.bincount(labels, minlength=len(anchors))
        add_by_label(sample, labels, sums)
        moved = np.flatnonzero(counts[1:]) + 1
        anchors[moved] = sums[moved] / counts[moved, None]
        if turn in _SPLITTING_ROUNDS:
            # Seeding by distance favours outliers. Idle anchors split others, the fullest likeliest.
            idle = np.flatnonzero(counts[1:] < _IDLE * counts.mean()) + 1
            some = np.linspace(0, len(sample) - 1, len(idle), dtype=int)
            anchors[idle] = anchors[labels[some]] * (1 - _SPLIT) + sample[some] * _SPLIT
            sums[idle], counts[idle] = 0, 0
    return anchors


def limit_anchors(n_rows: int) -> int:
    return min(4 * _count_clusters(n_rows), n_rows // 8 + 1, MAX_ANCHORS)


def find_group_reaches(radii: Array, format: str) -> Array:
    """How far an anchor may lie from groups of these radii before rounding blurs their rows."""
    return np.where(radii > 0, radii * find_reach_ratio(format), np.inf)


def find_reach_ratio(format: str) -> float:
    return _GROUP_REACH * max(NOISE["int8"] / NOISE[format], 1)


def add_far_rows(
    anchors: Array,
    sample: Array,
    reach: float | Array,
    most: int,
    space: Space,
    rng: np.random.Generator,
    workers: Workers,
) -> Array:
    """`anchors` and, up to `most` in all, rows that lie beyond their reach, the farthest likeliest."""
    if len(anchors) >= most:
        return anchors
    distances, wave = find_nearest_anchors(sample, anchors, space, workers)[1], 1
    while len(anchors) < most and len(far := np.flatnonzero(distances > reach)):
        # A draw in proportion to the squared distance, as in k-means++, by racing exponential clocks.
        order = np.argsort(np.log(rng.exponential(size=len(far))) - 2 * np.log(distances[far]))
        chosen = sample[far[order[: min(wave, most - len(anchors))]]]
        distances[far] = np.minimum(
            distances[far], find_nearest_anchors(sample[far], chosen, space, workers)[1]
        )
        anchors, wave = np.concatenate([anchors, chosen]), wave + 1 + wave // 2
    return anchors
