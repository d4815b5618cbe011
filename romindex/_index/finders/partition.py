"""Trains a cell finder: chooses its head, its cells and its second assignments from the data."""

import functools
import math

import numpy as np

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
from .head import Head
from .kmeans import Clusters, Draw, grouped, kmeans, rounds_for
from .lists import Lists
from .probing import LONGEST_ROUTE, query_heads, query_router, usual_gaps
from .spectrum import choose_head
from .spill import affordable_spill, best_spill, loss_at

_CELLS_PER_ROOT = 2.8
_LEAST_CELL = 48  # rows
_MOST_CENTROID_VALUES = 1 << 23  # bounds the memory of k-means
_MOST_HELD_HEADS = 128 << 20  # bytes
_LOCAL_RATIO = 8  # shared tables round too coarsely for cells this many radii from the center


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
    clusters = Clusters(np.zeros((1, head.width), np.float32), *np.zeros((3, 1)))
    if n:
        clusters = kmeans(draw, fitting, n_cells, local, rounds_for(n, n_cells), rng, crew, "finding cells")
    router, order = grouped(query_router(clusters, local, space, head, draw, truth, rng, crew))
    spreads = clusters.spreads[order].astype(np.float32)

    most_spill = (
        affordable_spill(recipe, n, n_cells, head, space.width) if recipe.spill is None else recipe.spill
    )
    placing = placing_router(router, crew)
    cells, _, losses = place(corpus, draw, placing, most_spill > 0, crew)
    gaps_by_rank, spill = np.zeros(1, np.float32), recipe.spill or 0.0
    if truth is not None:
        routes, keys = router.nearest(query_heads(truth.queries[:500], space, head), LONGEST_ROUTE)
        gaps_by_rank = usual_gaps(routes, keys, router, spreads)
        if recipe.spill is None:
            wanted = np.searchsorted(corpus.places, truth.neighbors[: len(routes), :10])
            spill = best_spill(routes, wanted, cells, losses, most_spill, head.width, n_cells, recipe.recall)
    most_loss = loss_at(losses, spill)
    cells[losses >= most_loss, 1] = -1

    lists, slots = Lists.for_entries(cells, n_cells, head.width, crew)
    encode(corpus, draw, router, lists, cells, slots, crew)
    return CellFinder(
        head,
        router,
        lists,
        spreads,
        gaps_by_rank,
        lists.counts,
        np.zeros_like(lists.counts),
        most_loss,
        space.metric == "ip",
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
