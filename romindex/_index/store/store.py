"""The rows kept for rescoring. Each is an anchor plus a scale times its codes, and is quantised once."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.store import FORMATS, StoreView
from ..._kernels.trellis import rotate_rows
from ..._vectors import Array, chunk_rows
from ..limits import MAX_ANCHORS
from ..saving import Fields, Tree
from ..support import GrowingArray, Workers
from .quantize import PLAIN_FORMATS, code_layout, find_noise, quantize

_REACH_SLACK = 1.5  # times the 99th percentile, which leaves few ordinary rows beyond it


def lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))


def measure_reach(distances: Array) -> float:
    """How far from its anchor a row may lie and still be like those at these distances."""
    return _REACH_SLACK * float(np.quantile(distances, 0.99)) if len(distances) else 0.0


@dataclass(frozen=True)
class Store:
    format: str
    codes: GrowingArray  # (n, any), as `code_layout` says
    scales: GrowingArray  # float32 (n,)
    anchor_of: GrowingArray  # uint16 (n,)
    anchors: Array  # float32 (any, dim)
    scaled: bool = False  # some scale is not 1
    reach: float = 0.0  # a new row farther than this from every anchor may become one
    view: StoreView = field(init=False, repr=False)
    # Some anchors, and those in the codes' coordinates. Copies share them until the anchors change.
    _coded: tuple[Array, Array] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        anchors, coded = self.anchors, self._coded
        if coded is None or coded[0] is not anchors:
            coded = anchors, rotate_rows(anchors) if self.format == "trellis" else anchors
            object.__setattr__(self, "_coded", coded)
        view = StoreView(self.format, self.codes, self.scales, self.anchor_of, *coded, self.scaled)
        object.__setattr__(self, "view", view)

    @classmethod
    def of(cls, rows: Array) -> "Store":
        """A store of float32 or float64 rows, which are not copied."""
        return cls.of_codes(*quantize(rows, rows.dtype.name), rows.shape[1])

    @classmethod
    def of_codes(cls, codes: Array, scales: Array, width: int) -> "Store":
        origin, anchor_of = np.zeros((1, width), np.float32), GrowingArray(np.zeros(len(codes), np.uint16))
        return cls(
            codes.dtype.name,
            GrowingArray(codes),
            GrowingArray(scales),
            anchor_of,
            origin,
            bool((scales != 1).any()),
        )

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return int(self.anchors.shape[1])

    @property
    def name(self) -> str:
        """The value of the option `store` that it answers to."""
        return "int4" if self.format == "trellis" else self.format

    @property
    def noise(self) -> float:
        """The error of one value, in scales."""
        return find_noise(self.format, self.width)

    def rows(self, places: Array) -> Array:
        return self.view.decode(np.ascontiguousarray(places, np.int64))

    def precise_rows(self, places: Array) -> Array:
        """Like `rows`, but in float64 from a store of that."""
        return self.codes.take(places) if self.format == "float64" else self.rows(places)

    @property
    def is_plain(self) -> bool:
        return self.format in PLAIN_FORMATS

    def measure_errors(self, places: Array) -> Array:
        """About how far rounding has moved each of these rows."""
        scales = self.scales.take(places).astype(np.float64)
        return np.where(scales == 1, 0, scales * self.noise * np.sqrt(self.width))

    def holds(self, places: Array, rows: Array) -> Array:
        """Whether each of these float32 `rows` would be stored just as the row at its place is."""
        anchors = self.anchors.take(self.anchor_of.take(places), axis=0, mode="clip")
        codes, scales = quantize(rows - anchors, self.format)
        return (codes == self.codes.take(places)).all(axis=1) & (scales == self.scales.take(places))

    def keep(self, places: Array, workers: Workers | None = None) -> "Store":
        """Anchors that only dropped rows used go too: one may be a copy of such a row."""
        anchor_of = np.minimum(self.anchor_of.take(places), len(self.anchors) - 1)
        used = np.bincount(anchor_of, minlength=len(self.anchors)) > 0
        used[0] = True
        renumber = GrowingArray((used.cumsum() - 1).astype(np.uint16)[anchor_of])
        codes, scales = self.codes.keep(places, (workers or Workers()).zeros), self.scales.keep(places)
        return replace(self, codes=codes, scales=scales, anchor_of=renumber, anchors=self.anchors[used])

    def fit_reach(self, places: Array, rows: Array) -> "Store":
        """With the reach that its `rows` at these places show."""
        anchors = self.anchors.take(self.anchor_of.take(places), axis=0, mode="clip")
        return replace(self, reach=measure_reach(lengths(rows - anchors)))

    def widen(self, format: str, workers: Workers) -> "Store":
        """The same rows in a wider format, so that new rows are more precise. Not from four bits."""
        dtype, length = code_layout(format, self.width)
        codes = workers.zeros((len(self), length), dtype)
        for start in range(0, len(self), step := chunk_rows(self.width)):
            places = np.arange(start, min(start + step, len(self)))
            codes[places] = self.rows(places) if format in PLAIN_FORMATS else self.codes.take(places)
        if format in PLAIN_FORMATS:
            return Store.of(codes)
        return replace(self, format=format, codes=GrowingArray(codes))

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
        fields.require(format not in PLAIN_FORMATS or is_plain, "anchors")
        codes = fields.large_array("codes", dtype, n_rows, length)
        scales = fields.large_array("scales", np.float32, n_rows)
        anchor_of = fields.large_array("anchor_of", np.uint16, n_rows)
        return cls(format, codes, scales, anchor_of, anchors, fields.flag("scaled"), fields.number("reach"))
