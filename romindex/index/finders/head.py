"""The head: the rotated coordinates in which cells are routed and coded.

It is the whole point under an SD rotation or, where the spectrum is steep, its top principal directions.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels.linear import HeadPlan, apply_plan, multiply, orthonormalize
from ..._kernels.plan import Plan
from ..._vectors import Array
from ...projection import Projection
from ...projection.structures import least_order
from ..anchors import lengths
from ..column import aligned_copy, aligned_zeros
from ..corpus import Corpus
from ..crew import Crew
from ..fields import Fields, Tree
from .flat import LEAST_SIGN_ORDER
from .router import BYTE_RANGE
from .saved_projection import dump_projection, load_projection

_VARIANCE = 0.94  # the share that a head of principal directions must hold
_LOCAL_VARIANCE = 0.7  # and of the differences between near rows
_WIDEST = 0.7  # of the whole width: a wider head saves less than its matrix costs
_ROWS_PER_COLUMN = 16  # in smaller collections the matrix would outweigh the codes


@dataclass(frozen=True)
class Head:
    plan: Plan
    projection: Projection | None = None
    codes: Array | None = None  # an int8 matrix, in units of `step`
    step: float = 0.0

    @classmethod
    def rotation(cls, width: int, order: int, seed: int) -> "Head":
        projection = Projection._padded(width, order, min_order=order, sampling="first", seed=seed)
        return cls(projection._plan, projection)

    @classmethod
    def dense(cls, matrix: Array) -> "Head":
        n_bits, width = matrix.shape
        step = float(np.float32(max(np.abs(matrix).max(), 1e-6) / BYTE_RANGE))
        codes = aligned_zeros((-(-n_bits // 32) * 32, -(-width // 64) * 64), np.int8)
        codes[:n_bits, :width] = np.rint(matrix / step)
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
        codes, step = fields.array("codes", np.int8, None, -(-width // 64) * 64), fields.number("step", 0, 1)
        fields.require(len(codes) and len(codes) % 32 == 0, "codes")
        return cls(HeadPlan(codes, width, step), None, codes, step)


def choose_head(
    sample: Array,
    gaps: Array,
    n_rows: int,
    n_bits: int | None,
    seed: int,
    rng: np.random.Generator,
    crew: Crew,
) -> Head:
    """`sample` holds points, and `gaps` differences of near ones. Without gaps, nothing is cut unasked."""
    width = sample.shape[1]
    order = least_order(-(-max(width, n_bits or LEAST_SIGN_ORDER) // 32) * 32)
    if n_bits is None:
        widest = min(int(_WIDEST * width), n_rows // _ROWS_PER_COLUMN, len(sample) // 2, 1024) // 64 * 64
        if widest and len(gaps) and n_rows >= _ROWS_PER_COLUMN * width:
            trimmed = _trimmed(sample)
            held_out = trimmed[::8]
            directions = _principal(np.delete(trimmed, np.s_[::8], axis=0), widest, rng, crew)
            total, local = (_shares(_trimmed(rows), directions, crew)[63::64] for rows in (held_out, gaps))
            if (enough := (total >= _VARIANCE) & (local >= _LOCAL_VARIANCE)).any():
                return _mixed(directions[: 64 * (int(enough.argmax()) + 1)], rng, crew)
    elif n_bits < width:
        return _mixed(_principal(_trimmed(sample), n_bits, rng, crew), rng, crew)
    elif n_bits != order:
        return Head.dense(_orthonormal(rng.standard_normal((width, n_bits), np.float32)).T)
    return Head.rotation(width, order, seed)


def _trimmed(rows: Array) -> Array:
    """Scaled to lengths of at most 1, with the longest hundredth cut down so as not to rule the rest."""
    sizes = lengths(rows)
    longest = np.quantile(sizes, 0.99, method="lower") if len(rows) else 0
    return (rows / np.maximum(sizes, max(longest, 1e-30))[:, None]).astype(np.float32)


def _principal(sample: Array, count: int, rng: np.random.Generator, crew: Crew) -> Array:
    """The leading directions of a sample, roughly in order, by orthogonal iteration."""
    directions = rng.standard_normal((count, sample.shape[1]), np.float32)
    for _ in range(3 if len(sample) else 0):
        images = _product(_product(directions, sample, crew), sample.T, crew)
        shift = np.float32(1e-5 * len(sample) / sample.shape[1])  # fills out data of a low rank
        directions = _orthonormal(images + shift * directions)
    return directions if len(sample) else _orthonormal(directions)


def _shares(rows: Array, directions: Array, crew: Crew) -> Array:
    """The share of the rows' energy in the first 1, 2, ... directions."""
    energies = np.square(_product(rows, directions, crew)).sum(axis=0, dtype=np.float64)
    return energies.cumsum() / max(np.square(rows).sum(dtype=np.float64), 1e-300)


def _mixed(directions: Array, rng: np.random.Generator, crew: Crew) -> Head:
    rotation = _orthonormal(rng.standard_normal((len(directions),) * 2, np.float32))
    return Head.dense(_product(rotation, directions.T, crew))


def _orthonormal(rows: Array) -> Array:
    rows = np.array(rows, order="C")
    for start in range(0, len(rows), 32):
        orthonormalize(rows, start, min(start + 32, len(rows)))
    return rows


def _product(left: Array, right: Array, crew: Crew) -> Array:
    """left @ right.T"""
    left, padded = (
        np.ascontiguousarray(left),
        np.zeros((-(-len(right) // 16) * 16, right.shape[1]), np.float32),
    )
    padded[: len(right)] = right
    panels = aligned_copy(padded.reshape(len(padded) // 16, 16, -1).transpose(0, 2, 1))
    out = np.empty((len(left), len(padded)), np.float32)
    crew.run(lambda start, stop: multiply(left[start:stop], panels, out[start:stop]), len(left), 64)
    return out[:, : len(right)]
