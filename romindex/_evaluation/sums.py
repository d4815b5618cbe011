"""Sums over all pairs of a data set's rows, with neither all pairs nor all rows in memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._projection import gram
from .._vectors import Array, Vectors, chunk_rows

_WIDEST_CONDENSED = 4096
_ROWS_PER_COLUMN = 4


def some_vectors(X: Any, width: int | None = None) -> Vectors:
    vectors = Vectors(X, width)
    if len(vectors) == 0:
        raise ValueError("there are no vectors, so there is no Gram matrix")
    return vectors


class ScaledRows:
    """Rows in float64, times a power of two that keeps fourth powers in range and changes no ratio."""

    def __init__(self, vectors: Vectors) -> None:
        self.vectors, self.exponent = vectors, 0
        self.exponent = -math.frexp(max(np.abs(chunk).max() for chunk in self.chunks()))[1]

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, rows: slice) -> Array:
        return np.ldexp(self.vectors.rows(rows.start, rows.stop, np.float64), self.exponent)

    def chunks(self) -> Iterator[Array]:
        step = chunk_rows(self.vectors.width)
        return (self[start : min(start + step, len(self))] for start in range(0, len(self), step))

    @property
    def is_tall(self) -> bool:
        """Whether XᵀX is a cheaper way to the sums than XXᵀ."""
        return self.vectors.width <= min(_WIDEST_CONDENSED, len(self) // _ROWS_PER_COLUMN)

    def moments(self) -> Array:
        """XᵀX."""
        total = np.zeros((self.vectors.width, self.vectors.width))
        for chunk in self.chunks():
            total += chunk.T @ chunk
        return total

    def condensed(self) -> "ScaledRows":
        """Few rows with the same XᵀX, on which alone a linear map's Gram error depends."""
        if not self.is_tall:
            return self
        variances, directions = np.linalg.eigh(self.moments())
        return ScaledRows(Vectors((directions * np.sqrt(np.maximum(variances, 0))).T))

    def dot_block(self, rows: slice, columns: slice) -> Array:
        return self[rows] @ self[columns].T


def angular_blocks(vectors: Vectors) -> gram.Block:
    def block(rows: slice, columns: slice) -> Array:
        return gram.angular_kernel(*(vectors.rows(s.start, s.stop, np.float64) for s in (rows, columns)))

    return block


def squared_norm(block: gram.Block, n_rows: int) -> float:
    return sum(times * gram.sum_of_squares(block(*at)) for *at, times in gram.upper_blocks(n_rows))


@dataclass(frozen=True)
class DotSums:
    """The closed forms' three terms, each summed over all pairs. `p` is ‖K‖F²."""

    p: float
    N: float
    s: float

    @classmethod
    def of(cls, vectors: Vectors) -> "DotSums":
        rows = ScaledRows(vectors)
        columns = np.zeros(vectors.width)
        for chunk in rows.chunks():
            columns += np.square(chunk).sum(axis=0)
        p = gram.sum_of_squares(rows.moments()) if rows.is_tall else squared_norm(rows.dot_block, len(rows))
        return cls(p, float(columns.sum() ** 2), float(columns @ columns))

    def relative_error(self, mse: Callable[[float, float, float], Any]) -> Any:
        return np.sqrt(mse(self.p, self.N, self.s) / (self.p or 1))


def one_bit_error(vectors: Vectors) -> float:
    """The expected angular Gram error of one Gaussian bit. A pair's MSE is 1 - K²."""
    size = squared_norm(angular_blocks(vectors), len(vectors))
    return gram.relative_size(max(len(vectors) ** 2 - size, 0), size)
