import doctest
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from romindex.sklearn import KernelFeatures, KNeighborsTransformer, OrthogonalRandomProjection, SignHasher

ESTIMATORS = [
    OrthogonalRandomProjection(2, random_state=0),
    SignHasher(20, random_state=0),
    KernelFeatures(random_state=0),
    KNeighborsTransformer(),
]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)


def dense(X):
    return X.toarray() if scipy.sparse.issparse(X) else X


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataDimensionalityWarning")
@each_estimator
def test_check_estimator(estimator):
    results = estimator_checks.check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@each_estimator
def test_feature_names_and_data_frames(estimator):
    name = type(estimator).__name__
    estimator_checks.check_transformer_get_feature_names_out(name, estimator)
    estimator_checks.check_transformer_get_feature_names_out_pandas(name, estimator)
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)
    estimator_checks.check_set_output_transform_pandas(name, estimator)
    assert clone(estimator).fit(np.eye(8)).get_feature_names_out()[1] == f"{name.lower()}1"


@each_estimator
@pytest.mark.parametrize("form", [scipy.sparse.csr_matrix, scipy.sparse.csc_array, scipy.sparse.coo_array])
def test_sparse_input_gives_what_dense_does(estimator, form, rng):
    X = rng.standard_normal((40, 30)) * (rng.random((40, 30)) < 0.3)
    expected = dense(clone(estimator).fit_transform(X))
    np.testing.assert_array_equal(dense(clone(estimator).fit_transform(form(X))), expected)


@each_estimator
def test_neither_threads_nor_pickling_change_results(estimator, rng):
    X = rng.standard_normal((50, 12))
    fitted = clone(estimator).set_params(random_state=np.random.RandomState(1)).fit(X)
    saved = pickle.dumps(fitted)
    assert b"romindex.sklearn._" not in saved
    again = pickle.loads(saved).set_params(n_jobs=-1)
    np.testing.assert_array_equal(dense(again.transform(X)), dense(fitted.transform(X)))


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (OrthogonalRandomProjection(2), "n_components", "most"),
        (OrthogonalRandomProjection(2), "n_components", 0),
        (OrthogonalRandomProjection(2), "eps", -1),
        (OrthogonalRandomProjection(2), "compute_inverse_components", "yes"),
        (OrthogonalRandomProjection(3), "matrix", "hybrid"),
        (SignHasher(), "n_bits", 1.5),
        (SignHasher(), "random_state", -1),
        (SignHasher(7), "matrix", "uniform"),
        (KernelFeatures(), "gamma", "auto"),
        (KernelFeatures(), "f", "tanh"),
        (KNeighborsTransformer(), "metric", "manhattan"),
        (KNeighborsTransformer(), "mode", "weights"),
        (KNeighborsTransformer(), "n_neighbors", 0),
        (KNeighborsTransformer(), "recall", 2),
        (KNeighborsTransformer(), "effort", 0),
        (KNeighborsTransformer(), "n_jobs", 0),
    ],
)
def test_a_bad_parameter_is_named_and_leaves_no_model(estimator, name, value):
    estimator.fit(np.eye(8))
    with pytest.raises((TypeError, ValueError), match=name):
        estimator.set_params(**{name: value}).fit(np.eye(8))
    with pytest.raises(NotFittedError):
        estimator.transform(np.eye(8))


@each_estimator
def test_docstring_examples(estimator):
    kind = type(estimator)
    example = doctest.DocTestParser().get_doctest(kind.__doc__, {kind.__name__: kind, "np": np}, "", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_without_scikit_learn_the_error_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import romindex.sklearn"
    assert (
        "romindex[sklearn]"
        in subprocess.run([sys.executable, "-c", code], capture_output=True).stderr.decode()
    )


def test_the_examples_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "scikit-learn.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    assert names["angles"].shape == (200, 200)
