import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from romindex import kernel_features
from romindex._projection.features import FeatureMap


def exact_kernel(X, f, gamma):
    dots = X @ X.T
    squares = np.diag(dots)
    lengths = np.sqrt(np.outer(squares, squares))
    theta = np.arccos(np.clip(dots / lengths, -1, 1))
    return {
        "sign": 1 - 2 * theta / np.pi,
        "step": (np.pi - theta) / (2 * np.pi),
        "relu": lengths * (np.sin(theta) + (np.pi - theta) * np.cos(theta)) / (2 * np.pi),
        "erf": 2 / np.pi * np.arcsin(2 * dots / np.sqrt(np.outer(1 + 2 * squares, 1 + 2 * squares))),
        "rbf": np.exp(-gamma * (squares[:, None] + squares - 2 * dots)),
        np.sin: np.exp(-(squares[:, None] + squares) / 2) * np.sinh(dots),
    }[f]


@pytest.mark.parametrize("f", ["sign", "step", "relu", "erf", "rbf", np.sin])
@pytest.mark.parametrize(
    ("matrix", "width"), [("gaussian", 9), ("orthogonal", 30), ("rademacher", 2), ("rademacher", 90)]
)
def test_features_estimate_the_exact_kernels(rng, f, matrix, width):
    X = rng.standard_normal((6, width)) / np.sqrt(width)
    features = kernel_features(X, 40_001, f, gamma=0.4, matrix=matrix)
    assert features.shape == (6, 40_001)
    assert_allclose(features @ features.T, exact_kernel(X, f, 0.4), atol=0.025)


def test_structured_rows_have_gaussian_lengths():
    rows = kernel_features(np.eye(64), 4000, lambda values: values) * np.sqrt(4000)
    squared_lengths = np.square(rows).sum(axis=0)
    assert squared_lengths.mean() == pytest.approx(64, rel=0.02)
    assert squared_lengths.var() == pytest.approx(128, rel=0.1)


def test_an_odd_rbf_feature_is_unbiased():
    X = np.array([[0.1, 0.0], [0.1, 0.5]])
    estimates = [np.dot(*kernel_features(X, 1, "rbf", matrix="gaussian", seed=seed)) for seed in range(800)]
    assert np.mean(estimates) == pytest.approx(np.exp(-0.25), abs=0.1)


def test_a_map_is_reused_and_pickled(rng):
    X = rng.standard_normal((5, 10), np.float32)
    feature_map = pickle.loads(pickle.dumps(FeatureMap(10, 33, "erf", seed=4)))
    assert_array_equal(feature_map.transform(X[2]), kernel_features(X, 33, "erf", seed=4)[2], strict=True)
    assert feature_map.transform(X).dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f": "tanh"}, "must be one of"),
        ({"f": np.sum}, "one real number for each"),
        ({"f": "rbf", "gamma": 0}, "gamma"),
        ({"f": "sign", "matrix": "hybrid"}, "real matrix"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        kernel_features(np.ones((2, 4)), 8, **options)
