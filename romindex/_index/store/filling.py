"""Fills a store from rows at full precision."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._vectors import Array, Vectors, chunk_rows
from ..space import Space, input_type
from ..support import GrowingArray, Workers
from .anchors import find_nearest_anchors
from .quantize import PLAIN_FORMATS, code_layout, quantize
from .store import Store, measure_reach

_SAMPLE_VALUES = 1 << 22  # 16 MB of float32


@dataclass(frozen=True)
class RowReader:
    """Rows before they are quantised, to be read in order or by their places, in float32."""

    n_rows: int
    width: int
    read: Callable[[int, int], Array]
    take: Callable[[Array], Array]
    take_float64: Callable[[Array], Array] | None = None  # None where float32 holds all that there is

    @classmethod
    def of_vectors(cls, vectors: Vectors, space: Space) -> "RowReader":
        is_precise = input_type(vectors) is np.float64
        return cls(
            len(vectors),
            vectors.width,
            lambda start, stop: space.rows(vectors, start, stop),
            lambda places: space.take_rows(vectors, places),
            (lambda places: space.take_precise_rows(vectors, places)) if is_precise else None,
        )

    @classmethod
    def of_store(cls, store: Store) -> "RowReader":
        return cls(
            len(store),
            store.width,
            lambda start, stop: store.rows(np.arange(start, stop)),
            store.rows,
            store.precise_rows if store.format == "float64" else None,
        )

    def select(self, rows: Array) -> "RowReader":
        """Only these rows."""
        precise = self.take_float64
        return RowReader(
            len(rows),
            self.width,
            lambda start, stop: self.take(rows[start:stop]),
            lambda places: self.take(rows[places]),
            None if precise is None else lambda places: precise(rows[places]),
        )

    def take_precisely(self, places: Array) -> Array:
        return (self.take_float64 or self.take)(places)

    def is_rounded_by(self, store: Store) -> bool:
        return not store.is_plain or (store.format == "float32" and self.take_float64 is not None)

    def sample(self, most: int, rng: np.random.Generator) -> Array:
        return self.take(sample_places(self.n_rows, most, self.width, rng))


def sample_places(n_rows: int, most: int, width: int, rng: np.random.Generator) -> Array:
    """Ascending places of up to `most` rows; fewer if they are wide."""
    count = min(most, max(_SAMPLE_VALUES // width, 256))
    return np.arange(n_rows) if n_rows <= count else np.sort(rng.choice(n_rows, count, replace=False))


def fill_store(
    reader: RowReader, format: str, anchors: Array, sample: Array, space: Space, workers: Workers
) -> tuple[Store, Array]:
    """A store of the reader's rows, and which are zero under cosine."""
    dtype, length = code_layout(format, reader.width)
    if format in PLAIN_FORMATS:
        anchors = np.zeros((1, reader.width), np.float32)
    n = reader.n_rows
    parts = workers.zeros((n, length), dtype), np.empty(n, np.float32), np.empty(n, np.uint16)
    zero_rows = _encode(reader, format, anchors, space, parts, workers)
    reach = measure_reach(find_nearest_anchors(sample, anchors, space, workers)[1])
    codes, scales, anchor_of = map(GrowingArray, parts)
    return Store(format, codes, scales, anchor_of, anchors, bool((parts[1] != 1).any()), reach), zero_rows


def grow_store(
    store: Store, reader: RowReader, anchors: Array, space: Space, workers: Workers
) -> tuple[Store, Array]:
    """The store with the reader's rows at its end, and where the zero ones are among those.

    `anchors` begin with the store's own.
    """
    n = reader.n_rows
    codes, scales, anchor_of = (part.extend(n) for part in (store.codes, store.scales, store.anchor_of))
    parts = codes.tail[-n:], scales.tail[-n:], anchor_of.tail[-n:]
    zero_rows = _encode(reader, store.format, anchors, space, parts, workers)
    scaled = store.scaled or bool((parts[1] != 1).any())
    grown = replace(store, codes=codes, scales=scales, anchor_of=anchor_of, anchors=anchors, scaled=scaled)
    return grown, zero_rows


def _encode(
    reader: RowReader,
    format: str,
    anchors: Array,
    space: Space,
    parts: tuple[Array, ...],
    workers: Workers,
) -> Array:
    codes, scales, anchor_of = parts
    is_zero = np.zeros(reader.n_rows, bool)

    def encode(start: int, stop: int) -> None:
        rows = reader.read(start, stop)
        if space.metric == "cosine":
            is_zero[start:stop] = ~rows.any(axis=1)
        if format == "float64":
            rows = reader.take_precisely(np.arange(start, stop))
        ip_rows = rows.copy() if (space.metric, format) == ("ip", "trellis") else None
        if len(anchors) > 1:
            anchor_of[start:stop] = labels = find_nearest_anchors(rows, anchors, space, Workers())[0]
            rows -= anchors[labels]
        else:
            anchor_of[start:stop] = 0
            rows -= anchors
        codes[start:stop], scales[start:stop] = quantize(rows, format, ip_rows)

    workers.run(encode, reader.n_rows, max(chunk_rows(reader.width) // 8, 16), "storing rows")
    return np.flatnonzero(is_zero)
