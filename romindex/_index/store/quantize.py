"""Turns residuals into a store's codes and scales."""

import math

import numpy as np

from ..._kernels.rounding import round_to_bytes
from ..._kernels.store import INT4_LEVELS
from ..._kernels.trellis import NUDGED, rotate_rows, round_to_trellis
from ..._vectors import Array
from ..support import aligned_zeros

_TRELLIS_DEVIATION = 38  # of the values that its levels were fitted to
_NUDGED_SHARE = 0.39  # of the squared error in the nudged values, which the nudges take away
# Under ip, the squared length of a query along a row that it finds, over that of the rest. From 0.1 to 2 the
# recall is the same.
_ALONG_AXIS = 0.4

# "int4" is the store that format 1 made. It tries these steps, as shares of the one that clips nothing.
_INT4_STEPS = (1.0, 0.85, 0.72, 0.6, 0.45)
_LEVELS = np.array(INT4_LEVELS, np.float32)
# The nibble nearest to each half unit from -128 on.
_NEAREST = np.abs(np.arange(-127.75, 128, 0.5)[:, None] - _LEVELS).argmin(axis=1).astype(np.uint8)

# The error of one value, in scales.
NOISE = {"int4": 3.5, "trellis": 2.87, "int8": 0.29, "float16": 0.008, "float32": 0.0, "float64": 0.0}
PLAIN_FORMATS = ("float32", "float64")  # these hold the rows themselves, with no anchor and no scale


def find_noise(format: str, width: int) -> float:
    is_nudged = format == "trellis" and width >= NUDGED
    return NOISE[format] * math.sqrt(1 - is_nudged * _NUDGED_SHARE * NUDGED / width)


def code_layout(format: str, width: int) -> tuple[type, int]:
    """The type of a row's codes, and how many there are."""
    padded = -(-width // 16) * 16
    layouts: dict[str, tuple[type, int]] = {
        "int4": (np.uint8, padded // 2),
        "trellis": (np.uint8, padded // 2 + 8 * (width >= NUDGED)),
        "int8": (np.int8, padded),
        "float16": (np.float16, padded),
        "float32": (np.float32, width),
        "float64": (np.float64, width),
    }
    return layouts[format]


def quantize(residuals: Array, format: str, ip_rows: Array | None = None) -> tuple[Array, Array]:
    """`ip_rows` are the whole rows, if they are ranked by inner products."""
    n_rows, width = residuals.shape
    if format == "trellis":
        return _round_to_trellis(residuals, ip_rows)
    if format in PLAIN_FORMATS:
        return residuals, np.ones(n_rows, np.float32)
    if format == "int8":
        codes = np.zeros((n_rows, -(-width // 16) * 16), np.int8)
        return codes, round_to_bytes(np.ascontiguousarray(residuals, np.float32), codes)
    sizes = np.maximum(residuals.max(axis=1), -residuals.min(axis=1))
    scales = np.maximum(sizes / np.float32(127), np.finfo(np.float32).tiny)
    if format == "int4":
        return _round_to_nibbles(residuals / scales[:, None], scales)
    scales[_holds_bytes(residuals, sizes)] = 1
    values = residuals / scales[:, None]
    dtype, length = code_layout(format, width)
    codes = aligned_zeros((n_rows, length), dtype)
    codes[:, :width] = values
    return codes, scales


def _holds_bytes(residuals: Array, sizes: Array) -> Array:
    """Which rows int8 can hold as they are."""
    found = (sizes <= 128) & (sizes == np.rint(sizes))
    if found.any():
        rows = residuals if found.all() else residuals[found]
        found[found.copy()] = (rows == np.minimum(np.rint(rows), 127)).all(axis=1)
    return found


def _round_to_trellis(residuals: Array, ip_rows: Array | None) -> tuple[Array, Array]:
    """A residual keeps its length.

    Under ip, a query that finds a row lies much along that row and its anchor. So the codes keep the error
    along the anchor low, and then the scale that along the row.
    """
    n_rows, width = residuals.shape
    length, axis_length = _TRELLIS_DEVIATION * math.sqrt(width), math.sqrt(_ALONG_AXIS * width)
    values, sizes = _rotate_at_length(residuals, length)
    axes = None if ip_rows is None else _rotate_at_length(ip_rows - residuals, axis_length)[0]
    codes = np.zeros((n_rows, code_layout("trellis", width)[1]), np.uint8)
    levels = round_to_trellis(values, axes, codes)
    squares = np.maximum(_dots(levels, levels), 1)
    gains = length / np.sqrt(squares)
    if ip_rows is not None:
        axes = _rotate_at_length(ip_rows, axis_length)[0]
        along = _dots(axes, levels)
        gains += along * (_dots(axes, values) - gains * along) / (along * along + squares)
    return codes, (gains * (sizes / length)).astype(np.float32)


def _rotate_at_length(rows: Array, length: float) -> tuple[Array, Array]:
    """Also returns the rows' own lengths."""
    sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
    return rotate_rows(rows * (length / np.where(sizes > 0, sizes, 1))[:, None]), sizes


def _round_to_nibbles(values: Array, scales: Array) -> tuple[Array, Array]:
    """`values` reach 127. Each row takes the step that keeps its direction best, and keeps its length."""
    n_rows, width = values.shape
    nibbles = np.zeros((n_rows, -(-width // 16) * 16), np.uint8)
    best_fit, lengths = np.full(n_rows, -1, np.float32), np.ones(n_rows, np.float32)
    for step in _INT4_STEPS:
        nearest = _NEAREST.take((values * np.float32(2 / step) + 256).astype(np.intp), mode="clip")
        levels = _LEVELS.take(nearest)
        length = np.sqrt(_dots(levels, levels))
        better = (fit := _dots(levels, values) / length) > best_fit
        nibbles[better, :width], best_fit[better], lengths[better] = (
            nearest[better],
            fit[better],
            length[better],
        )
    halves = nibbles.reshape(n_rows, nibbles.shape[1] // 16, 2, 8)
    codes = (halves[:, :, 0] | halves[:, :, 1] << 4).reshape(n_rows, nibbles.shape[1] // 2)
    return codes, scales * (np.sqrt(_dots(values, values)) / lengths)


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)
