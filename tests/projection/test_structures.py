import functools
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

from romindex import Projection
from romindex._projection.structures import least_order, paley

ODD_FACTOR = np.array([[-1, 1, 1, 1], [1, 1, -1, 1], [1, -1, 1, 1], [-1, -1, -1, 1]])


def walsh(n):
    """The paper's definition: the bits of the row, reversed, meet those of the column."""
    bits = (np.arange(n)[:, None] >> np.arange(n.bit_length() - 1)) & 1
    return (-1) ** (bits[:, ::-1] @ bits.T)


def test_least_order():
    orders = np.array(sorted(base << power for base in (1, 12, 20, 28) for power in range(14)))
    widths = np.arange(1, 5000)
    assert_array_equal([least_order(int(width)) for width in widths], orders[np.searchsorted(orders, widths)])


@pytest.mark.parametrize("order", [12, 20, 28])
def test_paley_matrices_are_hadamard_matrices(order):
    matrix = paley(order).astype(int)
    assert_array_equal(np.abs(matrix), 1)
    assert_array_equal(matrix @ matrix.T, order * np.eye(order))


@pytest.mark.parametrize(
    ("structure", "width", "factors"),
    [
        ("hadamard", 20, [hadamard(32)]),
        ("walsh", 13, [walsh(16)]),
        ("kronecker", 32, [hadamard(32)]),
        ("kronecker", 23, [paley(12), hadamard(2)]),
        ("kronecker", 33, [paley(20), hadamard(2)]),
        ("kronecker", 25, [paley(28)]),
        ([ODD_FACTOR / 2, hadamard(2), ODD_FACTOR], 30, [ODD_FACTOR, hadamard(2), ODD_FACTOR]),
        ([ODD_FACTOR.tolist(), hadamard(2), hadamard(4)], 32, [ODD_FACTOR, hadamard(8)]),
    ],
)
def test_to_dense_is_the_product_of_its_definition(structure, width, factors):
    S = functools.reduce(np.kron, factors)
    n = len(S)
    for matrix, blocks, sampling, m in itertools.product(
        ["rademacher", "hybrid", "hybrid4", "uniform"],
        [1, 2, 3],
        ["without_replacement", "with_replacement", "first"],
        [5, n + 7],
    ):
        projection = Projection(width, m, matrix, blocks=blocks, sampling=sampling, structure=structure)
        arrays = projection._state()[1]
        diagonals = [arrays["signs"]] if "signs" in arrays else []
        diagonals += [arrays["phases"] @ [1, 1j]] if "phases" in arrays else []
        copies = np.array(
            [
                np.linalg.multi_dot([np.eye(n), *(S / n**0.5 * d for d in copy[::-1])])
                for copy in np.hstack(diagonals)
            ]
        )
        rows = np.arange(m) % n
        if "rows" in arrays:
            rows[-len(arrays["rows"]) :] = arrays["rows"]
        W = copies[np.arange(m) // n, rows, :width] * np.sqrt(n / m)
        assert_allclose(
            projection.to_dense(), W if matrix == "rademacher" else np.vstack([W.real, W.imag]), atol=1e-12
        )


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("fourier", "must be one of"),
        (None, "list of square factors"),
        ([], "1 to 64 factors"),
        (hadamard(4), "factor 0 .* square"),
        ([np.ones((2, 3))], "square"),
        ([[[1, 1], [1]]], "differ in length"),
        ([hadamard(2), np.eye(2)], "factor 1 .* one size"),
        ([np.zeros((4, 4))], "one size"),
        ([np.full((4, 4), np.nan)], "one size"),
        ([np.ones((4, 4))], "orthogonal, but rows 0 and 1"),
        ([hadamard(4) * 1j], "real"),
        ([hadamard(2)], "order 2, too few for 4"),
        ([hadamard(2)] * 40, "over the limit"),
    ],
)
def test_bad_structures_are_refused(structure, message):
    with pytest.raises(ValueError, match=message):
        Projection(4, 2, structure=structure)
