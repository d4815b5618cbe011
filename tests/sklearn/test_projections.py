import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import make_circles
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics.pairwise import cosine_similarity, euclidean_distances, rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.random_projection import GaussianRandomProjection

import romindex
from romindex.sklearn import KernelFeatures, OrthogonalRandomProjection, SignHasher


def test_it_takes_the_parameters_and_defaults_of_gaussian_random_projection():
    assert (
        GaussianRandomProjection().get_params().items() <= OrthogonalRandomProjection().get_params().items()
    )


@pytest.mark.parametrize("matrix", ["rademacher", "hybrid"])
def test_auto_keeps_squared_distances_within_eps(matrix, rng):
    X = rng.standard_normal((31, 1000))
    ours = OrthogonalRandomProjection(eps=0.45, matrix=matrix, random_state=0)
    reduced = ours.fit_transform(X)
    bound = GaussianRandomProjection(eps=0.45).fit(X).n_components_
    assert bound % 2, "so that a complex matrix has to round up"
    assert reduced.shape[1] == ours.n_components_ == bound + (matrix == "hybrid")
    assert len(ours.get_feature_names_out()) == ours.n_components_
    pairs = np.triu_indices(len(X), 1)
    ratios = (euclidean_distances(reduced)[pairs] / euclidean_distances(X)[pairs]) ** 2
    assert np.abs(ratios - 1).max() < 0.45


def test_widths_that_reduce_nothing():
    with pytest.raises(ValueError, match=r"call for 3947 components.*n_features=10"):
        OrthogonalRandomProjection().fit(np.ones((100, 10)))
    with pytest.warns(DataDimensionalityWarning):
        assert OrthogonalRandomProjection(20).fit_transform(np.ones((3, 10))).shape == (3, 20)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataDimensionalityWarning")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize(("width", "n_components"), [(50, 10), (64, 64), (5, 4), (9, 40)])
def test_components_and_their_inverse(dtype, kept, width, n_components, rng):
    X = rng.standard_normal((20, width)).astype(dtype)
    ours = OrthogonalRandomProjection(n_components, compute_inverse_components=kept, random_state=3).fit(X)
    reduced = ours.transform(X)
    assert hasattr(ours, "inverse_components_") == kept
    np.testing.assert_allclose(reduced, X @ ours.components_.T, atol=1e-4)
    np.testing.assert_array_equal(reduced, romindex.Projection(width, n_components, seed=3).transform(X))

    back = ours.inverse_transform(reduced)
    assert back.dtype == ours.components_.dtype == dtype
    shortest = np.linalg.lstsq(ours.components_.astype(float), reduced.T.astype(float), rcond=1e-5)[0].T
    np.testing.assert_allclose(back, shortest, atol=1e-4)
    np.testing.assert_allclose(ours.inverse_transform(scipy.sparse.csr_array(reduced)), back, atol=1e-4)
    with pytest.raises(ValueError, match=f"X has 1 columns, but the projection gives {n_components}"):
        ours.inverse_transform(reduced[:, :1])


def test_a_new_fit_forgets_the_old_matrices():
    ours = OrthogonalRandomProjection(4, compute_inverse_components=True)
    assert not hasattr(ours, "components_")
    assert ours.fit(np.eye(8)).components_.shape == (4, 8)
    assert ours.set_params(compute_inverse_components=False).fit(np.eye(6)).components_.shape == (4, 6)
    assert ours.inverse_transform(np.ones((1, 4))).shape == (1, 6)


def test_very_wide_sparse_rows_need_no_dense_matrix(rng):
    X = scipy.sparse.random(4, 2**20, density=1e-4, format="csr", dtype=np.float32, random_state=rng)
    reduced = OrthogonalRandomProjection(50_000, random_state=0).fit_transform(X)
    np.testing.assert_allclose((reduced**2).sum(axis=1), np.ravel(X.multiply(X).sum(axis=1)), rtol=0.05)


@pytest.mark.parametrize(("width", "matrix"), [(2, "rademacher"), (100, "rademacher"), (100, "hybrid")])
def test_differing_bits_estimate_angles(width, matrix, rng):
    X = rng.standard_normal((20, width)) + 0.5
    bits = SignHasher(8190, matrix=matrix, random_state=0).fit_transform(X)
    differing = (bits[:, None] != bits).sum(axis=2)
    assert bits.shape == (20, 8190)
    angles = np.arccos(cosine_similarity(X).clip(-1, 1))
    np.testing.assert_allclose(differing / 8190, angles / np.pi, atol=0.025)
    codes = SignHasher(8190, packed=True, matrix=matrix, random_state=0).fit_transform(X)
    np.testing.assert_array_equal(romindex.hamming(codes, codes), differing)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_scaled_rbf_features_estimate_the_kernel(form, rng):
    X = 7 * rng.random((30, 10))
    ours = KernelFeatures(8000, gamma="scale", random_state=0)
    features = ours.fit_transform(form(X))
    assert ours.gamma_ == pytest.approx(1 / (10 * X.var()))
    np.testing.assert_allclose(features @ features.T, rbf_kernel(X, gamma=ours.gamma_), atol=0.05)


def test_features_are_those_of_the_function(rng):
    X = rng.standard_normal((5, 10))
    features = KernelFeatures(33, np.tanh, random_state=4).fit_transform(X)
    np.testing.assert_array_equal(features, romindex.kernel_features(X, 33, np.tanh, seed=4))


def test_a_grid_search_over_a_pipeline_separates_circles():
    X, y = make_circles(200, noise=0.05, factor=0.4, random_state=0)
    pipeline = make_pipeline(KernelFeatures(random_state=0), RidgeClassifier())
    search = GridSearchCV(pipeline, {"kernelfeatures__gamma": [1e-6, 2.0]}, cv=3).fit(X, y)
    assert search.best_params_ == {"kernelfeatures__gamma": 2.0}
    assert search.best_score_ > 0.98
