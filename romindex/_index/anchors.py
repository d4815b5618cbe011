"""Chooses the points that a store's rows are quantised against."""

import math

import numpy as np

from .._kernels.linear import add_by_label
from .._vectors import Array
from .batches import nearest_rows
from .crew import Crew
from .limits import MAX_ANCHORS
from .space import Space
from .store import Store

_GROUP = 5  # rows
_GROUP_REACH = 10  # times a group's radius
_MOST_COMPARED = 512


def nearest_anchors(rows: Array, anchors: Array, space: Space, crew: Crew) -> tuple[Array, Array]:
    """Each row's nearest anchor, and its distance."""
    if len(anchors) == 1:
        return np.zeros(len(rows), np.int64), lengths(rows - anchors)
    places, distances = nearest_rows(Store.of(anchors), Space("l2", space.center, space.unit), rows, 1, crew)
    return places[:, 0], distances[:, 0]


def lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))


def reach_of(distances: Array) -> float:
    """How far from its anchor a row may lie and still be like those at these distances."""
    return 1.5 * float(np.quantile(distances, 0.99)) if len(distances) else 0.0


def single_anchor(sample: Array, space: Space, format: str) -> Array:
    """The center; or for whole numbers in the range of a byte, the anchor that loses nothing."""
    if format != "int4" and len(sample) and (sample == np.rint(sample)).all():
        for anchor in (128, 0):
            if anchor - 128 <= sample.min() and sample.max() < anchor + 128:
                return np.full((1, space.width), anchor, np.float32)
    return space.center[None].copy() if len(sample) >= 16 else np.zeros((1, space.width), np.float32)


def clustered_anchors(
    sample: Array, n_rows: int, space: Space, rng: np.random.Generator, crew: Crew
) -> Array:
    """The center and about √n centroids."""
    count = min(math.isqrt(n_rows), len(sample) // 4, MAX_ANCHORS // 4)
    anchors = with_far_rows(space.center[None].copy(), sample, 0.0, count, space, rng, crew)
    for _ in range(3):
        labels = nearest_anchors(sample, anchors, space, crew)[0]
        sums, counts = np.zeros(anchors.shape), np.bincount(labels, minlength=len(anchors))
        add_by_label(sample, labels, sums)
        moved = np.flatnonzero(counts[1:]) + 1
        anchors[moved] = sums[moved] / counts[moved, None]
    return anchors


def most_anchors(n_rows: int) -> int:
    return min(4 * math.isqrt(n_rows), n_rows // 8 + 1, MAX_ANCHORS)


def reaches_for(sample: Array, reach: float, space: Space, crew: Crew) -> Array:
    """Each row's own reach. Shorter in a tight group, whose differences a far anchor would round away."""
    reaches, step = np.full(len(sample), reach), max(len(sample) // _MOST_COMPARED, 1)
    if len(some := sample[::step]) > _GROUP:
        plain = Space("l2", space.center, space.unit)
        radii = nearest_rows(Store.of(np.ascontiguousarray(some)), plain, some, _GROUP, crew)[1][:, -1]
        reaches[::step] = np.where(radii > 0, np.minimum(_GROUP_REACH * radii, reach), reach)
    return reaches


def with_far_rows(
    anchors: Array,
    sample: Array,
    reach: float | Array,
    most: int,
    space: Space,
    rng: np.random.Generator,
    crew: Crew,
) -> Array:
    """`anchors` and, up to `most` in all, rows that lie beyond their reach, the farthest likeliest."""
    if len(anchors) >= most:
        return anchors
    distances, wave = nearest_anchors(sample, anchors, space, crew)[1], 1
    while len(anchors) < most and len(far := np.flatnonzero(distances > reach)):
        order = np.argsort(np.log(rng.exponential(size=len(far))) - 2 * np.log(distances[far]))
        chosen = sample[far[order[: min(wave, most - len(anchors))]]]
        distances[far] = np.minimum(distances[far], nearest_anchors(sample[far], chosen, space, crew)[1])
        anchors, wave = np.concatenate([anchors, chosen]), wave + 1 + wave // 2
    return anchors
