"""Fills a store from a source of rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._seeds import Purpose, generator
from .._vectors import Array, Vectors, chunk_rows
from .anchors import most_anchors, nearest_anchors, reach_of, reaches_for, with_far_rows
from .column import Column
from .crew import Crew
from .quantize import code_layout, quantized
from .space import Space
from .store import Store

_SAMPLE_VALUES = 1 << 22


@dataclass(frozen=True)
class Source:
    """Rows at full precision, to be read in order or by their places."""

    n_rows: int
    width: int
    read: Callable[[int, int], Array]
    take: Callable[[Array], Array]

    @classmethod
    def of_vectors(cls, vectors: Vectors, space: Space) -> "Source":
        return cls(
            len(vectors),
            vectors.width,
            lambda start, stop: space.rows(vectors, start, stop),
            lambda places: space.sampled_rows(vectors, places),
        )

    @classmethod
    def of_store(cls, store: Store) -> "Source":
        return cls(
            len(store), store.width, lambda start, stop: store.rows(np.arange(start, stop)), store.rows
        )

    def sample(self, most: int, rng: np.random.Generator) -> Array:
        return self.take(sample_places(self.n_rows, most, self.width, rng))


def sample_places(n_rows: int, most: int, width: int, rng: np.random.Generator) -> Array:
    """Ascending places of up to `most` rows; fewer if they are wide."""
    count = min(most, max(_SAMPLE_VALUES // width, 256))
    return np.arange(n_rows) if n_rows <= count else np.sort(rng.choice(n_rows, count, replace=False))


def new_store(
    source: Source, format: str, anchors: Array, sample: Array, space: Space, crew: Crew
) -> tuple[Store, Array]:
    """A store of the source, and its blank rows."""
    dtype, length = code_layout(format, source.width)
    if format == "float32":
        anchors = np.zeros((1, source.width), np.float32)
    n = source.n_rows
    parts = crew.zeros((n, length), dtype), np.empty(n, np.float32), np.empty(n, np.uint16)
    blanks = _encode(source, format, anchors, space, parts, crew, "storing rows")
    reach = reach_of(nearest_anchors(sample, anchors, space, crew)[1])
    codes, scales, anchor_of = map(Column, parts)
    return Store(format, codes, scales, anchor_of, anchors, bool((parts[1] != 1).any()), reach), blanks


def grown_store(store: Store, source: Source, space: Space, seed: int, crew: Crew) -> tuple[Store, Array]:
    """The store with the source's rows at its end, and the blank ones among those."""
    n, anchors = source.n_rows, store.anchors
    if store.format != "float32":
        rng = generator(seed, Purpose.ANCHORS, len(store))
        most = most_anchors(len(store) + n)
        sample = source.sample(16 * most, rng)
        reaches = reaches_for(sample, store.reach, space, crew)
        anchors = with_far_rows(anchors, sample, reaches, most, space, rng, crew)
    codes, scales, anchor_of = (part.extended(n) for part in (store.codes, store.scales, store.anchor_of))
    parts = codes.tail[-n:], scales.tail[-n:], anchor_of.tail[-n:]
    blanks = _encode(source, store.format, anchors, space, parts, crew, "storing rows")
    scaled = store.scaled or bool((parts[1] != 1).any())
    grown = replace(store, codes=codes, scales=scales, anchor_of=anchor_of, anchors=anchors, scaled=scaled)
    return grown, blanks + len(store)


def _encode(
    source: Source,
    format: str,
    anchors: Array,
    space: Space,
    parts: tuple[Array, ...],
    crew: Crew,
    label: str,
) -> Array:
    codes, scales, anchor_of = parts
    is_blank = np.zeros(source.n_rows, bool)

    def encode(start: int, stop: int) -> None:
        rows = source.read(start, stop)
        if space.metric == "cosine":
            is_blank[start:stop] = ~rows.any(axis=1)
        if len(anchors) > 1:
            anchor_of[start:stop] = labels = nearest_anchors(rows, anchors, space, Crew())[0]
            rows -= anchors[labels]
        else:
            anchor_of[start:stop] = 0
            rows -= anchors
        codes[start:stop], scales[start:stop] = quantized(rows, format)

    crew.run(encode, source.n_rows, max(chunk_rows(source.width) // 8, 16), label)
    return np.flatnonzero(is_blank)
