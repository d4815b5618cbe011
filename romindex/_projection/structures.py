"""The fixed orthogonal matrix S of an SD product."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import one_of
from .._vectors import Array

STRUCTURES = ("kronecker", "hadamard", "walsh")
LEAST_SIGN_ORDER = 64  # narrower SD products have only a handful of distinct hyperplanes
MAX_ORDER = 1 << 30  # kernels number rows in 32 bits
MAX_FACTORS = 64
_PALEY_PRIMES = {12: 11, 20: 19, 28: 13}


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


def least_order(width: int) -> int:
    """The least 2^a × {1, 12, 20, 28} that is at least `width`."""
    return min(base * _power_of_two(-(-width // base)) for base in (1, *_PALEY_PRIMES))


@functools.cache
def paley(order: int) -> Array:
    """Paley's Hadamard matrix of order 12, 20 or 28, with its first row and column made positive."""
    prime = _PALEY_PRIMES[order]
    numbers = np.arange(prime)
    character = np.where(np.isin(numbers, numbers**2 % prime), 1, -1) * (numbers > 0)
    core = np.ones((prime + 1, prime + 1), np.int64)
    core[0, 0] = 0
    core[1:, 1:] = character[(numbers - numbers[:, None]) % prime]
    identity = np.eye(prime + 1, dtype=np.int64)
    if prime % 4 == 3:
        core[1:, 0] = -1
        matrix = core + identity
    else:
        matrix = np.kron(core, [[1, 1], [1, -1]]) + np.kron(identity, [[1, -1], [-1, -1]])
    matrix = matrix * matrix[0]
    return (matrix * matrix[:, :1]).astype(np.int8)


def bit_reversal(order: int) -> Array:
    numbers = np.zeros(1, np.int64)
    while len(numbers) < order:
        numbers = np.concatenate([2 * numbers, 2 * numbers + 1])
    return numbers


@dataclass(frozen=True, eq=False)
class Structure:
    """√order · S = outer[0] ⊗ outer[1] ⊗ ... ⊗ Sylvester(span), with its rows bit-reversed for "walsh"."""

    given: str | tuple[Array, ...]
    outer: tuple[Array, ...]
    span: int

    @property
    def name(self) -> str:
        return self.given if isinstance(self.given, str) else "factors"

    @property
    def order(self) -> int:
        return self.span * math.prod(map(len, self.outer))

    def right_multiply(self, rows: Array) -> Array:
        """`rows @ S`, in NumPy."""
        product = rows[:, bit_reversal(self.order)] if self.name == "walsh" else rows
        gap = self.order
        for factor in self.outer:
            gap //= len(factor)
            product = factor.T @ product.reshape(-1, len(factor), gap)
        while gap > 1:
            gap //= 2
            low, high = product.reshape(-1, 2, gap).transpose(1, 0, 2)
            product = np.stack([low + high, low - high], axis=1)
        return product.reshape(rows.shape) / math.sqrt(self.order)


def checked_structure(structure: Any) -> str | tuple[Array, ...]:
    """A structure's name, or its factors as read-only matrices of ±1."""
    if isinstance(structure, str):
        return one_of("structure", structure, STRUCTURES)
    if not isinstance(structure, Sequence | np.ndarray) or getattr(structure, "ndim", 1) == 0:
        raise ValueError(
            f"structure must be one of {', '.join(map(repr, STRUCTURES))} or a list of square factors, "
            f"not {structure!r}"
        )
    if not 1 <= len(structure) <= MAX_FACTORS:
        raise ValueError(f"structure must list 1 to {MAX_FACTORS} factors, not {len(structure)}")
    return tuple(_checked_factor(factor, f"factor {i} of structure") for i, factor in enumerate(structure))


def _checked_factor(factor: Any, name: str) -> Array:
    try:
        matrix = np.asarray(factor)
    except ValueError:
        raise ValueError(f"{name} must be a square matrix, but its rows differ in length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {matrix.dtype}")
    sizes = np.abs(matrix.astype(np.float64))
    if not 0 < sizes.max() < math.inf or sizes.min() < sizes.max() * (1 - 1e-6):
        raise ValueError(
            f"{name} must have entries of one size, such as 1 and -1, "
            f"but their sizes run from {sizes.min():g} to {sizes.max():g}"
        )
    signs = np.where(matrix > 0, 1.0, -1.0)
    overlaps = np.argwhere(np.triu(signs @ signs.T, 1))
    if len(overlaps):
        raise ValueError(f"{name} must be orthogonal, but rows {overlaps[0, 0]} and {overlaps[0, 1]} are not")
    checked = signs.astype(np.int8)
    checked.flags.writeable = False
    return checked


def structure_for(given: str | tuple[Array, ...], width: int) -> Structure:
    """The smallest S of a checked structure that holds `width` values."""
    if isinstance(given, str):
        order = least_order(width) if given == "kronecker" else _power_of_two(width)
        outer = [paley(base) for base in _PALEY_PRIMES if order % base == 0]
        span = order // math.prod(map(len, outer))
    else:
        outer, span = list(given), 1
        while outer and _is_sylvester(outer[-1]):  # these have a faster kernel
            span *= len(outer.pop())
    structure = Structure(given, tuple(outer), span)
    if structure.order < width:
        raise ValueError(
            f"the factors of structure have order {structure.order}, too few for {width} features"
        )
    if structure.order > MAX_ORDER:
        raise ValueError(f"the structure has order {structure.order:,}, over the limit of {MAX_ORDER:,}")
    return structure


def _is_sylvester(factor: Array) -> bool:
    sylvester = np.ones((1, 1), np.int8)
    while len(sylvester) < len(factor):
        sylvester = np.block([[sylvester, sylvester], [sylvester, -sylvester]])
    return np.array_equal(factor, sylvester)
