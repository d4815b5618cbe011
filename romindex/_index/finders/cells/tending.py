"""Keeps cells fit for their rows as those come and go, a few cells at a time.

A cell is made again once it has changed by about as much as it first held, so each change pays for a constant
number of moves. Its rows give no, one or several centroids, as their number asks: so it is merged, moved or
split. They are then placed afresh. Unlike SPFresh (Xu and others, 2023), this leaves the rows of other cells
where they are: moving those too took half as long again, and saved a twentieth of a search at most.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...._kernels.placing import count_misfits, measure_cells
from ...._vectors import Array
from ...store import Store
from ...support import bitmap
from ..protocol import RowSet, Tending, is_held_out
from .kmeans import Clusters, build_router, number_by_group
from .placing import Placement, encode_rows, place_rows
from .probing import find_slope, infer_slope, weigh_new_bias
from .router import store_centroids
from .splitting import find_strays, split_cell
from .summaries import LEAST_SUMMED, Summaries, regroup
from .training import choose_cell_count

if TYPE_CHECKING:
    from .finder import CellFinder

_MOST_CHANGES = 1.2  # of the entries that a cell was made with
_LEAST_CHANGES = 16  # so that a tiny cell is not made again for every few
_MISFIT_WEIGHT = 16  # a row far outside its cell counts as this many changes
_MOST_REMADE = 5  # entries for each change, which spreads out cells that fill at the same pace
_STRAGGLING = 1.5  # misfits for each new entry: so far out that each counts for several
_HEAP = 4  # a cell so many times fuller and tighter than others holds mostly copies
_MOST_UNGROUPED = 0.2  # of a cell's grouped entries may lie behind them, to be read by all its queries
_MOST_REGROUPED = 16  # entries for each change: over what a steady growth needs, with every row listed twice

_SMALLEST = 0.5  # of the usual cell
_MERGE_RATE = 4  # a smaller one is tried this often while all the rows change once
_MOST_MERGED_SPREAD = 2  # it stays if its rows would lie this many spreads from the other centroids
_MERGE_SAMPLE = 8  # rows tell that, each by so many of its nearest cells


class _Members(NamedTuple):
    """The live rows of the cells that are made again."""

    rows: RowSet
    rotated: Array  # float32 (n, width)
    extras: Array  # float32 (n,)

    def take(self, places: Array) -> tuple[Array, Array]:
        """A `Rotate` for any run of the rows."""
        start = self.rows.places.searchsorted(places[0])
        return self.rotated[start : start + len(places)], self.extras[start : start + len(places)]


class _Entries(NamedTuple):
    """Wherever the members are listed."""

    cells: Array  # int32 (any,)
    places: Array  # int64 (any,): among the members


def is_overrun(finder: "CellFinder") -> bool:
    """Whether misfits alone strain some cell twice over. All data have a few."""
    limits = (finder.trained_counts + _LEAST_CHANGES) // (_MISFIT_WEIGHT // 2)
    return bool(np.count_nonzero(finder.misfits > limits))


def tend_cells(finder: "CellFinder", tending: Tending) -> "CellFinder":
    tended, sources = _remake_cells(finder, tending)
    counts, grouped = tended.lists.counts, finder.summaries.grouped[sources] * (sources >= 0)
    late = (counts - grouped) * (counts >= LEAST_SUMMED) / (grouped + 1.0)
    due = np.argsort(-late, kind="stable")[: np.count_nonzero(late > _MOST_UNGROUPED)]
    sources[due[counts[due].cumsum() - counts[due] <= _MOST_REGROUPED * tending.n_changes]] = -1
    if tended is finder:
        if (sources >= 0).all():
            return finder
        tended = replace(finder, router=replace(finder.router))  # a new router says that entries have moved
    grouped = np.where(sources < 0, counts, grouped)
    return regroup(tended, finder.summaries, sources, grouped, tending.workers)


def _remake_cells(finder: "CellFinder", tending: Tending) -> tuple["CellFinder", Array]:
    """With no summaries yet; and for each cell, the old one whose entries it begins with, or -1."""
    rng, workers, local = tending.rng, tending.workers, finder.router.local
    n_wanted = choose_cell_count(
        tending.options, tending.n_live, tending.rows.space.width, finder.rotation.width
    )
    if not len(due := _choose_cells(finder, tending, n_wanted)):
        return finder, np.arange(len(finder.router))
    members = _read_members(finder, tending, due)
    entries = _find_entries(finder, members.rows)

    # 1. The cells: those that stay, and new ones.
    kept, old = np.delete(np.arange(len(finder.router)), due), finder.router.centroids
    fresh = store_centroids(_find_centroids(finder, tending, due, members, entries, n_wanted), local)
    sources = np.concatenate([kept, np.full(len(fresh), -1)])
    if not len(sources):
        return finder, np.arange(len(finder.router))
    codes, scales = (
        np.concatenate([before.take(kept), new.base])
        for before, new in ((old.codes, fresh.codes), (old.scales, fresh.scales))
    )
    centroids, no_bias = Store.of_codes(codes, scales, old.width), np.zeros(len(sources), np.float32)
    placing, order = number_by_group(build_router(centroids, no_bias, local, None, rng, workers))
    sources, is_new = sources[order], sources[order] < 0

    # 2. Where the rows go, and what that makes the new cells like.
    placement = place_rows(members.rows, members.take, placing, finder.spill_threshold, workers)
    is_fitted = finder.rotation.fit is not None
    slope = infer_slope(finder.offsets, finder.spreads) if is_fitted else find_slope(tending.rows.space)
    bias, offsets, spreads = (
        np.where(is_new, new, before[sources]).astype(np.float32)
        for new, before in zip(
            _describe_cells(finder, placement, members.extras, len(sources), slope),
            (finder.router.bias, finder.offsets, finder.spreads),
            strict=True,
        )
    )
    router = build_router(placing.centroids, bias, local, slope, rng, workers)

    # 3. Their entries.
    cells = _choose_new_entries(placement.cells, entries, sources, len(finder.router))
    lists, slots = finder.lists.rearrange(sources).add_entries(cells)
    encode_rows(members.rows, members.take, router, lists, cells=cells, slots=slots, workers=workers)
    remade = replace(
        finder,
        router=router,
        lists=lists,
        summaries=Summaries.of_no_entry(lists),
        spreads=spreads,
        offsets=offsets,
        trained_counts=np.where(is_new, lists.counts, finder.trained_counts[sources]),
        misfits=count_misfits(finder.misfits[sources], spreads, placement.cells, placement.squares, False)
        * ~is_new,
        _placing=[placing],
    )
    return remade, sources


def _choose_new_entries(placed: Array, entries: _Entries, sources: Array, n_old: int) -> Array:
    """The `placed` cells, (n, 2); but a row that is listed in a cell that stays gets just the best other.

    A cell that lost an entry would have to be grouped again, and each remade cell has many neighbours.
    """
    numbers, stays = np.full(n_old, -1), np.flatnonzero(sources >= 0)
    numbers[sources[stays]] = stays
    is_kept, cells = numbers[entries.cells] >= 0, placed.copy()
    places, kept = entries.places[is_kept], numbers[entries.cells[is_kept]]
    cells[places, 0] = placed[places, (placed[places, 0] == kept).astype(np.intp)]
    cells[places, 1] = -1
    return cells


def _choose_cells(finder: "CellFinder", tending: Tending, n_wanted: int) -> Array:
    """The most strained, the empty ones and some small ones; ascending."""
    counts, before = finder.lists.counts.astype(np.int64), finder.trained_counts
    dead = np.bincount(finder.lists.find_entries(tending.removed)[0], minlength=len(counts))
    # A dead entry counts twice: it is a change, and every search of its cell reads it in vain.
    changes = np.abs(counts - before) + 2 * dead + _MISFIT_WEIGHT * finder.misfits.astype(np.int64)
    # Copies cannot be split, and may be most of the index: only other rows should set them all moving.
    is_heap = (before > _HEAP * counts.sum() / n_wanted) & (
        finder.spreads <= np.median(finder.spreads) / _HEAP
    )
    changes[is_heap] = finder.misfits[is_heap]
    strains, live = changes / (_MOST_CHANGES * before + _LEAST_CHANGES), counts - dead
    is_tried = tending.rng.random(len(counts)) * tending.n_live < _MERGE_RATE * tending.n_changes
    strains[(is_tried & (live < _SMALLEST * live.sum() / n_wanted)) | (live == 0)] += 1
    if is_overrun(finder):  # the stragglers of a new cluster should join it, or no search will find them
        strains[finder.misfits > _STRAGGLING * np.maximum(counts - before, 1)] += 1
    due = np.argsort(-strains, kind="stable")[: np.count_nonzero(strains >= 1)]
    return np.sort(due[live[due].cumsum() - live[due] <= _MOST_REMADE * tending.n_changes])


def _read_members(finder: "CellFinder", tending: Tending, cells: Array) -> _Members:
    listed = bitmap.distinct(finder.lists.read_rows(finder.lists.list_slots(cells)).astype(np.int64))
    is_held = listed < len(tending.rows.store)  # a damaged file may list others
    rows = replace(tending.rows, places=listed[is_held & ~bitmap.holds(tending.removed, listed)])
    rotated, extras = (
        np.empty((len(rows), finder.rotation.width), np.float32),
        np.empty(len(rows), np.float32),
    )

    def rotate(start: int, stop: int) -> None:
        rotated[start:stop], extras[start:stop] = finder.rotation.apply(rows, rows.places[start:stop])

    tending.workers.run(rotate, len(rows), rows.step)
    return _Members(rows, rotated, extras)


def _find_entries(finder: "CellFinder", members: RowSet) -> _Entries:
    cells, slots = finder.lists.find_entries(bitmap.with_rows(bitmap.NO_ROWS, members.places))
    places = np.empty(len(members.store), np.int32)
    places[members.places] = np.arange(len(members))
    return _Entries(cells, places[finder.lists.read_rows(slots)].astype(np.int64))


def _find_centroids(
    finder: "CellFinder",
    tending: Tending,
    due: Array,
    members: _Members,
    entries: _Entries,
    n_wanted: int,
) -> Array:
    """Each due cell gives its own, from the rows for which it is not merely the second."""
    homes, squares = _find_homes(finder, members, *entries)
    order, usual = np.argsort(homes, kind="stable"), tending.n_live / n_wanted
    bounds = homes[order].searchsorted(np.column_stack([due, due + 1]))
    stays, centroids = np.ones(len(finder.router), bool), []
    stays[due], is_fitted = False, ~is_held_out(members.rows.places)
    for cell, (start, stop) in zip(due.tolist(), bounds.tolist(), strict=True):
        points = members.rotated[group := order[start:stop]]
        if not len(group) or (len(group) < _SMALLEST * usual and _can_merge(finder, tending, points, stays)):
            continue
        # Strays get cells of their own, unless there are already many such.
        may_stray = finder.misfits[cell] and len(finder.router) < 2 * n_wanted
        strays = find_strays(squares[group], finder.is_ip) if may_stray else None
        for part in [group] if strays is None else [group[~strays], group[strays]]:
            fitted = part[is_fitted[part]] if is_fitted[part].any() else part
            centroids += split_cell(members.rotated[fitted], usual * len(fitted) / len(part), tending.rng)
    return np.array(centroids, np.float32).reshape(-1, finder.rotation.width)


def _find_homes(finder: "CellFinder", members: _Members, cells: Array, places: Array) -> tuple[Array, Array]:
    """The nearer of the cells that list each row, and its squared distance."""
    n, squares = len(members.rows), measure_cells(finder.router.view, members.rotated, places, cells)
    least, homes = np.full(n, np.inf, np.float32), np.zeros(n, np.int32)
    np.fmin.at(least, places, squares)
    is_nearer = ~(squares > least[places])
    homes[places[is_nearer]] = cells[is_nearer]
    return homes, least


def _can_merge(finder: "CellFinder", tending: Tending, points: Array, stays: Array) -> bool:
    sample = points[:: -(-len(points) // _MERGE_SAMPLE)].copy()
    cells, squares = finder.find_placing(tending.workers).find_nearest(sample, _MERGE_SAMPLE)
    nearest = np.arange(len(cells)), stays[cells].argmax(axis=1)
    spreads = finder.spreads[cells[nearest]]
    is_near = squares[nearest].sum(dtype=np.float64) <= _MOST_MERGED_SPREAD * spreads.sum(dtype=np.float64)
    return bool(stays[cells[nearest]].all() and is_near)


def _describe_cells(
    finder: "CellFinder", placement: Placement, extras: Array, n_cells: int, slope: float | None
) -> tuple[Array, Array, Array]:
    """The bias, the offset and the spread of each cell, if the placed rows were all that it had."""
    cells = placement.cells[:, 0]
    counts = np.bincount(cells, minlength=n_cells)
    spreads, extras = (
        np.bincount(cells, values, n_cells) / np.maximum(counts, 1) for values in (placement.squares, extras)
    )
    bias = Clusters(np.zeros((n_cells, 0)), spreads, extras, counts).bias(slope)
    if finder.rotation.fit is None:
        bias = weigh_new_bias(bias, finder.router, finder.offsets, finder.spreads, slope)
    return bias, spreads + extras - bias, spreads
