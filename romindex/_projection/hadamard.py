"""The fast Walsh-Hadamard transform."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.fwht import fwht_rows
from .._vectors import Array, chunk_rows
from .batches import run_rows

_KERNEL_TYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.complex64, np.complex128)))


def fwht(x: ArrayLike, out: Array | None = None, threads: int | None = None) -> Array:
    """The normalised Walsh-Hadamard transform of the last axis. It is its own inverse.

    As in `numpy.fft`, NaN or infinity spreads through its row of the result.

    Parameters
    ----------
    x : array-like of shape (..., n)
        `n` is a power of two.
    out : ndarray, optional
        Where to write, of the result's shape and type. Pass `x` itself to work in place.
    threads : int, optional
        By default, the cores this process may use.

    Returns
    -------
    ndarray of shape (..., n)
        ``x @ scipy.linalg.hadamard(n) / sqrt(n)``. float64, complex64 and complex128 keep their type; other
        real types give float32.

    Examples
    --------
    >>> fwht([1.0, 1.0, 1.0, 1.0])
    array([2., 0., 0., 0.])
    """
    x = _as_rows(x)
    if out is not None:
        _check_out(out, x)
    direct = out is x or (out is not None and _suits_kernel(out) and not np.may_share_memory(x, out))
    target = out if out is not None and direct else np.empty(x.shape, x.dtype)
    n_rows, step = x.size // x.shape[-1], chunk_rows(x.shape[-1])
    run_rows(functools.partial(fwht_rows, x, target), n_rows, step, threads)
    if out is None or direct:
        return target
    out[...] = target
    return out


def _suits_kernel(array: Array) -> bool:
    return array.dtype in _KERNEL_TYPES and array.flags.c_contiguous and array.flags.aligned


def _as_rows(x: ArrayLike) -> Array:
    rows = np.asarray(x)
    if rows.dtype.kind not in "biufc":
        raise ValueError(f"x must hold real or complex numbers, not {rows.dtype}")
    if rows.ndim == 0 or rows.shape[-1].bit_count() != 1:
        raise ValueError(f"the last axis of x must be a power of two long, but x has shape {rows.shape}")
    if _suits_kernel(rows):
        return rows
    dtype = rows.dtype.newbyteorder("=")
    if dtype not in _KERNEL_TYPES:
        dtype = np.dtype(np.complex128 if dtype.kind == "c" else np.float32)
    return np.array(rows, dtype, order="C")


def _check_out(out: object, x: Array) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != x.shape or (out.dtype != x.dtype and out.dtype.newbyteorder() != x.dtype):
        raise ValueError(f"out must be {x.dtype} of shape {x.shape}, not {out.dtype} of shape {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
