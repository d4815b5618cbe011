"""Adds one ordinary row to a store, in a tenth of the time that `admit_rows` and `grow_store` take."""

from collections.abc import Callable

import numpy as np

from ..._kernels.rounding import measure_gaps
from ..._vectors import Array, Vectors
from ..space import Space
from ..support import evolve
from .admitting import FLOAT32_REACH
from .anchors import find_reach_ratio, limit_anchors
from .quantize import quantize
from .store import Store, lengths


def append_ordinary_row(
    store: Store, vector: Vectors, space: Space, find_neighbors: Callable[[Array], Array]
) -> Store | None:
    """What those two would give; or None if the row is zero, or may need an anchor or more precision."""
    row = space.rows(vector, 0, 1)
    if store.format == "float64" or not np.count_nonzero(row):
        return None
    anchor, distance, _ = measure_gaps(store.anchors, row[0])
    codes, scales = quantize(row - store.anchors[anchor], store.format, row if space.metric == "ip" else None)
    is_exact, least_radius = scales[0] == 1, 0.0
    if store.is_plain and vector.dtype != np.float32:
        least_radius = FLOAT32_REACH * lengths(space.take_precise_rows(vector, np.zeros(1, int)) - row)[0]
    elif not is_exact and len(store.anchors) < limit_anchors(len(store) + 1):
        if distance > store.reach:
            return None
        least_radius = distance / find_reach_ratio(store.format)
    if least_radius:
        found = find_neighbors(row)[0]
        if found[-1] >= 0 and measure_gaps(store.rows(found), row[0])[2] < least_radius:
            return None
    return evolve(
        store,
        codes=store.codes.append(codes),
        scales=store.scales.append(scales),
        anchor_of=store.anchor_of.append(np.array([anchor], np.uint16)),
        scaled=store.scaled or not is_exact,
    )
