"""The rows listed in each cell, with their codes."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.placing import take_slots
from ..._kernels.router import ListsView
from ..._vectors import Array
from ..column import Column, Selection, aligned_copy
from ..crew import Crew
from ..fields import Fields, Tree


@dataclass(frozen=True)
class Lists:
    """Cell c lists `counts[c]` rows in the blocks from `starts[c]` on, and may write `room[c]`.

    A block is laid out as simd/lookup.h says. A cell that runs out of room moves to the end of the tail.
    """

    blocks: Column
    rows: Column
    starts: Array
    counts: Array
    room: Array
    view: ListsView = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "view", ListsView(self.blocks, self.rows, self.starts, self.counts))

    @classmethod
    def for_entries(cls, cells: Array, n_cells: int, width: int, crew: Crew) -> tuple["Lists", Array]:
        """Lists that just hold these entries (-1 is none), and each one's slot, still to be written."""
        counts = _count(cells, n_cells)
        sizes = -(-counts // 16)
        starts, n_blocks = sizes.cumsum() - sizes, int(sizes.sum())
        blocks = Column(crew.zeros((n_blocks, width // 8 + 4, 16), np.uint8))
        rows = Column(crew.zeros((n_blocks, 16), np.uint32))
        lists = cls(
            blocks, rows, starts.astype(np.uint32), counts.astype(np.uint32), np.zeros(n_cells, np.int64)
        )
        return lists, take_slots(cells, 16 * starts)

    def with_entries(self, cells: Array) -> tuple["Lists", Array]:
        """As `for_entries`, after those already listed."""
        counts = self.counts + _count(cells, len(self.counts))
        lists = self
        if len(full := np.flatnonzero((counts > self.room) & (counts > self.counts))):
            sizes = -(-3 * counts[full] // 32)
            if 16 * (len(self.blocks) + int(sizes.sum())) >= 2**32:
                raise ValueError("the cells have no room for more rows: call compact() first")
            starts, room = self.starts.copy(), self.room.copy()
            starts[full], room[full] = len(self.blocks) + sizes.cumsum() - sizes, 16 * sizes
            blocks, rows = self.blocks.extended(int(sizes.sum())), self.rows.extended(int(sizes.sum()))
            old, new = (_block_numbers(each[full], self.counts[full]) for each in (self.starts, starts))
            for start in range(0, len(old), 1024):
                for column in (blocks, rows):
                    column.tail[new[start : start + 1024] - len(column.base)] = column.take(
                        old[start : start + 1024]
                    )
            lists = Lists(blocks, rows, starts, self.counts, room)
        slots = take_slots(cells, 16 * lists.starts.astype(np.int64) + self.counts)
        return replace(lists, counts=counts.astype(np.uint32)), slots

    def kept(self, rows: Array) -> "Lists":
        """With only these ascending rows, numbered from 0."""
        cells = np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)
        old = self._slots()
        listed, blocks = self.rows.whole().ravel()[old], self.blocks.whole()
        stays = np.isin(listed, rows)
        lists, slots = Lists.for_entries(
            cells[stays, None], len(self.counts), 8 * (blocks.shape[1] - 4), Crew()
        )
        old, new = old[stays], slots[:, 0]
        lists.rows.base.ravel()[new] = np.searchsorted(rows, listed[stays])
        for source, target in zip(
            _codes_and_factors(blocks), _codes_and_factors(lists.blocks.base), strict=True
        ):
            target[new // 16, :, new % 16] = source[old // 16, :, old % 16]
        return lists

    def renumbered(self) -> tuple["Lists", Array]:
        """With the entries numbered in the order they are listed; and the rows that they had."""
        slots = self._slots()
        rows = aligned_copy(self.rows.whole())
        order = rows.ravel()[slots].astype(np.int64)
        rows.ravel()[slots] = np.arange(len(slots))
        return replace(self, rows=Column(rows)), order

    def _slots(self) -> Array:
        return _runs(16 * self.starts.astype(np.int64), self.counts.astype(np.int64))

    def dump(self) -> Tree:
        """Cells end to end, so that their counts alone say where they start."""
        if not len(self.blocks.tail):
            return {"blocks": self.blocks, "rows": self.rows, "counts": self.counts}
        used = _block_numbers(self.starts, self.counts)
        return {
            "blocks": Selection(self.blocks, used),
            "rows": Selection(self.rows, used),
            "counts": self.counts,
        }

    @classmethod
    def load(cls, fields: Fields, n_cells: int, width: int) -> "Lists":
        counts = fields.array("counts", np.uint32, n_cells)
        sizes = -(-counts.astype(np.int64) // 16)
        fields.require((n_blocks := int(sizes.sum())) < 2**28, "counts")
        blocks = fields.column("blocks", np.uint8, n_blocks, width // 8 + 4, 16)
        rows = fields.column("rows", np.uint32, n_blocks, 16)
        return cls(
            blocks, rows, (sizes.cumsum() - sizes).astype(np.uint32), counts, np.zeros(n_cells, np.int64)
        )


def _count(cells: Array, n_cells: int) -> Array:
    counts = np.zeros(n_cells + 1, np.int64)
    for start in range(0, len(cells), 1 << 20):  # bincount copies its input to 64 bits
        counts += np.bincount(cells[start : start + (1 << 20)].ravel() + 1, minlength=n_cells + 1)
    return counts[1:]


def _runs(starts: Array, sizes: Array) -> Array:
    """The ranges start:start + size, end to end."""
    return np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())


def _block_numbers(starts: Array, counts: Array) -> Array:
    return _runs(starts.astype(np.int64), -(-counts.astype(np.int64) // 16))


def _codes_and_factors(blocks: Array) -> tuple[Array, Array]:
    """Two views of blocks, each with a row's values along axis 1 and the 16 rows along axis 2."""
    words = blocks.reshape(len(blocks), 16 * blocks.shape[1]).view(np.uint32)
    return blocks[:, :-4], words[:, None, -16:]
