"""Trains a cell finder: chooses its rotation, its cells and its second assignments from the data."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._seeds import Purpose, generator
from ...._vectors import Array
from ...options import BuildOptions
from ...space import Space
from ...store import Store, lengths, sample_places, search_exactly
from ...support import Steps, Workers
from ..protocol import RowSet, Training
from .kmeans import Clusters, Rotate, number_by_group, plan_rounds, run_kmeans
from .lists import InvertedLists
from .placing import Placement, build_placing_router, encode_rows, place_rows
from .probing import LONGEST_ROUTE, build_query_router, rotate_queries
from .rotation import Rotation
from .router import Router
from .spectrum import choose_rotation, is_rotation_sound
from .spill import choose_spill, find_spill_threshold, limit_spill

_CELLS_PER_ROOT = 2.8  # times √n: where routing and scanning take least time together
# From this many rows, cells are large enough for summaries to take over some of the routing. Their number
# then grows by a lower power.
_SUMMED_ROWS, _SUMMED_POWER = 65_536, 0.4
# Rows that need longer codes spread in more directions. Finer cells then tell less, and cost more to open.
_NARROW_BITS, _WIDE_POWER = 256, 0.5
_LEAST_CELL = 48  # rows: three blocks, so that padding is a small share
_MOST_CENTROID_VALUES = 1 << 23  # bounds the memory of k-means
_MOST_HELD_BYTES = 128 << 20  # of rotated rows
_LOCAL_RATIO = 8  # shared tables round too coarsely for cells this many radii from the center
# That is so for queries within the cells. Those from afar lose nothing, until bytes blur the centroids.
_BLURRED_RATIO = 32


class TrainedCells(NamedTuple):
    rotation: Rotation
    router: Router  # ranks cells for queries
    placing: Router  # ranks them for rows
    lists: InvertedLists
    spreads: Array  # float32 (n_cells,): mean squared radii
    offsets: Array  # float32 (n_cells,): the mean score of a cell's rows, less its key
    spill_threshold: float


def choose_cell_count(options: BuildOptions, n_rows: int, width: int, n_bits: int = _NARROW_BITS) -> int:
    growth = (n_rows / _SUMMED_ROWS) ** _SUMMED_POWER * min(_NARROW_BITS / n_bits, 1) ** _WIDE_POWER
    root = math.sqrt(min(n_rows, _SUMMED_ROWS)) * max(growth, 1)
    by_rows = min(round(_CELLS_PER_ROOT * root), n_rows // _LEAST_CELL)
    return max(min(options.n_cells or min(by_rows, _MOST_CENTROID_VALUES // width), n_rows), 1)


def train_cells(training: Training, fitted: Rotation | None = None) -> Steps[TrainedCells]:
    """In the `fitted` coordinates, or else in those that suit the rows."""
    rows, options, truth, workers = training.rows, training.options, training.truth, training.workers
    n, space, rng = len(rows), rows.space, generator(options.seed, Purpose.CELLS, len(rows.store))
    fitting = rows.places[~np.isin(rows.places, training.held_out)]
    n_cells = max(min(choose_cell_count(options, n, space.width), len(fitting)), 1)

    # 1. The rotation.
    read = rows.read_points if fitted is None else functools.partial(fitted.apply, rows)
    sample = read(rows.places[sample_places(n, 4096, space.width, rng)])[0]
    ratio, gaps = _sample_cell_scale(read, rows.places, sample, n_cells, rng, workers)
    if fitted is not None and truth is not None and _LOCAL_RATIO < ratio < _BLURRED_RATIO:
        queries = rotate_queries(truth.queries, space, fitted)
        ratio = _sample_cell_scale(read, rows.places, queries, n_cells, rng, workers)[0]
    local = ratio > _LOCAL_RATIO
    rotation = fitted or choose_rotation(
        sample,
        gaps if training.may_cut and not local else gaps[:0],
        n_rows=n,
        n_bits=options.n_bits,
        seed=options.seed,
        rng=rng,
        workers=workers,
    )
    n_cells = min(n_cells, choose_cell_count(options, n, space.width, rotation.width))
    yield
    rotate = _make_rotate(rows, rotation, workers)
    yield

    # 2. The cells, and the routers that find them.
    clusters = Clusters(np.zeros((1, rotation.width), np.float32), *np.zeros((3, 1)))
    if n:
        rounds = plan_rounds(n, n_cells)
        clusters = yield from run_kmeans(
            rotate,
            fitting,
            n_cells,
            local=local,
            rounds=rounds,
            rng=rng,
            workers=workers,
            label="finding cells",
        )
    router, order = number_by_group(
        build_query_router(clusters, training, rotation, rotate, local=local, rng=rng)
    )
    spreads, placing = clusters.spreads[order].astype(np.float32), build_placing_router(router, workers)
    offsets = ((clusters.spreads + clusters.extras)[order] - router.bias).astype(np.float32)

    # 3. Each row's cell, and for some a second.
    most_spill = options.spill
    if most_spill is None:
        most_spill = limit_spill(options, n, n_cells, rotation, space.width)
    parts = [place_rows(replace(rows, places=rows.places[:0]), rotate, placing, 0, workers)]
    workers.progress.stage("placing rows", n)
    for some in rows.divide():
        parts.append(place_rows(some, rotate, placing, math.inf if most_spill else 0, workers))
        workers.progress.advance(len(some))
        yield
    placement = Placement(*map(np.concatenate, zip(*parts, strict=True)))
    del parts
    spill = options.spill or 0.0
    if truth is not None and options.spill is None:
        routes = router.find_nearest(rotate_queries(truth.queries[:500], space, rotation), LONGEST_ROUTE)[0]
        wanted = np.searchsorted(rows.places, truth.neighbors[: len(routes), :10])
        spill = choose_spill(
            routes,
            wanted,
            placement,
            most=most_spill,
            width=rotation.width,
            n_cells=n_cells,
            recall=options.recall,
        )
    spill_threshold = find_spill_threshold(placement.spill_costs, spill)
    cells = placement.choose_cells(spill_threshold)

    # 4. The codes.
    lists, slots = InvertedLists.allocate(cells, n_cells, rotation.width, workers)
    workers.progress.stage("encoding", n)
    for some in rows.divide():
        encode_rows(some, rotate, router, lists, cells=cells, slots=slots, workers=workers)
        cells, slots = cells[len(some) :], slots[len(some) :]
        workers.progress.advance(len(some))
        yield
    return TrainedCells(rotation, router, placing, lists, spreads, offsets, spill_threshold)


def are_choices_sound(
    rotation: Rotation,
    router: Router,
    rows: RowSet,
    rng: np.random.Generator,
    workers: Workers,
) -> bool:
    """Whether the rotation and the centroids' precision, which tending cannot change, serve these rows."""
    sample = rows.read_points(rows.places[sample_places(len(rows), 1024, rows.space.width, rng)])[0]
    ratio, gaps = _sample_cell_scale(rows.read_points, rows.places, sample, len(router), rng, workers)
    return (router.local or ratio <= _LOCAL_RATIO) and is_rotation_sound(rotation, sample, gaps)


