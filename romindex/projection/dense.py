"""The matrices that are kept whole: Gaussian and orthogonal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .._kernels.projection import BatchPlan, DensePlan
from .._vectors import Array
from .stored import stored_array

DENSE_MATRICES = ("gaussian", "orthogonal")


@dataclass(frozen=True, eq=False)
class DenseMap:
    """`weights` has shape (n_components, n_features), scale included."""

    weights: Array

    @classmethod
    def draw(cls, matrix: str, n_features: int, n_components: int, rng: np.random.Generator) -> "DenseMap":
        weights = rng.standard_normal((n_components, n_features))
        if matrix == "orthogonal":
            for start in range(0, n_components, n_features):
                copy = weights[start : start + n_features]
                basis, triangle = np.linalg.qr(copy.T)
                lengths = np.sqrt(rng.chisquare(n_features, len(copy)))
                copy[:] = (basis * np.copysign(lengths, np.diagonal(triangle))).T  # the signs make it Haar
        weights /= math.sqrt(n_components)
        return cls(weights)

    @classmethod
    def restore(cls, n_features: int, n_components: int, arrays: Mapping[str, Array]) -> "DenseMap":
        weights = stored_array(arrays, "weights", np.float64, (n_components, n_features))
        if not (np.abs(weights) < 1e6).all():
            raise ValueError("the array 'weights' holds NaN or a value far too large")
        return cls(weights)

    @property
    def order(self) -> int:
        return int(self.weights.shape[1])

    def arrays(self) -> dict[str, Array]:
        return {"weights": self.weights}

    def to_dense(self) -> Array:
        return self.weights.copy()

    def plan(self, dtype: DTypeLike) -> BatchPlan:
        return DensePlan(dtype, self.weights)
