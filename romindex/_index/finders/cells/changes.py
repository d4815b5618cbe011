"""What differs between two cell finders, for the log, and the way back. See docs/format.md.

A record lists the entries that came. After tending it also says which old cell each cell continues, with all
its entries, and how many of each cell's are grouped. Each record names cells by the numbers that they have
after it. The order of grouped entries follows from their set, so the reader works it out again.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...._kernels.entries import find_new_entries, read_codes, write_entries
from ...._vectors import Array
from ...saving import WHOLE, Fields, Tree
from ...support import Workers, bitmap, list_changed_fields
from .lists import BLOCK_ROWS, join_ranges
from .router import Router
from .summaries import Summaries, regroup

if TYPE_CHECKING:
    from .finder import CellFinder

_PER_CELL = {"spreads": np.float32, "offsets": np.float32, "trained_counts": np.uint32, "misfits": np.uint32}


def describe_changes(old: "CellFinder", new: "CellFinder") -> Tree | None:
    if not list_changed_fields(old, new) <= {"lists", "summaries", "router", *_PER_CELL}:
        return None
    tree: Tree = {}
    sizes = [0, 0, 0]  # of the entries, the misfits and the sources
    if new.router is old.router:
        grown = np.flatnonzero(new.lists.counts != old.lists.counts)
        cells = grown.astype(np.int32).repeat(new.lists.counts[grown] - old.lists.counts[grown])
        slots = new.lists.list_slots(grown, old.lists.counts[grown])
        if new.misfits is not old.misfits:
            raised = np.flatnonzero(new.misfits != old.misfits)
            tree["misfits"], sizes[1] = np.column_stack([raised, new.misfits[raised]]), len(raised)
    else:
        sources = _match_cells(old, new)
        cells, slots = find_new_entries(old.lists.view, new.lists.view, sources)
        if (is_remade := _find_remade(old, new, sources, cells, slots)).any():
            sources[is_remade] = -1
            cells, slots = find_new_entries(old.lists.view, new.lists.view, sources)
        router, fresh = new.router.dump(), np.flatnonzero(sources < 0)
        tree["centroids"] = {name: router.pop(name).take(fresh) for name in ("codes", "scales")}
        tree[WHOLE] = {"router": router} | {name: getattr(new, name) for name in _PER_CELL}
        tree[WHOLE]["grouped"] = new.summaries.grouped
        tree["sources"], sizes[2] = sources, len(sources)
    sizes[0] = len(cells)
    codes, factors = read_codes(new.lists.view, slots)
    entries = {"cells": cells, "rows": new.lists.read_rows(slots), "codes": codes, "factors": factors}
    return tree | {"lists": entries, "sizes": np.array([sizes], np.int64)}


def apply_changes(finder: "CellFinder", fields: Fields, n_rows: int) -> "CellFinder":
    """Any run of records in one step: the entries of a cell that a later one ends are never listed."""
    entries, sizes = fields.part("lists"), fields.array("sizes", np.int64, None, 3)
    cells = entries.array("cells", np.int32, None)
    rows = entries.array("rows", np.uint32, len(cells))
    codes = entries.array("codes", np.uint8, len(cells), finder.lists.code_bytes)
    factors = entries.array("factors", np.uint32, len(cells))
    misfits = fields.array("misfits", np.int64, None, 2) if fields.has("misfits") else np.zeros((0, 2), int)
    is_sound = ((sizes >= 0) & (sizes < 2**32)).all() and (rows < n_rows).all()
    fields.require(is_sound and sizes[:, :2].sum(axis=0).tolist() == [len(cells), len(misfits)], "sizes")
    before = finder.summaries
    if len(tendings := np.flatnonzero(sizes[:, 2])):
        finder, cells, sources = _apply_tendings(finder, fields, sizes, cells)
        misfits = misfits[sizes[: tendings[-1] + 1, 1].sum() :]
        cells, rows, codes, factors = (each[cells >= 0] for each in (cells, rows, codes, factors))

    n_cells, counts = len(finder.router), finder.misfits.copy()
    entries.require(((cells >= 0) & (cells < n_cells)).all(), "cells")
    fields.require(((misfits >= 0) & (misfits < (n_cells, 2**32))).all(), "misfits")
    np.maximum.at(counts, misfits[:, 0], misfits[:, 1].astype(np.uint32))  # they only rise between tendings
    lists, slots = finder.lists.add_entries(cells[:, None])
    fields.require(lists.counts.sum() <= finder.view.copies * n_rows, "lists")
    write_entries(lists.view, slots[:, 0], rows, codes, factors)
    finder = replace(finder, lists=lists, misfits=counts)
    if not len(tendings):
        return finder
    grouped = fields.part(WHOLE).array("grouped", np.uint32, n_cells)
    fields.require((grouped <= lists.counts).all(), "grouped")
    return regroup(
        finder, before, np.where(grouped == before.grouped[sources], sources, -1), grouped, Workers()
    )


def _apply_tendings(
    finder: "CellFinder", fields: Fields, sizes: Array, cells: Array
) -> tuple["CellFinder", Array, Array]:
    """The last cells, with only their old entries; each new entry's cell among them, or -1 if it has ended;
    and for each of them, the old cell that it continues, or -1."""
    old, stops = finder.router.centroids, sizes.cumsum(axis=0)
    all_sources = fields.array("sources", np.int32, stops[-1, 2])

    # Give each cell a name that lasts: the old ones their numbers, and new ones the next in turn.
    names, n_names, cell_names, done = np.arange(len(old)), len(old), cells.astype(np.int64), 0
    for record in np.flatnonzero(sizes[:, 2]).tolist():
        first_entry, _, first_source = stops[record] - sizes[record]
        cell_names[done:first_entry], done = _look_up(fields, names, cells[done:first_entry]), first_entry
        sources = all_sources[first_source : stops[record, 2]]
        is_old, n_new = sources >= 0, int(np.count_nonzero(sources < 0))
        kept, names = _look_up(fields, names, sources[is_old]), np.empty(len(sources), np.int64)
        fields.require(len(bitmap.distinct(kept)) == len(kept), "sources")
        names[is_old], names[~is_old], n_names = kept, n_names + np.arange(n_new), n_names + n_new
    cell_names[done:] = _look_up(fields, names, cells[done:])
    numbers = np.full(n_names, -1, np.int32)
    numbers[names] = np.arange(len(names))
    sources = np.where(names < len(old), names, -1)
    lists = finder.lists.rearrange(sources)

    whole, fresh, n_new = fields.part(WHOLE), fields.part("centroids"), n_names - len(old)
    centroids = {
        name: np.concatenate([before, fresh.array(name, before.dtype, n_new, *before.shape[1:])])[names]
        for name, before in (("codes", old.codes.base), ("scales", old.scales.base))
    }
    router = Router.load(
        Fields(whole.raw("router") | centroids, "log/router/"), old.width, finder.router.local
    )
    per_cell: dict[str, Any] = {
        name: whole.array(name, dtype, len(names)) for name, dtype in _PER_CELL.items()
    }
    whole.require((per_cell["spreads"] >= 0).all(), "spreads")
    tended = replace(
        finder, router=router, lists=lists, summaries=Summaries.of_no_entry(lists), _placing=[], **per_cell
    )
    return tended, numbers[cell_names], sources


def _match_cells(old: "CellFinder", new: "CellFinder") -> Array:
    """For each new cell, an old one with all that its codes and its summaries rest on; or -1."""

    def list_keys(finder: "CellFinder") -> list[bytes]:
        centroids = finder.router.centroids
        numbers = np.column_stack([centroids.scales.base, finder.router.bias, finder.offsets, finder.spreads])
        table = np.concatenate([centroids.codes.base.view(np.uint8), numbers.view(np.uint8)], axis=1)
        return list(table.view(f"V{table.shape[1]}").ravel().tolist())

    cells = {key: cell for cell, key in enumerate(list_keys(old))}
    return np.array([cells.pop(key, -1) for key in list_keys(new)], np.int32)


def _find_remade(old: "CellFinder", new: "CellFinder", sources: Array, cells: Array, slots: Array) -> Array:
    """Which cells a reader would get wrong by putting the entries that came behind those of their sources.

    A pile of copies may be made again just where it was, with fewer entries or in another order.
    """
    counts, grouped = new.lists.counts.astype(np.int64), new.summaries.grouped
    n_old, n_cells = old.lists.counts[sources] * (sources >= 0), len(sources)
    is_remade = n_old + np.bincount(cells, minlength=n_cells) != counts

    # Old entries are either all grouped anew, or where they were.
    first_new = np.maximum(n_old, grouped)
    is_last = slots - BLOCK_ROWS * new.lists.starts[cells] >= first_new[cells]
    is_remade |= first_new + np.bincount(cells[is_last], minlength=n_cells) != counts
    is_remade |= (grouped < n_old) & (grouped != old.summaries.grouped[sources])
    some = np.flatnonzero(~is_remade & (grouped < n_old))
    sizes = (n_old - grouped)[some].astype(np.int64)
    before = old.lists.read_rows(old.lists.list_slots(sources[some], grouped[some]))
    late = join_ranges(BLOCK_ROWS * new.lists.starts[some].astype(np.int64) + grouped[some], sizes)
    is_remade[some.repeat(sizes)[before != new.lists.read_rows(late.astype(np.uint32))]] = True
    return is_remade


def _look_up(fields: Fields, names: Array, cells: Array) -> Array:
    fields.require(((cells >= 0) & (cells < len(names))).all(), "lists/cells")
    return names[cells]
