"""The cells that are proposed for rows, against NumPy."""

import numpy as np
import pytest
from kernels.parts import normal

from romindex._index.finders.cells.kmeans import build_router
from romindex._index.finders.cells.router import store_centroids
from romindex._index.support.workers import Workers
from romindex._kernels.placing import nearest_cells
from romindex._kernels.proposing import Proposer

pytestmark = pytest.mark.usefixtures("level")


def make_case(n_cells, rng, width=64, n_points=300):
    """A router, points, and the key of each cell for each."""
    mixing = normal(rng, 6, width)
    centroids, points = (
        store_centroids(normal(rng, n_cells, 6) @ mixing, False),
        normal(rng, n_points, 6) @ mixing,
    )
    router = build_router(centroids, 10 * normal(rng, n_cells), False, None, rng, Workers())
    rows = centroids.rows(np.arange(n_cells)).astype(float)
    return router, points, np.square(rows).sum(axis=1) - 2 * points @ rows.T + router.bias


@pytest.mark.parametrize(("n_cells", "width"), [(33, 32), (95, 96), (700, 64), (6500, 32)])
def test_the_nearest_cells_are_proposed(n_cells, width, rng):
    router, points, keys = make_case(n_cells, rng, width)
    proposed, nearest = Proposer(router.view).propose(points, 9), np.argsort(keys, axis=1)
    assert proposed.min() >= 0 and all(len(set(cells)) == 9 for cells in proposed)
    is_found = (proposed[:, None] == nearest[:, :5, None]).any(axis=2)
    assert is_found[:, 0].mean() > 0.97 and is_found.mean() > 0.92
    assert (router.find_nearest(points, 1)[0][:, 0] == nearest[:, 0]).mean() > 0.93


def test_a_point_gets_the_same_cells_in_any_batch(rng):
    router, points, _ = make_case(700, rng)
    proposer = Proposer(router.view)
    singly = [proposer.propose(point[None], 9)[0] for point in points]
    np.testing.assert_array_equal(proposer.propose(points, 9), singly)


def test_too_few_cells_are_padded(rng):
    router, points, _ = make_case(3, rng)
    proposed = Proposer(router.view).propose(points, 5)
    assert (np.sort(proposed[:, :3]) == [0, 1, 2]).all() and (proposed[:, 3:] == -1).all()
    with pytest.raises(ValueError, match="1 to 16"):
        Proposer(router.view).propose(points, 17)


def test_the_router_finds_cells_where_too_few_were_proposed(rng):
    router, points, _ = make_case(700, rng, n_points=20)
    proposed = np.tile(np.int32([5, -1, -1]), (20, 1))
    expected = nearest_cells(router.view, points, 2, 3)
    np.testing.assert_array_equal(nearest_cells(router.view, points, 2, 3, proposed), expected)
