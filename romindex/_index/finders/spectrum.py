"""Chooses a head from the spectrum of a sample."""

from collections.abc import Callable

import numpy as np

from ..._kernels.linear import multiply, orthonormalize
from ..._projection.structures import LEAST_SIGN_ORDER, least_order
from ..._vectors import Array
from ..anchors import lengths
from ..column import aligned_copy
from ..crew import Crew
from .head import Head

_VARIANCE = 0.94  # the share that a head of principal directions must hold
_LOCAL_VARIANCE = 0.7  # and of the differences between near rows
_WIDEST = 0.7  # of the whole width: a wider head saves less than its matrix costs
_ROWS_PER_COLUMN = 16  # in smaller collections the matrix would outweigh the codes


def choose_head(
    sample: Array,
    gaps: Array,
    n_rows: int,
    n_bits: int | None,
    seed: int,
    rng: np.random.Generator,
    crew: Crew,
) -> Head:
    """`sample` holds points, and `gaps` differences of near ones. Without gaps, nothing is cut unasked."""
    width = sample.shape[1]
    order = least_order(-(-max(width, n_bits or LEAST_SIGN_ORDER) // 32) * 32)
    if n_bits is None:
        widest = min(int(_WIDEST * width), n_rows // _ROWS_PER_COLUMN, len(sample) // 2, 1024) // 64 * 64
        if widest and len(gaps) and n_rows >= _ROWS_PER_COLUMN * width:
            trimmed = _trimmed(sample)
            held_out = trimmed[::8]
            directions = _principal(np.delete(trimmed, np.s_[::8], axis=0), widest, rng, crew)
            total, local = (_shares(_trimmed(rows), directions, crew)[63::64] for rows in (held_out, gaps))
            if (enough := (total >= _VARIANCE) & (local >= _LOCAL_VARIANCE)).any():
                return _mixed(directions[: 64 * (int(enough.argmax()) + 1)], rng, crew)
    elif n_bits < width:
        return _mixed(_principal(_trimmed(sample), n_bits, rng, crew), rng, crew)
    elif n_bits != order:
        return Head.dense(_orthonormal(rng.standard_normal((width, n_bits), np.float32)).T)
    return Head.rotation(width, order, seed)


def _trimmed(rows: Array) -> Array:
    """Scaled to lengths of at most 1, with the longest hundredth cut down so as not to rule the rest."""
    sizes = lengths(rows)
    longest = np.quantile(sizes, 0.99, method="lower") if len(rows) else 0
    return (rows / np.maximum(sizes, max(longest, 1e-30))[:, None]).astype(np.float32)


def _principal(sample: Array, count: int, rng: np.random.Generator, crew: Crew) -> Array:
    """The leading directions of a sample, roughly in order, by orthogonal iteration."""
    directions = rng.standard_normal((count, sample.shape[1]), np.float32)
    if not len(sample):
        return _orthonormal(directions)
    by_rows, by_columns = _multiplier(sample, crew), _multiplier(sample.T, crew)
    for _ in range(3):
        images = by_columns(by_rows(directions))
        shift = np.float32(1e-5 * len(sample) / sample.shape[1])  # fills out data of a low rank
        directions = _orthonormal(images + shift * directions)
    return directions


def _shares(rows: Array, directions: Array, crew: Crew) -> Array:
    """The share of the rows' energy in the first 1, 2, ... directions."""
    energies = np.square(_multiplier(directions, crew)(rows)).sum(axis=0, dtype=np.float64)
    return energies.cumsum() / max(np.square(rows).sum(dtype=np.float64), 1e-300)


def _mixed(directions: Array, rng: np.random.Generator, crew: Crew) -> Head:
    rotation = _orthonormal(rng.standard_normal((len(directions),) * 2, np.float32))
    return Head.dense(_multiplier(directions.T, crew)(rotation))


def _orthonormal(rows: Array) -> Array:
    rows = np.array(rows, order="C")
    for start in range(0, len(rows), 32):
        orthonormalize(rows, start, min(start + 32, len(rows)))
    return rows


def _multiplier(right: Array, crew: Crew) -> Callable[[Array], Array]:
    """left -> left @ right.T"""
    padded = np.zeros((-(-len(right) // 16) * 16, right.shape[1]), np.float32)
    padded[: len(right)] = right
    panels = aligned_copy(padded.reshape(len(padded) // 16, 16, -1).transpose(0, 2, 1))

    def product(left: Array) -> Array:
        rows, out = np.ascontiguousarray(left), np.empty((len(left), 16 * len(panels)), np.float32)
        crew.run(lambda start, stop: multiply(rows[start:stop], panels, out[start:stop]), len(rows), 64)
        return out[:, : len(right)]

    return product
