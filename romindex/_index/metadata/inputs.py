"""Turns what users pass as `metadata` into a batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import RowError, RowTypeError
from ..._vectors import Array
from ..limits import check_key_count
from .batch import Batch
from .chunk import Chunk
from .strings import pack_strings
from .values import (
    ABSENT,
    BOOL,
    DATE,
    FIRST_DAY,
    FLOAT,
    INT,
    LAST_DAY,
    LOCAL_TIME,
    TEXT,
    encode,
    is_in_days,
    to_plain,
)


def read_batch(given: Any, n_rows: int, single: bool = False) -> Batch:
    """The metadata of `n_rows` rows, in any form that `build` takes. With `single`, a dict is one row."""
    if given is None:
        return Batch(n_rows)
    if isinstance(given, Batch):
        _check_length("metadata", given.n_rows, n_rows)
        return given
    given = [given] if single and isinstance(given, Mapping) else given
    if (columns := _list_columns(given)) is None:
        return _read_rows(given, n_rows)
    check_key_count(len(columns))
    rows, chunks = np.arange(n_rows), {}
    for name, column in columns:
        if (key := _check_key(name, "metadata")) in chunks:
            raise ValueError(f"metadata has two columns named {key!r}")
        if not _is_column(column):
            raise TypeError(
                f"metadata[{key!r}] must be a column with a value for each row, not {type(column).__name__}"
            )
        _check_length(f"metadata[{key!r}]", len(column), n_rows)
        if n_rows:
            chunks[key] = _encode_column(key, rows, _unwrap(column))
    return Batch(n_rows, chunks)


def read_changes(given: Any, n_rows: int, single: bool) -> Batch:
    """As `read_batch`, for `set_metadata`, where a dict that holds no column is for every row."""
    if given is None:
        raise TypeError("metadata must say which keys to set; to remove one, give it the value None")
    if isinstance(given, Mapping) and not any(map(_is_column, given.values())):
        given = {key: [value] * n_rows for key, value in given.items()}
        return read_batch(given, n_rows)
    return read_batch(given, n_rows, single)


def check_keys(keys: Any) -> list[str] | None:
    """One key or a collection, as a list."""
    if keys is None:
        return None
    return [
        _check_key(key, "keys")
        for key in (keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys])
    ]


def _list_columns(given: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, np.ndarray):
        return [(name, given[name]) for name in given.dtype.names] if given.dtype.names else None
    kind = type(given)  # a pandas column has an attribute for each of its labels
    if hasattr(kind, "column_names") and hasattr(kind, "columns"):  # Arrow
        return list(zip(given.column_names, given.columns, strict=True))
    if hasattr(kind, "get_columns"):  # Polars
        return [(column.name, column) for column in given.get_columns()]
    return list(given.items()) if hasattr(kind, "columns") and hasattr(kind, "items") else None


def _is_column(column: Any) -> bool:
    if isinstance(column, str | bytes | bytearray | Mapping) or getattr(column, "shape", None) == ():
        return False
    return isinstance(column, Sequence) or (hasattr(column, "__array__") and hasattr(column, "__len__"))


def _unwrap(column: Any) -> Any:
    """An array, or a list. A library's own conversion to NumPy would turn integers with gaps into floats."""
    if isinstance(column, np.ndarray | list):
        return column
    if hasattr(type(column), "to_pylist"):  # Arrow
        is_numeric = str(column.type).startswith(("int", "uint", "float", "double"))
        return np.asarray(column) if is_numeric and not column.null_count else column.to_pylist()
    if isinstance(getattr(column, "dtype", None), np.dtype):
        return np.asarray(column)
    if hasattr(type(column), "to_list"):  # Polars, and pandas' own types
        return column.to_list()
    is_pandas_array = hasattr(column, "isna") and column.ndim == 1  # a frame would list its labels
    return list(column) if isinstance(column, Sequence) or is_pandas_array else np.asarray(column)


def _read_rows(given: Any, n_rows: int) -> Batch:
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise TypeError(
            "metadata must be a mapping of columns, a frame, a table or one dict for each row, "
            f"not {type(given).__name__}"
        )
    columns: dict[str, tuple[list[int], list[Any]]] = {}
    row = -1
    for row, record in enumerate(given):
        if row == n_rows:
            raise ValueError(f"metadata has more than {n_rows:,} rows, for {n_rows:,} vectors")
        if type(record) is not dict and record is not None and not isinstance(record, Mapping):
            raise TypeError(f"row {row} of metadata must be a dict, not {type(record).__name__}")
        for key, value in record.items() if record else ():
            if (column := columns.get(key)) is None:
                column = columns[_check_key(key, f"row {row} of metadata")] = [], []
                check_key_count(len(columns))
            column[0].append(row)
            column[1].append(value)
    _check_length("metadata", row + 1, n_rows)
    chunks = {key: _encode_column(key, np.array(rows), values) for key, (rows, values) in columns.items()}
    return Batch(n_rows, chunks)


def _check_key(key: Any, place: str) -> str:
    if not isinstance(key, str):
        raise TypeError(f"{place} has the key {key!r}, but keys must be strings")
    return str.__str__(key)


def _check_length(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise ValueError(f"{name} has {length:,} rows, for {n_rows:,} vectors")


def _encode_column(key: str, rows: Array, values: Any) -> Chunk:
    if isinstance(values, np.ndarray):
        if (encoded := _encode_array(values)) is not None:
            return Chunk.of(rows, *encoded)
        values = values.tolist() if values.dtype.kind in "OUT" else list(values)
    kinds = set(map(type, values))
    if kinds in ({float}, {bool}) or (kinds == {int} and min(values) >= -(2**63) and max(values) < 2**63):
        return _encode_column(key, rows, np.array(values))
    if kinds == {str}:
        strings, which = pack_strings(values)
        return Chunk.of(rows, np.array([TEXT]), which, strings)
    tags, stored, texts = [], [], []
    for place, value in enumerate(values):
        try:
            tag, number = encode(to_plain(value))
        except (TypeError, ValueError) as error:
            kind = RowTypeError if isinstance(error, TypeError) else RowError
            raise kind(f"metadata key {key!r}, row ", int(rows[place]), f": {error}") from None
        if isinstance(number, str):
            texts.append(number)
            number = 0
        tags.append(tag)
        stored.append(number)
    all_tags, numbers = np.array(tags), np.array(stored, np.int64)
    if not texts:
        return Chunk.of(rows, all_tags, numbers)
    strings, numbers[all_tags >= TEXT] = pack_strings(texts)
    return Chunk.of(rows, all_tags, numbers, strings)


def _encode_array(values: Array) -> tuple[Array, Array] | None:
    """Tags and numbers, or None if the values must be looked at one by one."""
    if values.ndim != 1 or isinstance(values, np.ma.MaskedArray):
        return None
    kind = values.dtype.kind
    if kind in "bi" or (kind == "u" and int(values.max()) < 2**63):
        return np.array([BOOL if kind == "b" else INT]), values
    if kind == "f":
        tag, absent, numbers = FLOAT, np.isnan(values), values.astype(np.float64).view(np.int64)
    elif kind == "M":
        absent, days = np.isnat(values), values.astype("M8[D]").view(np.int64)
        if not (absent | ((days >= FIRST_DAY) & (days <= LAST_DAY))).all():
            return None
        tag = DATE if is_in_days(values.dtype) else LOCAL_TIME
        numbers = days if tag == DATE else values.astype("M8[us]").view(np.int64)
    else:
        return None
    return np.where(absent, ABSENT, tag), np.where(absent, 0, numbers)
