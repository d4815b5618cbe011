"""Chooses how many rows are listed in a second cell."""

import numpy as np

from ...._vectors import Array
from ...options import BuildOptions
from ...saving import count_bytes
from .lists import BLOCK_ROWS, FACTOR_BYTES
from .placing import Placement
from .rotation import Rotation
from .summaries import LEAST_SUMMED

_SPILLS = (0.25, 0.5, 0.75, 1.0)  # the shares that are tried
_SPILL_PRICE = 0.08  # listing every row twice must save this share of the work
# With summaries, the blocks that are picked grow as the root of a cell's entries, and the rest in proportion.
_SUMMED_POWER = 0.75
_LEAST_CELLS = 8  # with fewer, a search reads most of them anyway
_ABOVE_ALL_COSTS = 1e31  # the kernel caps a spill cost at 1e30
_QUANTILE_SAMPLE = 100_000  # costs; they fix a share to 0.2%


def limit_spill(options: BuildOptions, n: int, n_cells: int, rotation: Rotation, width: int) -> float:
    """The share of second entries that keeps an index of int8 rows within 1.25 width + 64 bytes a row."""
    if options.store in ("int4", "none") or n_cells < _LEAST_CELLS:
        return 0.0
    code = rotation.width / 8 + FACTOR_BYTES
    entry = code + 4 + code / BLOCK_ROWS  # with its row number, and its share of a summary
    # A centroid, a fifth more for the routers above, the cell's own numbers, and half a block of padding,
    # and as much again for its summaries.
    cell = 1.2 * rotation.width + 36 + BLOCK_ROWS // 2 * (entry + code * (2 * n > LEAST_SUMMED * n_cells))
    matrix = 0 if rotation.codes is None else count_bytes(rotation.dump())
    fixed = n_cells * cell + matrix + 16_384 + 16 * width  # then the manifest and tables, and four vectors
    store_extras = -width % 16 + 6  # a stored row's padding, scale and anchor number
    spare = width / 4 + 64 - store_extras - fixed / n
    return min(max(spare / entry - 1, 0.0), 1.0)


def find_spill_threshold(spill_costs: Array, spill: float) -> float:
    """The cost under which this share of the rows lie."""
    if spill in (0, 1) or not len(spill_costs):
        return _ABOVE_ALL_COSTS * spill
    sample = spill_costs[:: -(-len(spill_costs) // _QUANTILE_SAMPLE)]
    return min(float(np.quantile(sample, spill, method="lower")), _ABOVE_ALL_COSTS)


def choose_spill(
    routes: Array,
    wanted: Array,
    placement: Placement,
    *,
    most: float,
    width: int,
    n_cells: int,
    recall: float,
) -> float:
    """The share of second entries with which queries reach their neighbours for the least work.

    `routes`, (n, any), holds each query's cells in order, and `wanted`, (n, k), its neighbours.
    """
    cells, spill_costs = placement.cells, placement.spill_costs
    ranks = np.full((len(routes), n_cells + 1), n_cells, np.int32)  # the last column serves cell -1
    np.put_along_axis(ranks, routes, np.arange(routes.shape[1]), 1)
    first, second = (np.take_along_axis(ranks, cells[wanted, side], 1) for side in (0, 1))
    firsts = np.bincount(cells[:, 0], minlength=n_cells)
    # Ranks are whole numbers, so the work is averaged over recalls about the target.
    levels = np.linspace(min(recall, 0.95) - 0.03, min(recall, 0.95) + 0.03, 13).clip(0, 1)
    routing = 3 * (width + 128)  # in bytes read: the centroids measured for each cell that is probed

    def count_work(spill: float) -> float:
        spilled = spill_costs < find_spill_threshold(spill_costs, spill)
        needed = np.where(spilled[wanted], np.minimum(first, second), first)
        probes = np.quantile(needed, levels, method="higher") + 1
        counts = firsts + np.bincount(cells[spilled, 1], minlength=n_cells) + BLOCK_ROWS // 2
        if len(cells) >= LEAST_SUMMED * n_cells:
            counts = counts**_SUMMED_POWER * (firsts + BLOCK_ROWS // 2) ** (1 - _SUMMED_POWER)
        costs = counts[routes].mean(axis=0) * (width / 8 + FACTOR_BYTES) + routing
        return float(costs.cumsum()[np.minimum(probes, len(costs)) - 1].mean()) * (1 + _SPILL_PRICE * spill)

    return min([0.0, *(min(spill, most) for spill in _SPILLS)], key=count_work)
