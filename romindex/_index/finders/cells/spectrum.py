"""Chooses a rotation from the spectrum of a sample."""

import numpy as np

from ...._kernels.linear import apply_plan
from ...._projection.structures import LEAST_SIGN_ORDER, least_order
from ...._vectors import Array
from ...store import lengths
from ...support import Workers
from .matrices import make_multiplier, make_orthonormal
from .rotation import Rotation

_VARIANCE = 0.94  # the share that the principal directions must hold, to stand in for all
_LOCAL_VARIANCE = 0.7  # and of the differences between near rows
_SLACK = 0.04  # by which those shares may fall as rows come, before new directions are sought
_WIDEST = 0.7  # of the whole width: more directions save less than their matrix costs
_MOST_DIRECTIONS = 1024  # a wider matrix leaves the cache, and finding it takes time in their square
_ROWS_PER_COLUMN = 16  # in smaller collections the matrix would outweigh the codes


def choose_rotation(
    sample: Array,
    gaps: Array,
    *,
    n_rows: int,
    n_bits: int | None,
    seed: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Rotation:
    """`sample` holds points, and `gaps` differences of near ones. Without gaps, nothing is cut unasked."""
    width = sample.shape[1]
    order = least_order(-(-max(width, n_bits or LEAST_SIGN_ORDER) // 32) * 32)
    if n_bits is None:
        most = min(int(_WIDEST * width), n_rows // _ROWS_PER_COLUMN, len(sample) // 2, _MOST_DIRECTIONS)
        widest = most // 64 * 64
        if widest and len(gaps) and n_rows >= _ROWS_PER_COLUMN * width:
            trimmed = trim_lengths(sample)
            held_out = trimmed[::8]
            directions = find_principal(np.delete(trimmed, np.s_[::8], axis=0), widest, rng, workers)
            total, local = (
                _measure_shares(trim_lengths(rows), directions, workers)[63::64] for rows in (held_out, gaps)
            )
            if (enough := (total >= _VARIANCE) & (local >= _LOCAL_VARIANCE)).any():
                return _mix(directions[: 64 * (int(enough.argmax()) + 1)], rng, workers)
    elif n_bits < width:
        return _mix(find_principal(trim_lengths(sample), n_bits, rng, workers), rng, workers)
    elif n_bits != order:
        return Rotation.dense(make_orthonormal(rng.standard_normal((width, n_bits), np.float32)).T)
    return Rotation.structured(width, order, seed)


def is_rotation_sound(rotation: Rotation, sample: Array, gaps: Array) -> bool:
    """Not if it cuts off directions that the rows now use."""
    if rotation.fit is not None:  # it was fitted to the rows as they were, and won against others on those
        return False
    if rotation.width >= sample.shape[1]:
        return True
    for rows, share in ((trim_lengths(sample), _VARIANCE), (trim_lengths(gaps), _LOCAL_VARIANCE)):
        kept, whole = (np.square(lengths(each)).sum() for each in (apply_plan(rotation.plan, rows), rows))
        if kept < (share - _SLACK) * whole:
            return False
    return True


def trim_lengths(rows: Array) -> Array:
    """Scaled to lengths of at most 1, with the longest hundredth cut down so as not to rule the rest."""
    sizes = lengths(rows)
    longest = np.quantile(sizes, 0.99, method="lower") if len(rows) else 0
    return (rows / np.maximum(sizes, max(longest, 1e-30))[:, None]).astype(np.float32)


def find_principal(sample: Array, count: int, rng: np.random.Generator, workers: Workers) -> Array:
    """The leading directions of a sample, roughly in order, by orthogonal iteration."""
    directions = rng.standard_normal((count, sample.shape[1]), np.float32)
    if not len(sample):
        return make_orthonormal(directions)
    by_rows, by_columns = make_multiplier(sample, workers), make_multiplier(sample.T, workers)
    for _ in range(3):
        images = by_columns(by_rows(directions))
        shift = np.float32(1e-5 * len(sample) / sample.shape[1])  # fills out data of a low rank
        directions = make_orthonormal(images + shift * directions)
    return directions


def _measure_shares(rows: Array, directions: Array, workers: Workers) -> Array:
    """The share of the rows' energy in the first 1, 2, ... directions."""
    energies = np.square(make_multiplier(directions, workers)(rows)).sum(axis=0, dtype=np.float64)
    return energies.cumsum() / max(np.square(rows).sum(dtype=np.float64), 1e-300)


def _mix(directions: Array, rng: np.random.Generator, workers: Workers) -> Rotation:
    rotation = make_orthonormal(rng.standard_normal((len(directions),) * 2, np.float32))
    return Rotation.dense(make_multiplier(directions.T, workers)(rotation))