def _sample_cell_scale(
    read: Callable[[Array], tuple[Array, ...]],
    places: Array,
    sample: Array,
    n_cells: int,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[float, Array]:
    """How many times farther the points lie from the center than from a cell, if far; and those gaps."""
    width = sample.shape[1]
    if len(sample) < 2:
        return 0.0, sample[:0]
    pivots = read(places[sample_places(len(places), max(n_cells, 64), width, rng)])[0]
    points = sample[:: -(-len(sample) // 256)]
    nearest, distances = search_exactly(Store.of(pivots), Space.plain("l2", width), points, 2, workers)
    choice = np.arange(len(points)), (distances[:, 0] == 0).astype(int)  # a point may be a pivot itself
    apart = distances[choice] > 0
    gaps = (points - pivots[nearest[choice]])[apart]
    return float(np.quantile(lengths(points[apart]) / lengths(gaps), 0.97)) if apart.any() else 0.0, gaps


def _make_rotate(rows: RowSet, rotation: Rotation, workers: Workers) -> Rotate:
    """Each row is rotated about four times. A dense rotation is dear, so its results are held if few."""
    if rotation.codes is None or 4 * rotation.width * len(rows.store) > _MOST_HELD_BYTES or workers.folder:
        return functools.partial(rotation.apply, rows)
    rotated, extras = (
        np.empty((len(rows.store), rotation.width), np.float32),
        np.empty(len(rows.store), np.float32),
    )

    def work(start: int, stop: int) -> None:
        rotated[start:stop], extras[start:stop] = rotation.apply(rows, np.arange(start, stop))

    workers.run(work, len(rotated), rows.step, "projecting rows")
    return lambda places: (rotated[places], extras[places])
