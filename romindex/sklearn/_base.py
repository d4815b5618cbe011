"""scikit-learn's conventions for input, seeds and threads, in romindex's terms."""

import numbers
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arguments import whole_number


class Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Subclasses set `_n_features_out` as the last step of `fit`."""

    random_state: Any
    n_jobs: int | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_n_features_out")

    def _training_input(self, X: Any, dtype: Any = (np.float64, np.float32)) -> Any:
        self.__dict__.pop("_n_features_out", None)  # a fit that fails must not leave half of two models
        return validate_data(self, X, accept_sparse="csr", dtype=dtype)

    def _input(self, X: Any, dtype: Any = (np.float64, np.float32)) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csr", dtype=dtype, reset=False)

    def _seed(self) -> int:
        """An integer is the seed itself, so that results equal those of the plain functions."""
        if isinstance(self.random_state, numbers.Integral):
            return whole_number("random_state", self.random_state, least=0)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _threads(self) -> int:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, numbers.Integral) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0, not {self.n_jobs!r}")
        return int(effective_n_jobs(self.n_jobs))


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
