"""`Projection` in the place of scikit-learn's `GaussianRandomProjection`."""

import functools
import warnings
from typing import Any

import numpy as np
import scipy.linalg
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.random_projection import johnson_lindenstrauss_min_dim
from sklearn.utils.validation import check_array, check_is_fitted

from .._arguments import one_of, positive_number, whole_number
from .._projection.product import outputs_per_row
from .._projection.projection import MATRICES, Projection
from .._vectors import Array
from ._base import Transformer, flag


class OrthogonalRandomProjection(Transformer):
    """Reduce the width of rows with a structured random orthogonal matrix.

    It takes every parameter of scikit-learn's `GaussianRandomProjection`, with the same meaning.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        The width of the output. "auto" is the Johnson-Lindenstrauss bound for the number of rows and `eps`.
    eps : float, default 0.1
        The distortion of squared distances that "auto" allows.
    compute_inverse_components : bool, default False
        Compute the pseudo-inverse in `fit`, rather than in every `inverse_transform`.
    random_state : int, RandomState or None
    matrix, blocks, sampling, structure
        As in `romindex.Projection`. A complex matrix has half as many rows, so `n_components` must be even.
    n_jobs : int, optional
        Threads. None is 1 outside a joblib context, and -1 is all cores.

    Attributes
    ----------
    n_components_ : int
    components_ : ndarray of shape (n_components_, n_features_in_)
        Made on first use: `transform` needs no dense matrix.
    inverse_components_ : ndarray of shape (n_features_in_, n_components_)
        Only with `compute_inverse_components`.
    projection_ : romindex.Projection
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> OrthogonalRandomProjection(eps=0.5).fit_transform(np.ones((25, 3000))).shape
    (25, 154)
    """

    __module__ = "romindex.sklearn"

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: Any = None,
        matrix: str = "rademacher",
        blocks: int = 3,
        sampling: str = "without_replacement",
        structure: Any = "kronecker",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state
        self.matrix = matrix
        self.blocks = blocks
        self.sampling = sampling
        self.structure = structure
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "OrthogonalRandomProjection":
        """Draw the matrix. Only the shape and the type of `X` matter."""
        X = self._training_input(X)
        for stale in ("components_", "inverse_components_"):
            self.__dict__.pop(stale, None)
        columns_per_row = outputs_per_row(one_of("matrix", self.matrix, MATRICES))
        self.n_components_ = self._output_width(X.shape[0], X.shape[1], columns_per_row)
        self.projection_ = Projection(
            X.shape[1],
            self.n_components_ // columns_per_row,
            self.matrix,
            blocks=self.blocks,
            sampling=self.sampling,
            structure=self.structure,
            seed=self._seed(),
        )
        self._dtype = X.dtype
        if flag("compute_inverse_components", self.compute_inverse_components):
            self.inverse_components_ = self._pseudo_inverse()
        self._n_features_out = self.n_components_
        return self

    def transform(self, X: Any) -> Array:
        """Project dense or sparse rows, to shape (n_samples, n_components_)."""
        X = self._input(X)
        return self.projection_.transform(X, self._threads())

    def inverse_transform(self, X: Any) -> Array:
        """The shortest rows whose projections are nearest to `X`, of shape (n_samples, n_features_in_)."""
        check_is_fitted(self)
        X = check_array(X, accept_sparse="csr", dtype=(np.float64, np.float32))
        if X.shape[1] != self.n_components_:
            raise ValueError(f"X has {X.shape[1]} columns, but the projection gives {self.n_components_}")
        is_kept = hasattr(self, "inverse_components_")
        return X @ (self.inverse_components_ if is_kept else self._pseudo_inverse()).T

    @functools.cached_property
    def components_(self) -> Array:
        """The matrix for which ``transform(X)`` is ``X @ components_.T``."""
        check_is_fitted(self)
        return self.projection_.to_dense().astype(self._dtype, copy=False)

    def _pseudo_inverse(self) -> Array:
        # In float64, so that rounding does not pass for rank.
        return scipy.linalg.pinv(self.projection_.to_dense(), rtol=1e-10).astype(self._dtype, copy=False)

    def _output_width(self, n_samples: int, n_features: int, columns_per_row: int) -> int:
        eps = positive_number("eps", self.eps)
        if isinstance(self.n_components, str):
            one_of("n_components, unless an integer,", self.n_components, ["auto"])
            width = int(johnson_lindenstrauss_min_dim(n_samples, eps=eps))
            if not 0 < width <= n_features:
                raise ValueError(
                    f"eps={eps:g} and n_samples={n_samples} call for {width} components, which is not "
                    f"between 1 and n_features={n_features}: change eps, or give n_components"
                )
            return width + width % columns_per_row
        width = whole_number("n_components", self.n_components)
        if width % columns_per_row:
            raise ValueError(f"n_components must be even for the complex matrix {self.matrix!r}, not {width}")
        if width > n_features:
            message = f"n_components={width} is more than n_features={n_features}, so the rows will grow"
            warnings.warn(message, DataDimensionalityWarning, stacklevel=3)
        return width
