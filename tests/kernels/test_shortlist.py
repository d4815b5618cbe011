"""A scan guesses its shortlist's cut. However far off that is, the lowest estimates must come out."""

import numpy as np
import pytest
from kernels.parts import normal

import romindex
from romindex._index import building
from romindex._index.search import Settings, search_rows
from romindex._index.support import Workers
from romindex._vectors import Vectors

pytestmark = pytest.mark.usefixtures("level")

LAYOUTS = {
    "even": lambda rows: rows,
    "a few far nearer": lambda rows: np.vstack([0.01 * rows[:12], rows[12:] + 3]),
    "a few far out": lambda rows: np.vstack([rows[:-40], 1e4 * rows[-40:]]),
    "piles of copies": lambda rows: rows[np.arange(len(rows)) % 7],
}


@pytest.mark.filterwarnings("ignore::romindex.RecallWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("n_rows", "n_cells", "spill"), [(900, 60, 0), (1500, 3, 1), (17_000, 2, 0)])
def test_a_short_answer_is_the_start_of_the_longest(layout, n_rows, n_cells, spill, rng, monkeypatch):
    monkeypatch.setattr(building, "_LEAST_CALIBRATED", n_rows)  # every cell is scanned, so none is needed
    rows, queries = LAYOUTS[layout](normal(rng, n_rows, 16)), Vectors(0.3 * normal(rng, 12, 16))
    state = romindex.build(rows, kind="cells", store="none", n_cells=n_cells, spill=spill)._state

    def search(k):
        return search_rows(state.searcher, state.scope, queries, k, Settings(), Workers())

    everyone, estimates = search(n_rows)
    assert (np.sort(everyone) == np.arange(n_rows)).all() and (np.diff(estimates) >= 0).all()
    for k in (1, 5, 20, 75, 300):
        found, distances = search(k)
        np.testing.assert_array_equal(found, everyone[:, :k])
        np.testing.assert_array_equal(distances, estimates[:, :k])
