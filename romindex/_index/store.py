"""The rows kept for rescoring. Each is an anchor plus a scale times its codes, and is quantised once."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.store import FORMATS, StoreView
from .._vectors import Array, chunk_rows
from .column import Column, aligned_zeros
from .fields import Fields, Tree
from .limits import MAX_ANCHORS
from .quantize import code_layout, quantized


@dataclass(frozen=True)
class Store:
    format: str
    codes: Column
    scales: Column
    anchor_of: Column
    anchors: Array
    scaled: bool = False  # some scale is not 1
    reach: float = 0.0  # a new row farther than this from every anchor may become one
    view: StoreView = field(init=False, repr=False)

    def __post_init__(self) -> None:
        view = StoreView(self.format, self.codes, self.scales, self.anchor_of, self.anchors, self.scaled)
        object.__setattr__(self, "view", view)

    @classmethod
    def of(cls, rows: Array) -> "Store":
        """A store of float32 rows, which are not copied."""
        return cls.of_codes(*quantized(rows, "float32"), rows.shape[1])

    @classmethod
    def of_codes(cls, codes: Array, scales: Array, width: int) -> "Store":
        origin, anchor_of = np.zeros((1, width), np.float32), Column(np.zeros(len(codes), np.uint16))
        return cls(
            codes.dtype.name, Column(codes), Column(scales), anchor_of, origin, bool((scales != 1).any())
        )

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return int(self.anchors.shape[1])

    def rows(self, places: Array) -> Array:
        return self.view.decode(np.ascontiguousarray(places, np.int64))

    def kept(self, places: Array) -> "Store":
        """Anchors that only dropped rows used go too: one may be a copy of such a row."""
        anchor_of = np.minimum(self.anchor_of.take(places), len(self.anchors) - 1)
        used = np.bincount(anchor_of, minlength=len(self.anchors)) > 0
        used[0] = True
        renumbered = Column((used.cumsum() - 1).astype(np.uint16)[anchor_of])
        codes, scales = self.codes.kept(places), self.scales.kept(places)
        return replace(self, codes=codes, scales=scales, anchor_of=renumbered, anchors=self.anchors[used])

    def widened(self) -> "Store":
        """The same rows in the next format after int8 or float16, so that new rows are more precise."""
        format = FORMATS[FORMATS.index(self.format) + 1]
        dtype, length = code_layout(format, self.width)
        codes = aligned_zeros((len(self), length), dtype)
        for start in range(0, len(self), step := chunk_rows(self.width)):
            places = np.arange(start, min(start + step, len(self)))
            codes[places] = self.rows(places) if format == "float32" else self.codes.take(places)
        return Store.of(codes) if format == "float32" else replace(self, format=format, codes=Column(codes))

    def dump(self) -> Tree:
        names = "format", "codes", "scales", "anchor_of", "anchors", "scaled", "reach"
        return {name: getattr(self, name) for name in names}

    @classmethod
    def load(cls, fields: Fields, n_rows: int, width: int) -> "Store":
        format = fields.word("format", FORMATS)
        dtype, length = code_layout(format, width)
        anchors = fields.array("anchors", np.float32, None, width)
        fields.require(0 < len(anchors) <= MAX_ANCHORS, "anchors")
        is_plain = len(anchors) == 1 and not anchors.any() and not fields.flag("scaled")
        fields.require(format != "float32" or is_plain, "anchors")
        codes = fields.column("codes", dtype, n_rows, length)
        scales = fields.column("scales", np.float32, n_rows)
        anchor_of = fields.column("anchor_of", np.uint16, n_rows)
        return cls(format, codes, scales, anchor_of, anchors, fields.flag("scaled"), fields.number("reach"))
