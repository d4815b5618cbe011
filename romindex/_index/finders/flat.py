"""The finders that scan every row: "sign" its sign code, "ojlt" its reduced vector."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._arguments import whole_number
from ..._kernels.finder import FinderView
from ..._kernels.flat import ReducedScan, SignScan
from ..._kernels.linear import apply_plan
from ..._projection import Projection
from ..._projection.product import outputs_per_row
from ..._projection.structures import LEAST_SIGN_ORDER, least_order
from ..._vectors import Array
from ..column import Column, aligned_zeros
from ..corpus import Corpus
from ..crew import Crew
from ..fields import Fields, Tree
from ..hamming import as_words
from ..limits import MAX_WIDTH
from ..recipe import Recipe
from ..space import Space
from .saved_projection import dump_projection, load_projection


@dataclass(frozen=True)
class FlatFinder:
    """`blocks[b, :, j]` holds row 16 b + j as 32-bit words: its code or vector, then its factors."""

    kind: str
    projection: Projection
    centered: bool
    lifted: bool
    blocks: Column
    n_rows: int = 0
    view: FinderView = field(init=False, repr=False)
    has_drifted = False

    def __post_init__(self) -> None:
        scan = SignScan if self.kind == "sign" else ReducedScan
        object.__setattr__(self, "view", scan(self.projection._plan, self.blocks, self.n_rows, self.lifted))

    @classmethod
    def empty(cls, recipe: Recipe, metric: str, width: int, options: dict[str, Any]) -> "FlatFinder":
        options = {name: value for name, value in options.items() if value is not None}
        centered = options.pop("center", True)
        if not isinstance(centered, bool | np.bool_):
            raise TypeError(f"center must be True or False, not {centered!r}")
        per_row = outputs_per_row(options.get("matrix"))
        generosity = 2 if recipe.store == "none" else 1  # nothing will correct the estimates
        if recipe.kind == "sign":
            n_bits = options.pop("n_bits", generosity * least_order(max(width, 256)))
            if whole_number("n_bits", n_bits, most=4 * MAX_WIDTH) % per_row:
                raise ValueError(f"a complex matrix gives two bits a row, so n_bits cannot be {n_bits}")
            size, order = n_bits // per_row, LEAST_SIGN_ORDER
        else:
            default = min(least_order(width), generosity * max(32, width // 4 // per_row))
            size, order = (
                whole_number("n_components", options.pop("n_components", default), most=4 * MAX_WIDTH),
                1,
            )
        projection = Projection._padded(width, size, min_order=order, seed=recipe.seed, **options)
        blocks = Column(np.zeros((0, _n_words(recipe.kind, projection, metric == "ip"), 16), np.uint32))
        return cls(recipe.kind, projection, bool(centered), metric == "ip", blocks)

    def emptied(self) -> "FlatFinder":
        return replace(self, blocks=Column(self.blocks.base[:0].copy()), n_rows=0)

    def added(self, corpus: Corpus, crew: Crew) -> "FlatFinder":
        n_rows = self.n_rows + len(corpus)
        blocks = self.blocks.extended(-(-n_rows // 16) - len(self.blocks))

        def encode(start: int, stop: int) -> None:
            rows = np.arange(start, stop) + self.n_rows
            blocks.tail[rows // 16 - len(blocks.base), :, rows % 16] = self._words(
                *corpus.points(corpus.places[start:stop])
            )

        crew.run(encode, len(corpus), corpus.step, "encoding")
        return replace(self, blocks=blocks if self.n_rows else _sealed(blocks.tail, n_rows), n_rows=n_rows)

    def kept(self, rows: Array) -> "FlatFinder":
        old = self.blocks.whole()
        new = aligned_zeros((-(-len(rows) // 16), *old.shape[1:]), np.uint32)
        for start in range(0, len(rows), 4096):
            places = np.arange(start, min(start + 4096, len(rows)))
            new[places // 16, :, places % 16] = old[rows[places] // 16, :, rows[places] % 16]
        return replace(self, blocks=_sealed(new, len(rows)), n_rows=len(rows))

    def _words(self, points: Array, squares: Array, lifts: Array) -> Array:
        outputs = apply_plan(self.projection._plan, points)
        if self.kind == "sign":
            code = as_words(np.packbits(outputs > 0, axis=1, bitorder="little"))
            factors = [np.sqrt(squares), lifts] if self.lifted else [np.sqrt(squares)]
        else:
            code, factors = outputs, [lifts if self.lifted else squares]
        return np.column_stack([part.view(np.uint32) for part in (code, *factors)])

    def dump(self) -> Tree:
        projection = dump_projection(self.projection)
        return {"kind": self.kind, "projection": projection, "centered": self.centered, "blocks": self.blocks}

    @classmethod
    def load(cls, fields: Fields, n_rows: int, space: Space) -> "FlatFinder":
        kind, lifted = fields.word("kind", ("ojlt", "sign")), space.metric == "ip"
        projection = load_projection(fields.part("projection"), space.width)
        blocks = fields.column("blocks", np.uint32, -(-n_rows // 16), _n_words(kind, projection, lifted), 16)
        return cls(kind, projection, fields.flag("centered"), lifted, _sealed(blocks.base, n_rows), n_rows)


def _n_words(kind: str, projection: Projection, lifted: bool) -> int:
    return -(-projection._n_outputs // 32) + 1 + lifted if kind == "sign" else projection._n_outputs + 1


def _sealed(blocks: Array, n_rows: int) -> Column:
    """Full blocks as the base, and a last one that has room in the tail."""
    return Column(blocks[: n_rows // 16]).appended(blocks[n_rows // 16 :])
