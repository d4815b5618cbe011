import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from romindex import Projection, components_for, expected_gram_error, gram_error

MATRICES = ["gaussian", "orthogonal", "rademacher", "hybrid", "hybrid4", "uniform"]


def angular(X):
    units = X / np.linalg.norm(X, axis=1, keepdims=True)
    return 1 - 2 * np.arccos(np.clip(units @ units.T, -1, 1)) / np.pi


@pytest.mark.parametrize("shape", [(1, 9), (30, 20), (1100, 20), (1100, 300)])
@pytest.mark.parametrize("matrix", ["gaussian", "hybrid"])
def test_gram_error_matches_the_whole_matrices(rng, shape, matrix):
    X = rng.standard_normal(shape) + 0.3
    projection = Projection(shape[1], 7, matrix)
    reduced = X @ projection.to_dense().T
    for kernel, exact, estimated in [
        ("dot", X @ X.T, reduced @ reduced.T),
        ("angular", angular(X), np.sign(reduced) @ np.sign(reduced).T / reduced.shape[1]),
    ]:
        expected = np.linalg.norm(exact - estimated) / np.linalg.norm(exact)
        assert gram_error(X, projection, kernel) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("kernel", "n_rows"), [("dot", 200_000), ("angular", 5000)])
def test_no_whole_gram_matrix_is_held(rng, kernel, n_rows):
    X = rng.standard_normal((n_rows, 8), np.float32)
    tracemalloc.start()
    try:
        gram_error(X, Projection(8, 4), kernel)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


def test_scale_and_form_of_the_data_do_not_matter(rng):
    X = rng.standard_normal((50, 10))
    projection = Projection(10, 5)
    for function in (gram_error, expected_gram_error):
        for same in (X * 1e200, X * 1e-200, scipy.sparse.csr_matrix(X)):
            assert function(same, projection) == pytest.approx(function(X, projection))
        assert function(X * 0, projection) == 0
    assert components_for(X * 0, 0.1) == 1


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("n_rows", [9, 60])
def test_the_expected_error_sums_the_pairs(rng, matrix, n_rows):
    X = rng.standard_normal((n_rows, 10)) + 0.5
    projection = Projection(10, 17, matrix)
    total = sum(projection.mse(X, x).sum() for x in X)
    assert expected_gram_error(X, projection) == pytest.approx(total**0.5 / np.linalg.norm(X @ X.T))


@pytest.mark.parametrize(("matrix", "kernel"), [("rademacher", "dot"), ("gaussian", "angular")])
def test_the_expected_error_is_the_root_mean_square_of_trials(rng, matrix, kernel):
    X = rng.standard_normal((40, 24))
    trials = [gram_error(X, Projection(24, 9, matrix, seed=seed), kernel) for seed in range(200)]
    expected = expected_gram_error(X, Projection(24, 9, matrix), kernel)
    assert np.sqrt(np.mean(np.square(trials))) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("matrix", "kernel"), [*((name, "dot") for name in MATRICES), ("gaussian", "angular")]
)
def test_components_for_finds_the_least(rng, matrix, kernel):
    X = rng.standard_normal((30, 22)) + 1
    errors = np.array([expected_gram_error(X, Projection(22, m, matrix), kernel) for m in range(1, 101)])
    for target in [100, *errors[[0, 5, 21, 22, 30, 50, 70, 99]] + 1e-9]:
        assert components_for(X, target, matrix, kernel) == 1 + np.argmax(errors <= target)


def test_a_complex_row_counts_as_two_bits(rng):
    X = rng.standard_normal((30, 22))
    assert components_for(X, 0.1, "hybrid", "angular") == -(-components_for(X, 0.1, kernel="angular") // 2)


def test_bad_arguments():
    X = np.ones((3, 4))
    with pytest.raises(ValueError, match="no vectors"):
        gram_error(X[:0], Projection(4, 2))
    with pytest.raises(ValueError, match="width 4, but width 5"):
        expected_gram_error(X, Projection(5, 2))
    with pytest.raises(ValueError, match=r"row 0 .* NaN"):
        gram_error(X * np.nan, Projection(4, 2))
    with pytest.raises(TypeError, match="Projection"):
        gram_error(X, "rademacher")
    with pytest.raises(NotImplementedError, match="first"):
        expected_gram_error(X, Projection(4, 2, sampling="first"))
    with pytest.raises(ValueError, match="positive"):
        components_for(X, 0)
    with pytest.raises(ValueError, match="would need over"):
        components_for(X, 1e-200, "gaussian")
