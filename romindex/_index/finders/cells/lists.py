"""The rows listed in each cell, with their codes."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...._kernels.entries import (
    copy_cells,
    copy_moved_cells,
    count_entries,
    find_entries,
    make_room,
    read_rows,
    take_slots,
)
from ...._kernels.router import ListsView
from ...._vectors import Array
from ...saving import Fields, Tree
from ...support import GrowingArray, Selection, Workers, aligned_copy, bitmap

BLOCK_ROWS = 16  # one for each byte of a 128-bit register, in which tables are looked up
FACTOR_BYTES = 4  # two bfloat16 factors follow each code
_GROWTH = 1.25  # the room that a full cell gets, over what it needs: so moves cost a constant for each row
_MOST_SLOTS = 2**32  # slots are numbered in 32 bits
_MOST_WASTE = 0.4  # the share of the tail that cells may have left behind
_NONE = np.zeros(0, np.uint32)


@dataclass(frozen=True)
class InvertedLists:
    """Cell c lists `counts[c]` rows in the blocks from `starts[c]` on, and may write `room[c]`.

    A block is laid out as simd/lookup.h says. A cell that runs out of room moves to the end of the tail.
    """

    blocks: GrowingArray  # uint8 (n_blocks, width / 8 + 4, BLOCK_ROWS)
    rows: GrowingArray  # uint32 (n_blocks, 16): the row in each slot
    starts: Array  # uint32 (n_cells,)
    counts: Array  # uint32 (n_cells,)
    room: Array  # uint32 (n_cells,); 0 for a cell in the base, which is never written
    view: ListsView = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "view", ListsView(self.blocks, self.rows, self.starts, self.counts))

    @classmethod
    def allocate(
        cls, cells: Array, n_cells: int, width: int, workers: Workers
    ) -> tuple["InvertedLists", Array]:
        """Lists that just hold these entries (-1 is none), and each one's slot, still to be written."""
        none = np.zeros(n_cells, np.uint32)
        lists = cls._of_counts(count_entries(cells, none), width // 8, workers)
        return lists, take_slots(cells, lists.starts, none)

    @classmethod
    def _of_counts(cls, counts: Array, code_bytes: int, workers: Workers) -> "InvertedLists":
        n_blocks = int(count_blocks(counts).sum())
        blocks = GrowingArray(workers.zeros((n_blocks, code_bytes + FACTOR_BYTES, BLOCK_ROWS), np.uint8))
        rows = GrowingArray(workers.zeros((n_blocks, BLOCK_ROWS), np.uint32))
        return cls(blocks, rows, pack_cells(counts), counts, np.zeros_like(counts))

    @property
    def code_bytes(self) -> int:
        return int(self.blocks.base.shape[1]) - FACTOR_BYTES

    def add_entries(self, cells: Array) -> tuple["InvertedLists", Array]:
        """As `allocate`, after those already listed."""
        counts, n_before = count_entries(cells, self.counts), len(self.blocks)
        starts, room, n_blocks = make_room(cells, counts, self.starts, self.room, n_before, _GROWTH)
        lists = InvertedLists(*_extend(self.blocks, self.rows, n_blocks - n_before), starts, counts, room)
        if n_blocks > n_before:
            copy_moved_cells(self.view, lists.view, len(counts))
        return lists, take_slots(cells, starts, self.counts)

    def rearrange(self, sources: Array, copied: Array | bool = False) -> "InvertedLists":
        """Lists whose cell c is cell `sources[c]` of these, or for -1 is empty.

        The base stays as it is, so a map stays mapped. Cells marked as `copied` get blocks that no other
        lists share, so their entries may be reordered.
        """
        is_old, no_drops = sources >= 0, np.zeros(len(self.counts) + 1, np.int64)
        starts, counts, room = (each[sources] * is_old for each in (self.starts, self.counts, self.room))
        blocks, rows, is_moving = self.blocks, self.rows, is_old & copied
        if room[~is_moving].sum() < (1 - _MOST_WASTE) * BLOCK_ROWS * len(blocks.tail):
            blocks, rows = GrowingArray(blocks.base), GrowingArray(rows.base)
            is_moving |= room > 0
        moving = np.flatnonzero(is_moving)
        sizes = count_blocks(_GROWTH * counts[moving] + 1)
        starts[moving], room[moving] = len(blocks) + sizes.cumsum() - sizes, BLOCK_ROWS * sizes
        lists = InvertedLists(*_extend(blocks, rows, int(sizes.sum())), starts, counts, room)
        copy_cells(self.view, lists.view, sources[moving].astype(np.int64), moving, no_drops, _NONE)
        return lists

    def keep(self, rows: Array, n_rows: int, workers: Workers, first: int = 0) -> "InvertedLists":
        """With only these ascending rows of `n_rows`, numbered from `first`."""
        cells, slots = self.find_entries(bitmap.all_but(rows, n_rows)[0])
        everyone, bounds = np.arange(len(self.counts)), cells.searchsorted(np.arange(len(self.counts) + 1))
        lists = self._of_counts((self.counts - np.diff(bounds)).astype(np.uint32), self.code_bytes, workers)
        copy_cells(self.view, lists.view, everyone, everyone, bounds, slots)
        numbers = np.zeros(n_rows, np.uint32)
        numbers[rows] = np.arange(first, first + len(rows), dtype=np.uint32)
        for start in range(0, len(lists.rows), step := lists.rows.step):
            piece = lists.rows.base[start : start + step]
            piece[...] = numbers.take(piece, mode="clip")
        return lists

    def find_entries(self, rows: Array) -> tuple[Array, Array]:
        """The cells and the slots of the entries of a bitmap of rows. It reads every list."""
        return find_entries(self.view, len(self.counts), rows)

    def list_slots(self, cells: Array | slice = slice(None), skipped: Array | int = 0) -> Array:
        """The slots of these cells' entries, less the first `skipped` of each."""
        firsts = BLOCK_ROWS * self.starts[cells].astype(np.int64) + skipped
        return join_ranges(firsts, self.counts[cells].astype(np.int64) - skipped).astype(np.uint32)

    def read_rows(self, slots: Array) -> Array:
        return read_rows(self.view, slots)

    def renumber(self) -> tuple["InvertedLists", Array]:
        """With the entries numbered in the order they are listed; and the rows that they had."""
        slots = self.list_slots()
        rows = aligned_copy(self.rows.whole())
        order = rows.ravel()[slots].astype(np.int64)
        rows.ravel()[slots] = np.arange(len(slots))
        return replace(self, rows=GrowingArray(rows)), order

    def dump(self) -> Tree:
        """Cells end to end, so that their counts alone say where they start."""
        used = join_ranges(self.starts.astype(np.int64), count_blocks(self.counts))
        if np.array_equal(used, np.arange(len(self.blocks))):
            return {"blocks": self.blocks, "rows": self.rows, "counts": self.counts}
        return {
            "blocks": Selection(self.blocks, used),
            "rows": Selection(self.rows, used),
            "counts": self.counts,
        }

    @classmethod
    def load(cls, fields: Fields, n_cells: int, width: int) -> "InvertedLists":
        counts = fields.array("counts", np.uint32, n_cells)
        fields.require((n_blocks := int(count_blocks(counts).sum())) < _MOST_SLOTS // BLOCK_ROWS, "counts")
        blocks = fields.large_array("blocks", np.uint8, n_blocks, width // 8 + FACTOR_BYTES, BLOCK_ROWS)
        rows = fields.large_array("rows", np.uint32, n_blocks, BLOCK_ROWS)
        return cls(blocks, rows, pack_cells(counts), counts, np.zeros_like(counts))


def count_blocks(counts: Array) -> Array:
    return -(-counts.astype(np.int64) // BLOCK_ROWS)


def pack_cells(counts: Array) -> Array:
    """Where cells start if they lie end to end."""
    sizes = count_blocks(counts)
    return (sizes.cumsum() - sizes).astype(np.uint32)


def _extend(blocks: GrowingArray, rows: GrowingArray, count: int) -> tuple[GrowingArray, GrowingArray]:
    if count and BLOCK_ROWS * (len(blocks) + count) >= _MOST_SLOTS:
        raise ValueError("the cells have no room for more rows: call compact() first")
    return blocks.extend(count), rows.extend(count)


def join_ranges(starts: Array, sizes: Array) -> Array:
    """The ranges start:start + size, end to end."""
    return np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
