"""The rules for vectors coming in, in one place."""

import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

_CHUNK_VALUES = 1 << 20


def chunk_rows(width: int) -> int:
    """How many rows to convert at once: a few megabytes."""
    return max(1, _CHUNK_VALUES // max(width, 1))


class Vectors:
    """A 2-D array-like of real numbers, converted and checked a chunk at a time and never changed.

    Attributes
    ----------
    width : int
    single : bool
        The input was one 1-D vector, so results should be 1-D.
    dtype : numpy.dtype
        The input's own type, in native byte order.
    """

    def __init__(self, data: Any, width: int | None = None, name: str = "vectors") -> None:
        self.name = name
        data = data._data if isinstance(data, Vectors) else data
        self._sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)
        if not self._sparse and not _is_hdf5_matrix(data):
            data = _as_array(data, name)
        if data.dtype.kind == "c":
            raise ValueError(f"{name} must be real, but {_first_complex(data)} is complex")
        if data.dtype.kind not in "biuf":
            raise ValueError(f"{name} must be real numbers, not {data.dtype}")
        if data.ndim not in (1, 2):
            raise ValueError(f"{name} must be 2-D (rows, width) or one 1-D vector, not of shape {data.shape}")
        self.single: bool = data.ndim == 1
        if self.single:
            data = data.reshape(1, data.shape[0])
        self._data: Any = data.tocsr() if self._sparse else data
        self.width = int(data.shape[1])
        self.dtype: np.dtype[Any] = data.dtype.newbyteorder("=")
        if width is not None and self.width != width:
            raise ValueError(f"{name} have width {self.width}, but width {width} is needed")
        if self.width == 0:
            raise ValueError(f"{name} have width 0; for no rows yet, pass an array of shape (0, width)")

    def __len__(self) -> int:
        return int(self._data.shape[0])

    def rows(self, start: int, stop: int, dtype: DTypeLike = np.float32, *, check: bool = True) -> Array:
        """Rows `start:stop`, C-contiguous. This may be the caller's own memory: do not write to it.

        With `check=False` the caller looks for NaN and infinity itself, and calls again to report them.
        """
        return self._converted(self._data[start:stop], range(start, stop), dtype, check)

    def take(self, rows: Array, dtype: DTypeLike = np.float32) -> Array:
        """The rows with these numbers, in this order."""
        if _is_hdf5_matrix(self._data):  # HDF5 reads ascending, distinct rows only
            distinct, places = np.unique(rows, return_inverse=True)
            return self._converted(self._data[distinct][places], rows, dtype, True)
        return self._converted(self._data[rows], rows, dtype, True)

    def _converted(self, block: Any, numbers: Any, dtype: DTypeLike, check: bool) -> Array:
        block = block.toarray() if self._sparse else block
        with np.errstate(over="ignore", invalid="ignore"):
            converted = np.require(block, dtype, ["C", "A", "E"])
        if check and block.dtype.kind == "f" and not np.isfinite(converted).all():
            row, column = np.argwhere(~np.isfinite(converted))[0]
            value = block[row, column]
            fault = "NaN" if np.isnan(value) else "infinity"
            if np.isfinite(value):
                fault = f"{value}, beyond the range of {converted.dtype},"
            raise ValueError(f"row {numbers[row]} of the {self.name} holds {fault} in column {column}")
        return converted


def _is_hdf5_matrix(data: Any) -> bool:
    return "h5py" in sys.modules and isinstance(data, sys.modules["h5py"].Dataset) and data.ndim == 2


def _as_array(data: Any, name: str) -> Array:
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        row = np.argwhere(np.atleast_2d(np.ma.getmaskarray(data)))[0][0]
        raise ValueError(f"row {row} of the {name} has a masked value")
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.fromiter(data, object)
    if array.dtype != object or array.ndim == 0:
        return array
    if array.ndim == 1 and len(array) and np.ndim(array[0]):  # a column of vectors, or ragged lists
        for row, vector in enumerate(array):
            if np.size(vector) != np.size(array[0]):
                raise ValueError(
                    f"row {row} of the {name} has width {np.size(vector)}, "
                    f"but row 0 has width {np.size(array[0])}"
                )
        array = np.array(array.tolist())
        if array.dtype != object:
            return array
    for place, value in np.ndenumerate(np.atleast_2d(array)):
        if not isinstance(value, numbers.Number | np.bool_) or isinstance(
            value, complex | np.complexfloating
        ):
            raise ValueError(f"row {place[0]} of the {name} holds {value!r}, which is not a real number")
    try:
        return array.astype(np.float64)
    except OverflowError as error:
        raise ValueError(f"the {name} hold an integer beyond the range of float64") from error


def _first_complex(data: Any) -> str:
    rows: Any = np.nonzero(np.atleast_2d(data.imag))[0] if isinstance(data, np.ndarray) else []
    return f"row {rows[0]}" if len(rows) else f"their type, {data.dtype},"
