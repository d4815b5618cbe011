"""The head: the rotated coordinates in which cells are routed and coded.

It is the whole point under an SD rotation or, where the spectrum is steep, its top principal directions.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels.linear import HeadPlan, apply_plan
from ..._kernels.plan import Plan
from ..._projection import Projection
from ..._vectors import Array
from ..column import aligned_copy
from ..corpus import Corpus
from ..fields import Fields, Tree
from .saved_projection import dump_projection, load_projection

_MOST_SUM = 127  # see simd/byte_panels.h


@dataclass(frozen=True)
class Head:
    plan: Plan
    projection: Projection | None = None
    codes: Array | None = None  # the panels of an int8 matrix, in units of `step`
    step: float = 0.0

    @classmethod
    def rotation(cls, width: int, order: int, seed: int) -> "Head":
        projection = Projection._padded(width, order, min_order=order, sampling="first", seed=seed)
        return cls(projection._plan, projection)

    @classmethod
    def dense(cls, matrix: Array) -> "Head":
        n_bits, width = matrix.shape
        padded = np.zeros((-(-n_bits // 32) * 32, -(-width // 16) * 16), np.float32)
        padded[:n_bits, :width] = matrix
        step = float(np.float32(max(_largest_sum(padded), 1e-6) / _MOST_SUM))
        while _largest_sum(rounded := np.rint(padded / step)) > _MOST_SUM:
            step = float(np.float32(1.01 * step))
        panels = rounded.astype(np.int8).reshape(len(padded) // 16, 16, -1, 4).transpose(0, 2, 1, 3)
        codes = aligned_copy(panels)
        return cls(HeadPlan(codes, width, step), None, codes, step)

    @property
    def width(self) -> int:
        return self.plan.n_outputs

    def of(self, corpus: Corpus, places: Array) -> tuple[Array, Array]:
        """Heads, and what to add to |head of q - head|² to score these rows."""
        points, squares, lifts = corpus.points(places)
        heads = apply_plan(self.plan, points)
        if corpus.space.metric == "ip":
            return heads, lifts - np.einsum("ij,ij->i", heads, heads)
        if self.codes is None:
            return heads, lifts
        return heads, squares - np.einsum("ij,ij->i", heads, heads)

    def dump(self) -> Tree:
        if self.projection is None:
            return {"codes": self.codes, "step": self.step}
        return {"projection": dump_projection(self.projection)}

    @classmethod
    def load(cls, fields: Fields, width: int) -> "Head":
        if fields.has("projection"):
            projection = load_projection(fields.part("projection"), width)
            fields.require(projection._n_outputs % 32 == 0, "projection")
            return cls(projection._plan, projection)
        codes, step = (
            fields.array("codes", np.int8, None, -(-width // 16) * 4, 16, 4),
            fields.number("step", 0, 1),
        )
        fields.require(len(codes) and len(codes) % 2 == 0, "codes")
        return cls(HeadPlan(codes, width, step), None, codes, step)


def _largest_sum(matrix: Array) -> float:
    """Of the entries of one sign whose products share a 16-bit sum."""
    eights = matrix.reshape(len(matrix), -1, 4, 2, 2)
    return float(max(np.einsum("rcihj->rch", np.maximum(side, 0)).max() for side in (eights, -eights)))
