"""Gram matrices, a block at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._vectors import Array

Block = Callable[[slice, slice], Array]

_BLOCK_ROWS = 1024


def upper_blocks(n_rows: int) -> Iterator[tuple[slice, slice, int]]:
    """The blocks on and above the diagonal of a symmetric matrix, with how often each occurs in it."""
    spans = [slice(start, min(start + _BLOCK_ROWS, n_rows)) for start in range(0, n_rows, _BLOCK_ROWS)]
    for i, rows in enumerate(spans):
        for columns in spans[i:]:
            yield rows, columns, 1 if columns == rows else 2


def sum_of_squares(block: Array) -> float:
    return float(np.einsum("ij,ij->", block, block, dtype=np.float64))


def relative_gram_error(
    exact_block: Block, estimated_block: Block, n_rows: int, *, symmetric: bool = False
) -> float:
    """‖K - K̂‖F / ‖K‖F, from functions that give a block of each for (rows, columns).

    K is symmetric; say if K̂ is too, to halve the work. Where K is zero, the error is 0 or infinite.
    """
    error = size = 0.0
    for rows, columns, occurrences in upper_blocks(n_rows):
        exact = exact_block(rows, columns)
        size += occurrences * sum_of_squares(exact)
        error += (occurrences if symmetric else 1) * sum_of_squares(exact - estimated_block(rows, columns))
        if occurrences == 2 and not symmetric:
            error += sum_of_squares(exact.T - estimated_block(columns, rows))
    return relative_size(error, size)


def relative_size(squared_error: float, squared_size: float) -> float:
    if squared_size == 0:
        return math.inf if squared_error else 0.0
    return math.sqrt(squared_error / squared_size)


def unit_rows(rows: Array) -> Array:
    """Rows of length 1, at any scale. Zero rows stay zero."""
    largest = np.abs(rows).max(axis=1, keepdims=True)
    scaled = rows / np.where(largest > 0, largest, 1)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


def angular_kernel(left: Array, right: Array) -> Array:
    """1 - 2θ/π between rows. As in their sign codes, zero is like zero and at right angles to all else."""
    cosines = unit_rows(left) @ unit_rows(right).T
    cosines[np.ix_(~left.any(axis=1), ~right.any(axis=1))] = 1
    return np.arcsin(np.clip(cosines, -1, 1, out=cosines), out=cosines) * (2 / math.pi)


def paired_angular_kernel(left: Array, right: Array) -> Array:
    """The diagonal of `angular_kernel`, by a formula that stays precise at tiny angles."""
    left, right = unit_rows(left), unit_rows(right)
    half_angles = np.arctan2(np.linalg.norm(left - right, axis=1), np.linalg.norm(left + right, axis=1))
    return 1 - half_angles * (4 / math.pi)


def code_signs(codes: Array, n_bits: int) -> Array:
    """Packed codes as ±1, in a type in which their dot products are exact."""
    bits = np.unpackbits(codes, axis=1, count=n_bits, bitorder="little").view(np.int8)
    return (2 * bits - 1).astype(np.float32 if n_bits <= 1 << 24 else np.float64)


def angular_estimate(left: Array, right: Array, n_bits: int) -> Array:
    """1 - 2·hamming/bits between packed sign codes, in float64."""
    return np.divide(code_signs(left, n_bits) @ code_signs(right, n_bits).T, n_bits, dtype=np.float64)
