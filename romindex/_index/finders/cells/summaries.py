"""One code for each block of a large cell, by which a query picks the blocks that it scans.

That pays because a cell's entries are *grouped*, so that each block holds like rows. Entries that come later
lie behind those, and are scanned by every query that probes the cell, until tending groups it again.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...._kernels.grouping import group_entries
from ...._kernels.router import ListsView
from ...._kernels.summaries import write_summaries
from ...._vectors import Array
from ...saving import Fields, Tree
from ...support import GrowingArray, Workers, aligned_zeros
from .lists import BLOCK_ROWS, FACTOR_BYTES, InvertedLists, count_blocks, join_ranges, pack_cells

if TYPE_CHECKING:
    from .finder import CellFinder

LEAST_SUMMED = 8 * BLOCK_ROWS  # grouped entries; a smaller cell is as quick to scan whole
_STEP_BYTES = 1 << 19  # of codes that a thread groups at once: some hundredths of a second


@dataclass(frozen=True)
class Summaries:
    """Of the blocks that hold the first `grouped[c]` entries of cell c. They follow from those entries."""

    blocks: GrowingArray  # as the lists' blocks, with a lane for each of theirs; cells lie end to end
    grouped: Array  # uint32 (n_cells,)
    starts: Array = field(init=False, repr=False)
    view: ListsView = field(init=False, repr=False)  # counts the entries that have summaries

    def __post_init__(self) -> None:
        summed = _count_summed(self.grouped)
        object.__setattr__(self, "starts", pack_cells(count_blocks(summed)))
        object.__setattr__(self, "view", ListsView(self.blocks, self.blocks, self.starts, summed))

    @classmethod
    def allocate(cls, grouped: Array, lists: InvertedLists) -> "Summaries":
        """To be filled by `group_cells`."""
        return cls(GrowingArray(aligned_zeros(_find_shape(grouped, lists), np.uint8)), grouped)

    @classmethod
    def of_no_entry(cls, lists: InvertedLists) -> "Summaries":
        return cls.allocate(np.zeros_like(lists.counts), lists)

    def dump(self) -> Tree:
        return {"blocks": self.blocks, "grouped": self.grouped}

    @classmethod
    def load(cls, fields: Fields, lists: InvertedLists) -> "Summaries":
        grouped = fields.array("grouped", np.uint32, len(lists.counts))
        fields.require((grouped <= lists.counts).all(), "grouped")
        return cls(fields.large_array("blocks", np.uint8, *_find_shape(grouped, lists)), grouped)


def regroup(
    finder: "CellFinder", before: Summaries, sources: Array, grouped: Array, workers: Workers
) -> "CellFinder":
    """With `grouped[c]` entries of cell c grouped: as in cell `sources[c]` of `before`, or for -1 afresh."""
    is_kept = sources >= 0
    lists = finder.lists.rearrange(np.arange(len(sources)), copied=~is_kept)
    summaries, sizes = Summaries.allocate(grouped, lists), _count_summary_blocks(grouped[is_kept])
    old, new = (
        join_ranges(starts.astype(np.int64), sizes)
        for starts in (before.starts[sources[is_kept]], summaries.starts[is_kept])
    )
    summaries.blocks.base[new] = before.blocks.base[old]
    finder = replace(finder, lists=lists, summaries=summaries)
    group_cells(finder, np.flatnonzero(~is_kept), workers)
    return finder


def group_cells(finder: "CellFinder", cells: Array, workers: Workers) -> None:
    """Orders and sums up the grouped entries of these cells, which no state may share yet."""
    lists, summaries, router = finder.lists, finder.summaries, finder.router.view

    def work(start: int, stop: int) -> None:
        some = cells[start:stop].astype(np.int64)
        group_entries(lists.view, some, summaries.grouped, LEAST_SUMMED)
        write_summaries(
            router, lists.view, summaries.view, some, finder.offsets, finder.spreads, finder.is_ip
        )

    n_bytes = int(summaries.grouped[cells].sum()) * lists.code_bytes
    workers.run(work, len(cells), max(len(cells) * _STEP_BYTES // max(n_bytes, 1), 1))


def _count_summed(grouped: Array) -> Array:
    return grouped * (grouped >= LEAST_SUMMED)


def _count_summary_blocks(grouped: Array) -> Array:
    return count_blocks(count_blocks(_count_summed(grouped)))


def _find_shape(grouped: Array, lists: InvertedLists) -> tuple[int, int, int]:
    return int(_count_summary_blocks(grouped).sum()), lists.code_bytes + FACTOR_BYTES, BLOCK_ROWS
