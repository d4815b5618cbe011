import numpy as np
import pytest
from numpy.testing import assert_allclose

from romindex._projection import gram


def test_blocks_add_up_to_the_whole_for_an_estimate_that_is_not_symmetric(rng):
    X = rng.standard_normal((1100, 3))
    exact = X @ X.T
    estimated = exact + np.triu(rng.standard_normal(exact.shape))
    error = gram.relative_gram_error(lambda *at: exact[at], lambda *at: estimated[at], len(X))
    assert error == pytest.approx(np.linalg.norm(exact - estimated) / np.linalg.norm(exact))


def test_the_angular_kernel_at_zero_and_at_any_scale():
    X = np.array([[1e200, 0], [1e-200, 1e-200], [0, 0], [-1, 0]])
    expected = np.array([[1, 0.5, 0, -1], [0.5, 1, 0, -0.5], [0, 0, 1, 0], [-1, -0.5, 0, 1]])
    assert_allclose(gram.angular_kernel(X, X), expected, atol=1e-7)
    assert_allclose(
        gram.paired_angular_kernel(X.repeat(4, 0), np.tile(X, (4, 1))), expected.ravel(), atol=1e-12
    )
