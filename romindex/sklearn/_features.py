"""Sign codes and kernel features as transformers."""

from typing import Any

import numpy as np
import scipy.sparse

from .._arguments import one_of, whole_number
from .._projection.features import FeatureMap, Nonlinearity
from .._projection.product import outputs_per_row
from .._projection.projection import MATRICES, Projection
from .._projection.structures import LEAST_SIGN_ORDER
from .._vectors import Array
from ._base import Transformer, flag


class SignHasher(Transformer):
    """Hash rows to bits. The share of bits in which two rows differ estimates their angle over π.

    Angles are taken at the origin: to centre the rows first, put a `StandardScaler` before it.

    Parameters
    ----------
    n_bits : int, default 256
    packed : bool, default False
        Give eight bits to a byte, as `romindex.hamming` takes them, rather than a column of 0 and 1 each.
    matrix, blocks, sampling, structure
        As in `romindex.Projection`. A complex matrix gives two bits a row, so `n_bits` must be even.
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads. None is 1 outside a joblib context, and -1 is all cores.

    Attributes
    ----------
    projection_ : romindex.Projection
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> a, b = SignHasher(64).fit_transform([[1.0, 2.0, 4.0], [2.0, 4.0, 8.0]])
    >>> int((a != b).sum())
    0
    """

    __module__ = "romindex.sklearn"

    def __init__(
        self,
        n_bits: int = 256,
        *,
        packed: bool = False,
        matrix: str = "rademacher",
        blocks: int = 3,
        sampling: str = "without_replacement",
        structure: Any = "kronecker",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_bits = n_bits
        self.packed = packed
        self.matrix = matrix
        self.blocks = blocks
        self.sampling = sampling
        self.structure = structure
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "SignHasher":
        """Draw the matrix. Only the width of `X` matters."""
        X = self._training_input(X)
        n_bits, self._packed = whole_number("n_bits", self.n_bits), flag("packed", self.packed)
        bits_per_row = outputs_per_row(one_of("matrix", self.matrix, MATRICES))
        if n_bits % bits_per_row:
            raise ValueError(f"n_bits must be even for the complex matrix {self.matrix!r}, not {n_bits}")
        self.projection_ = Projection._padded(
            X.shape[1],
            n_bits // bits_per_row,
            self.matrix,
            min_order=LEAST_SIGN_ORDER,
            blocks=self.blocks,
            sampling=self.sampling,
            structure=self.structure,
            seed=self._seed(),
        )
        self._n_features_out = -(-n_bits // 8) if self._packed else n_bits
        return self

    def transform(self, X: Any) -> Array:
        """uint8 codes of shape (n_samples, n_bits), or if `packed`, (n_samples, ceil(n_bits / 8))."""
        X = self._input(X)
        codes = self.projection_.sign_codes(X, self._threads())
        if self._packed:
            return codes
        return np.unpackbits(codes, axis=1, count=self._n_features_out, bitorder="little")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags


class KernelFeatures(Transformer):
    """Random features whose dot products estimate a kernel, as from `romindex.kernel_features`.

    Parameters
    ----------
    n_components : int, default 100
    f : {"rbf", "sign", "step", "relu", "erf"} or callable
        The kernel is ``E[f(g·x) f(g·y)]`` for Gaussian ``g``. "rbf" gives ``exp(-gamma |x-y|²)``.
    gamma : float or "scale", default 1.0
        For "rbf" only. "scale" is ``1 / (n_features * X.var())``, as in `RBFSampler` and `SVC`.
    matrix : {"rademacher", "gaussian", "orthogonal"}
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads. None is 1 outside a joblib context, and -1 is all cores.

    Attributes
    ----------
    gamma_ : float
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> x, y = KernelFeatures(20_000, random_state=0).fit_transform([[0.0, 0.0], [0.6, 0.8]])
    >>> bool(abs(x @ y - np.exp(-1)) < 0.03)
    True
    """

    __module__ = "romindex.sklearn"

    def __init__(
        self,
        n_components: int = 100,
        f: Nonlinearity = "rbf",
        *,
        gamma: float | str = 1.0,
        matrix: str = "rademacher",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.f = f
        self.gamma = gamma
        self.matrix = matrix
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "KernelFeatures":
        """Draw the features. Only the width of `X` matters, and under ``gamma="scale"`` its variance."""
        X = self._training_input(X)
        if isinstance(gamma := self.gamma, str):
            one_of("gamma, unless a number,", gamma, ["scale"])
            variance = _variance(X)
            gamma = 1 / (X.shape[1] * variance) if variance > 0 else 1.0
        self.gamma_ = gamma
        self._features = FeatureMap(
            X.shape[1], self.n_components, self.f, gamma=gamma, matrix=self.matrix, seed=self._seed()
        )
        self._n_features_out = self._features.n_components
        return self

    def transform(self, X: Any) -> Array:
        """The features of dense or sparse rows, of shape (n_samples, n_components)."""
        X = self._input(X)
        return self._features.transform(X, self._threads())


def _variance(X: Any) -> float:
    if not scipy.sparse.issparse(X):
        return float(X.var(dtype=np.float64))
    X = X.astype(np.float64)
    return float(X.multiply(X).mean() - X.mean() ** 2)
