"""Trains a cell finder: chooses its head, its cells and its second assignments from the data."""

import functools
import math

import numpy as np

from ..._kernels.linear import apply_plan
from ..._vectors import Array
from ..anchors import lengths
from ..batches import nearest_rows
from ..corpus import Corpus, Truth
from ..crew import Crew
from ..encoding import sample_places
from ..recipe import Recipe
from ..space import Space
from ..store import Store
from .cells import CellFinder, encode, place, placing_router
from .head import Head, choose_head
from .kmeans import ROUNDS, Clusters, Draw, kmeans, router_over
from .lists import Lists
from .router import Router, centroid_store

_CELLS_PER_ROOT = 4.0
_LEAST_CELL = 48  # rows
_MOST_CENTROID_VALUES = 1 << 23  # bounds the memory of k-means
_MOST_HELD_HEADS = 128 << 20  # bytes
_LOCAL_RATIO = 8  # shared tables round too coarsely for cells this many radii from the center
_BEST_OF_CELL = 2.5  # standard deviations by which a cell's best row beats its mean
_SPILLS = (0.25, 0.5, 0.75, 1.0)
_SPILL_PRICE = 0.08  # listing every row twice must save this share of the work


def train_cells(
    corpus: Corpus, recipe: Recipe, truth: Truth | None, rng: np.random.Generator, crew: Crew
) -> CellFinder:
    n, space = len(corpus), corpus.space
    # Cells are fitted without the calibration's queries, which would otherwise find them too easily.
    fitting = (
        corpus.places
        if truth is None or n < 4 * len(truth.own)
        else corpus.places[~np.isin(corpus.places, truth.own)]
    )
    usual = min(round(_CELLS_PER_ROOT * math.sqrt(n)), n // _LEAST_CELL, _MOST_CENTROID_VALUES // space.width)
    n_cells = max(min(recipe.n_cells or usual, len(fitting)), 1)

    sample = corpus.points(corpus.places[sample_places(n, 4096, space.width, rng)])[0]
    local, gaps = _survey(corpus, sample, n_cells, rng, crew)
    head = choose_head(sample, gaps[:0] if local else gaps, n, recipe.n_bits, recipe.seed, rng, crew)
    draw = _heads_of(corpus, head, crew)
    clusters = Clusters(np.zeros((1, head.width), np.float32), np.zeros(1), np.zeros(1))
    if n:
        clusters = kmeans(draw, fitting, n_cells, local, ROUNDS, rng, crew, "finding cells")
    lifted = space.metric == "ip"
    slope = (
        2 * space.query_length / space.unit * min(_BEST_OF_CELL / math.sqrt(space.width), 1)
        if lifted
        else None
    )
    router = router_over(
        centroid_store(clusters.centroids, local), clusters.bias(slope), local, slope, rng, crew
    )
    spreads = clusters.spreads.astype(np.float32)

    most_spill = (
        _affordable_spill(recipe, n, n_cells, head, space.width) if recipe.spill is None else recipe.spill
    )
    placing = placing_router(router, crew)
    cells, _, losses = place(corpus, draw, placing, most_spill > 0, crew)
    usual_gaps, spill = np.zeros(1, np.float32), recipe.spill or 0.0
    if truth is not None:
        routes, keys = router.nearest(_query_heads(truth.queries[:500], space, head), 512)
        usual_gaps = _usual_gaps(routes, keys, router, spreads)
        if recipe.spill is None:
            wanted = np.searchsorted(corpus.places, truth.neighbors[: len(routes), :10])
            spill = _best_spill(routes, wanted, cells, losses, most_spill, head.width, n_cells, recipe.recall)
    most_loss = _loss_at(losses, spill)
    cells[losses >= most_loss, 1] = -1

    lists, slots = Lists.for_entries(cells, n_cells, head.width, crew)
    encode(corpus, draw, router, lists, cells, slots, crew)
    return CellFinder(
        head,
        router,
        lists,
        spreads,
        usual_gaps,
        lists.counts,
        np.zeros_like(lists.counts),
        most_loss,
        lifted,
        [placing],
    )


def _survey(
    corpus: Corpus, sample: Array, n_cells: int, rng: np.random.Generator, crew: Crew
) -> tuple[bool, Array]:
    """Whether cells will be tiny beside their distance from the center; and differences within cells."""
    width = sample.shape[1]
    if len(sample) < 2:
        return False, sample[:0]
    pivots = corpus.points(corpus.places[sample_places(len(corpus), max(n_cells, 64), width, rng)])[0]
    points = sample[:: -(-len(sample) // 256)]
    nearest, distances = nearest_rows(Store.of(pivots), Space.plain("l2", width), points, 2, crew)
    choice = np.arange(len(points)), (distances[:, 0] == 0).astype(int)  # a point may be a pivot itself
    apart = distances[choice] > 0
    gaps = (points - pivots[nearest[choice]])[apart]
    return bool(
        apart.any() and np.quantile(lengths(points[apart]) / lengths(gaps), 0.97) > _LOCAL_RATIO
    ), gaps


def _heads_of(corpus: Corpus, head: Head, crew: Crew) -> Draw:
    """Each row's head is needed about four times. Dense ones are dear, so they are held if they are few."""
    if head.codes is None or 4 * head.width * len(corpus.store) > _MOST_HELD_HEADS or crew.folder:
        return functools.partial(head.of, corpus)
    heads, extras = (
        np.empty((len(corpus.store), head.width), np.float32),
        np.empty(len(corpus.store), np.float32),
    )

    def work(start: int, stop: int) -> None:
        heads[start:stop], extras[start:stop] = head.of(corpus, np.arange(start, stop))

    crew.run(work, len(heads), corpus.step, "projecting rows")
    return lambda places: (heads[places], extras[places])


def _query_heads(queries: Array, space: Space, head: Head) -> Array:
    if space.metric == "ip":
        queries = (queries / np.maximum(lengths(queries), 1e-300)[:, None] * space.query_length).astype(
            np.float32
        )
    return apply_plan(head.plan, space.view.points(queries)[0])


def _usual_gaps(routes: Array, keys: Array, router: Router, spreads: Array) -> Array:
    """The median gap at ranks 1, 2, 4, ..., as _kernels/cells.pyx measures it."""
    first, keys = routes[:, :1], keys.astype(np.float64)
    scales = np.maximum(keys[:, :1] - router.bias[first], 0) + spreads[first] + 1e-30
    ranks = 2 ** np.arange(routes.shape[1].bit_length())
    return np.minimum(np.median((keys[:, ranks - 1] - keys[:, :1]) / scales, axis=0), 1e6).astype(np.float32)


def _affordable_spill(recipe: Recipe, n: int, n_cells: int, head: Head, width: int) -> float:
    """The share of second entries that keeps an index of int8 rows within 1.25 width + 64 bytes a row."""
    if recipe.store in ("int4", "none") or n_cells < 8:
        return 0.0
    entry = head.width / 8 + 8
    fixed = n_cells * (1.2 * head.width + 32 + 8 * entry) + (0 if head.codes is None else head.codes.nbytes)
    spare = width / 4 + 64 - (-width % 16 + 6) - (fixed + 16_384 + 16 * width) / n
    return min(max(spare / entry - 1, 0.0), 1.0)


def _loss_at(losses: Array, spill: float) -> float:
    """The loss under which this share of the rows lie."""
    if spill in (0, 1) or not len(losses):
        return 1e31 * spill
    return min(float(np.quantile(losses[:: -(-len(losses) // 100_000)], spill, method="lower")), 1e31)


def _best_spill(
    routes: Array,
    wanted: Array,
    cells: Array,
    losses: Array,
    most: float,
    width: int,
    n_cells: int,
    recall: float,
) -> float:
    """The share of second entries with which the routes reach the `wanted` rows for the least work."""
    ranks = np.full((len(routes), n_cells + 1), n_cells, np.int32)  # the last column serves cell -1
    np.put_along_axis(ranks, routes, np.arange(routes.shape[1]), 1)
    first, second = (np.take_along_axis(ranks, cells[wanted, side], 1) for side in (0, 1))
    firsts = np.bincount(cells[:, 0], minlength=n_cells)

    def work(spill: float) -> float:
        spilled = losses < _loss_at(losses, spill)
        needed = np.where(spilled[wanted], np.minimum(first, second), first)
        levels = np.linspace(min(recall, 0.95) - 0.03, min(recall, 0.95) + 0.03, 13)  # smooths whole ranks
        probes = np.quantile(needed, levels.clip(0, 1), method="higher") + 1
        counts = firsts + np.bincount(cells[spilled, 1], minlength=n_cells) + 8
        costs = counts[routes].mean(axis=0) * (width / 8 + 4) + 3 * (width + 128)
        return float(costs.cumsum()[np.minimum(probes, len(costs)) - 1].mean()) * (1 + _SPILL_PRICE * spill)

    return min([0.0, *(min(spill, most) for spill in _SPILLS)], key=work)
