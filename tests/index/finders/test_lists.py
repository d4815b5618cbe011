"""Inverted lists, against a list of lists."""

import numpy as np
import pytest

from romindex._index.finders.cells.lists import InvertedLists
from romindex._index.support import Workers
from romindex._kernels.entries import read_codes, write_entries


def write(lists, slots, rows):
    """Each entry's code and factors follow from its row."""
    rows = np.asarray(rows, np.uint32)
    codes = (rows[:, None] + np.arange(lists.code_bytes)).astype(np.uint8)
    write_entries(lists.view, np.ascontiguousarray(slots[:, 0]), rows, codes, ~rows)


def assert_holds(lists, model, numbers=None):
    slots, rows = lists.list_slots(), np.array([row for cell in model for row in cell], np.uint32)
    codes, factors = read_codes(lists.view, slots)
    assert lists.counts.tolist() == [len(cell) for cell in model]
    assert np.array_equal(lists.read_rows(slots), rows if numbers is None else numbers.searchsorted(rows))
    assert np.array_equal(factors, ~rows)
    assert np.array_equal(codes, (rows[:, None] + np.arange(lists.code_bytes)).astype(np.uint8))


@pytest.mark.parametrize("seed", range(5))
def test_entries_keep_their_order_and_codes_and_older_lists_stay_as_they_were(seed):
    rng, n_rows = np.random.default_rng(seed), 300
    cells = rng.integers(7, size=(n_rows, 1), dtype=np.int32)
    lists, slots = InvertedLists.allocate(cells, 8, 32 * (seed + 1), Workers())
    write(lists, slots, range(n_rows))
    base, model = lists.blocks.base, [np.flatnonzero(cells == cell).tolist() for cell in range(8)]
    base.flags.writeable, history, before = False, [], base.copy()
    for _ in range(40):
        history.append((lists, [list(cell) for cell in model]))
        if rng.random() < 0.5:
            cells = rng.integers(len(model), size=(rng.choice([0, 1, 15, 80]), 1), dtype=np.int32)
            lists, slots = lists.add_entries(cells)
            write(lists, slots, range(n_rows, n_rows + len(cells)))
            for cell in cells[:, 0]:
                model[cell], n_rows = [*model[cell], n_rows], n_rows + 1
        else:
            sources = rng.permutation([*rng.permutation(len(model))[1:], -1])
            lists = lists.rearrange(sources, rng.random(len(sources)) < rng.choice([0, 0.2, 1]))
            model = [model[cell] if cell >= 0 else [] for cell in sources]
        assert len(lists.blocks.tail) <= 8 * (lists.counts.sum() // 16 + len(model)), "garbage piles up"
    for each, held in (*history, (lists, model)):
        assert_holds(each, held)
    assert lists.blocks.base is base and np.array_equal(base, before)
    kept = np.flatnonzero(rng.random(n_rows) < 0.6)
    assert_holds(
        lists.keep(kept, n_rows, Workers()), [[row for row in cell if row in kept] for cell in model], kept
    )
