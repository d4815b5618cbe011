import numpy as np
import pytest

from romindex._kernels.idtable import IdTable

POOLS = {
    "consecutive": np.arange(5000),
    "high bits only": np.arange(5000) << 50,
    "largest": np.iinfo(np.int64).max - np.arange(5000),
}


@pytest.mark.parametrize("pool", POOLS)
def test_it_agrees_with_a_dict_as_it_grows(pool, rng):
    table, expected, n_rows, pool = IdTable(), {}, 0, POOLS[pool].astype(np.int64)
    for count in (0, 1, 9, 1, 5, 0, 100, 3000, 7, 3000):
        ids = rng.choice(pool, count)
        table.update(ids, n_rows)
        expected.update(zip(ids.tolist(), range(n_rows, n_rows + count), strict=True))
        n_rows += count
        assert table.find(pool).tolist() == [expected.get(key, -1) for key in pool.tolist()]


def test_negative_ids_are_never_held():
    table, ids = IdTable(), np.array([-1, 0, np.iinfo(np.int64).min, 7])
    table.update(ids, 10)
    assert table.find(ids).tolist() == [-1, 11, -1, 13]


def test_rows_use_all_32_bits():
    table, ids = IdTable(), np.array([5, 6], np.int64)
    table.update(ids, 2**32 - 2)
    assert table.find(ids).tolist() == [2**32 - 2, 2**32 - 1]
