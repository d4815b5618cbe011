"""The rules for vectors coming in, in one place."""

import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._column_names import Names, check_names, find_names, match_names
from ._errors import RowError
from ._kernels.lists import stack_floats

Array = NDArray[Any]

_CHUNK_VALUES = 1 << 20  # enough to hide the cost of a call, and little beside the data


def chunk_rows(width: int) -> int:
    """How many rows to convert at once: a few megabytes."""
    return max(1, _CHUNK_VALUES // max(width, 1))


class Vectors:
    """A 2-D array-like of real numbers, converted and checked a chunk at a time and never changed.

    Parameters
    ----------
    data : array-like of shape (n, width) or (width,)
    width : int, optional
        The width that it must have.
    name : str
        What errors call it.
    names : tuple of str, optional
        Its columns' names, if it does not carry them as a frame does.
    wanted : sequence of str, optional
        The columns of an index. Named columns are picked and put in that order.

    Attributes
    ----------
    width : int
    single : bool
        The input was one 1-D vector, so results should be 1-D.
    dtype : numpy.dtype
        The input's own type, in native byte order; float32 for bfloat16 and the like.
    names : tuple of str, or None
        The name of each coordinate.
    """

    def __init__(
        self,
        data: Any,
        width: int | None = None,
        name: str = "vectors",
        *,
        names: Names | None = None,
        wanted: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.names: Names | None = check_names(names) if names else None
        self._order: list[int] | None = None  # the input's column for each coordinate
        was_single = isinstance(data, Vectors) and data.single
        if isinstance(data, Vectors):
            data, self.names, self._order = data._data, data.names, data._order
        elif not isinstance(data, np.ndarray) and names is None:
            self.names = find_names(data := _unwrap_column(_join_named_rows(data)))
        if self.names is not None and wanted is not None and self.names != wanted:
            if order := match_names(self.names, wanted, name):
                data = self._pick_columns(data, order)
            self.names = tuple(wanted)  # so that a second match finds nothing to do
        self._sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)
        if not self._sparse and not _is_hdf5_matrix(data):
            data = _as_array(data, name, self.names)
        is_short_float = data.dtype.type.__module__ == "ml_dtypes" and np.can_cast(data.dtype, np.float32)
        self.dtype: np.dtype[Any] = np.dtype(np.float32) if is_short_float else data.dtype.newbyteorder("=")
        if self.dtype.kind == "c":
            raise RowError(f"{name} must be real, but ", *_find_complex(data), " is complex")
        if self.dtype.kind not in "biuf":
            raise ValueError(f"{name} must be real numbers, not {data.dtype}")
        if data.ndim not in (1, 2):
            raise ValueError(f"{name} must be 2-D (rows, width) or one 1-D vector, not of shape {data.shape}")
        self.single: bool = was_single or data.ndim == 1
        if data.ndim == 1:
            data = data.reshape(1, data.shape[0])
        self._data: Any = data.tocsr() if self._sparse else data
        self.width = len(self._order) if self._order else int(data.shape[1])
        if width is not None and self.width != width:
            raise ValueError(f"{name} have width {self.width}, but width {width} is needed")
        if self.width == 0:
            raise ValueError(f"{name} have width 0; for no rows yet, pass an array of shape (0, width)")

    def _pick_columns(self, data: Any, order: list[int]) -> Any:
        """A frame's other columns need not be numbers. An array may be a large map, and is not copied."""
        if hasattr(data, "iloc"):
            return data.iloc[:, order] if data.ndim == 2 else data.iloc[order]
        if hasattr(data, "select"):  # Arrow and Polars
            return data.select(order) if hasattr(data, "column_names") else data[:, order]
        self._order = [self._order[place] for place in order] if self._order else order
        return data

    def __len__(self) -> int:
        return int(self._data.shape[0])

    def rows(self, start: int, stop: int, dtype: DTypeLike = np.float32, *, check: bool = True) -> Array:
        """Rows `start:stop`, C-contiguous. This may be the caller's own memory: do not write to it.

        With `check=False` the caller looks for NaN and infinity itself, and calls again to report them.
        """
        return self._convert(self._data[start:stop], range(start, stop), dtype, check)

    def take(self, rows: Array, dtype: DTypeLike = np.float32) -> Array:
        """The rows with these numbers, in this order."""
        if _is_hdf5_matrix(self._data):  # HDF5 reads ascending, distinct rows only
            distinct, places = np.unique(rows, return_inverse=True)
            return self._convert(self._data[distinct][places], rows, dtype, True)
        return self._convert(self._data[rows], rows, dtype, True)

    def _convert(self, block: Any, numbers: Any, dtype: DTypeLike, check: bool) -> Array:
        block = block.toarray() if self._sparse else block
        block = block[:, self._order] if self._order else block
        converted = block
        if not (
            type(block) is np.ndarray
            and block.dtype == dtype
            and block.flags.c_contiguous
            and block.flags.aligned
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                converted = np.require(block, dtype, ["C", "A", "E"])
        if check and self.dtype.kind == "f" and not np.isfinite(converted).all():
            row, column = np.argwhere(~np.isfinite(converted))[0]
            value = block[row, column]
            fault = "NaN" if np.isnan(value) else "infinity"
            if np.isfinite(value):
                fault = f"{value}, beyond the range of {converted.dtype},"
            raise RowError("row ", int(numbers[row]), f" of the {self.name} holds {fault} in column {column}")
        return converted


def _is_hdf5_matrix(data: Any) -> bool:
    return "h5py" in sys.modules and isinstance(data, sys.modules["h5py"].Dataset) and data.ndim == 2


def _join_named_rows(data: Any) -> Any:
    """A list of rows of a pandas frame as a frame, so that their labels count as a single row's do."""
    if not (isinstance(data, list | tuple) and data and all(hasattr(type(row), "iloc") for row in data)):
        return data
    names = find_names(data[0])
    is_alike = names and all(row.ndim == 1 and sorted(map(str, row.index)) == sorted(names) for row in data)
    return sys.modules["pandas"].DataFrame(list(data)) if is_alike else data


def _unwrap_column(data: Any) -> Any:
    """A table whose one column holds whole vectors, as that column."""
    is_table = any(hasattr(type(data), name) for name in ("iloc", "column_names", "to_series"))
    if not is_table or getattr(data, "shape", ())[1:] != (1,):
        return data
    if hasattr(data, "iloc"):
        column = data.iloc[:, 0]
    else:
        column = data.column(0) if hasattr(data, "column_names") else data.to_series()
    return column if len(column) and np.ndim(np.asarray(column[:1])[0]) else data


def _from_torch(data: Any) -> Any:
    """Tensors, or a list of them, as arrays: without their gradients, and in a type that NumPy has."""
    torch = sys.modules["torch"]
    if isinstance(data, list | tuple) and data and isinstance(data[0], torch.Tensor):
        return list(map(_from_torch, data))
    if not isinstance(data, torch.Tensor):
        return data
    data = data.detach().cpu().to_dense()
    is_short = data.is_floating_point() and data.dtype not in (torch.float16, torch.float32, torch.float64)
    return (data.float() if is_short else data).numpy(force=True)


def _as_array(data: Any, name: str, names: Names | None) -> Array:
    if (floats := stack_floats(data)) is not None:
        return floats
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        row = np.argwhere(np.atleast_2d(np.ma.getmaskarray(data)))[0][0]
        raise RowError("row ", int(row), f" of the {name} has a masked value")
    data = _from_torch(data) if "torch" in sys.modules else data
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.fromiter(data, object)
    if array.dtype != object or array.ndim == 0:
        return array
    if array.ndim == 1 and len(array) and np.ndim(array[0]):  # a column of vectors, or ragged lists
        array = _stack(array.tolist(), name)
        if array.dtype != object:
            return array
    strange = {kind for kind in set(map(type, array.flat)) if not _is_real(kind)}
    for place, value in np.ndenumerate(np.atleast_2d(array)) if strange else ():
        if type(value) in strange:
            is_named = names and len(names) == array.shape[-1]
            where = f" (in column {names[place[1]]!r}: pass only the vectors)" if names and is_named else ""
            raise RowError(
                "row ", place[0], f" of the {name} holds {value!r:.60}, which is not a real number{where}"
            )
    try:
        return array.astype(np.float64)
    except OverflowError as error:
        raise ValueError(f"the {name} hold an integer beyond the range of float64") from error


def _stack(vectors: list[Any], name: str) -> Array:
    vectors = _from_torch(vectors) if "torch" in sys.modules else vectors
    for row, vector in enumerate(vectors):
        if not hasattr(vector, "__len__"):
            raise RowError("row ", row, f" of the {name} holds {vector!r:.60}, not a vector")
        if len(vector) != len(vectors[0]):
            fault = f" of the {name} has width {len(vector)}, but row "
            raise RowError("row ", row, fault, 0, f" has width {len(vectors[0])}")
    return np.array(vectors)


def _is_real(kind: type) -> bool:
    return issubclass(kind, numbers.Number | np.bool_) and not issubclass(kind, complex | np.complexfloating)


def _find_complex(data: Any) -> tuple[str | int, ...]:
    rows: Any = np.nonzero(np.atleast_2d(data.imag))[0] if isinstance(data, np.ndarray) else []
    return ("row ", int(rows[0])) if len(rows) else (f"their type, {data.dtype},",)
