"""Chooses how many rows are listed in a second cell."""

import numpy as np

from ..._vectors import Array
from ..recipe import Recipe
from .head import Head

_SPILLS = (0.25, 0.5, 0.75, 1.0)
_SPILL_PRICE = 0.08  # listing every row twice must save this share of the work


def affordable_spill(recipe: Recipe, n: int, n_cells: int, head: Head, width: int) -> float:
    """The share of second entries that keeps an index of int8 rows within 1.25 width + 64 bytes a row."""
    if recipe.store in ("int4", "none") or n_cells < 8:
        return 0.0
    entry = head.width / 8 + 8
    fixed = n_cells * (1.2 * head.width + 32 + 8 * entry) + (0 if head.codes is None else head.codes.nbytes)
    spare = width / 4 + 64 - (-width % 16 + 6) - (fixed + 16_384 + 16 * width) / n
    return min(max(spare / entry - 1, 0.0), 1.0)


def loss_at(losses: Array, spill: float) -> float:
    """The loss under which this share of the rows lie."""
    if spill in (0, 1) or not len(losses):
        return 1e31 * spill
    return min(float(np.quantile(losses[:: -(-len(losses) // 100_000)], spill, method="lower")), 1e31)


def best_spill(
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
        spilled = losses < loss_at(losses, spill)
        needed = np.where(spilled[wanted], np.minimum(first, second), first)
        levels = np.linspace(min(recall, 0.95) - 0.03, min(recall, 0.95) + 0.03, 13)  # smooths whole ranks
        probes = np.quantile(needed, levels.clip(0, 1), method="higher") + 1
        counts = firsts + np.bincount(cells[spilled, 1], minlength=n_cells) + 8
        costs = counts[routes].mean(axis=0) * (width / 8 + 4) + 3 * (width + 128)
        return float(costs.cumsum()[np.minimum(probes, len(costs)) - 1].mean()) * (1 + _SPILL_PRICE * spill)

    return min([0.0, *(min(spill, most) for spill in _SPILLS)], key=work)
