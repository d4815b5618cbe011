"""What the user asked `build` for, checked. An index keeps it, to build itself again as it grows."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._arguments import one_of, real_number, whole_number
from .._column_names import Names, check_names
from .._kernels.store import FORMATS
from .limits import MAX_ROWS, MAX_WIDTH
from .saving import Fields, Tree

DEFAULT_RECALL = 0.95
KINDS = ("auto", "cells", "exact", "ojlt", "sign")
STORES = ("auto", *(format for format in FORMATS if format != "trellis"), "none")  # "int4" makes that
METRIC_NAMES = {
    "l2": "l2",
    "cosine": "cosine",
    "ip": "ip",
    "euclidean": "l2",
    "angular": "cosine",
    "dot": "ip",
}

_SCAN_OPTIONS = ("matrix", "blocks", "sampling", "structure", "center")
_CELL_OPTIONS = ("n_cells", "n_bits", "spill")
_OPTIONS = {
    "auto": _CELL_OPTIONS,
    "cells": _CELL_OPTIONS,
    "exact": (),
    "ojlt": ("n_components", *_SCAN_OPTIONS),
    "sign": ("n_bits", *_SCAN_OPTIONS),
}


def check_recall(recall: Any) -> float:
    if not 0 < (number := real_number("recall", recall)) <= 1:
        raise ValueError(f"recall must be above 0 and at most 1, not {recall}")
    return number


@dataclass(frozen=True)
class BuildOptions:
    """The options of ojlt and sign indexes are not here: they live on in the finder's projection."""

    kind: str
    store: str
    recall: float
    seed: int
    n_cells: int | None = None
    n_bits: int | None = None
    spill: float | None = None
    column_names: Names | None = None  # of the coordinates, if the first rows came with names

    @classmethod
    def check(
        cls, kind: Any, store: Any, recall: Any, seed: Any, kind_options: dict[str, Any]
    ) -> "BuildOptions":
        kind, store = one_of("kind", kind, KINDS), one_of("store", store, STORES)
        for name in kind_options:
            if name not in _OPTIONS[kind]:
                takers = " or ".join(repr(other) for other, names in _OPTIONS.items() if name in names)
                hint = (
                    f"it goes with kind={takers}"
                    if takers
                    else f"options: {', '.join(_OPTIONS[kind]) or 'none'}"
                )
                raise (ValueError if takers else TypeError)(f"kind={kind!r} has no option {name!r} ({hint})")
        if store == "none" and kind == "exact":
            raise ValueError("kind='exact' searches its store, so it cannot have store='none'")
        cells = {name: kind_options.get(name) for name in _CELL_OPTIONS if kind in ("auto", "cells")}
        for name, most in (("n_cells", MAX_ROWS), ("n_bits", MAX_WIDTH)):
            if cells.get(name) is not None:
                cells[name] = whole_number(name, cells[name], most=most)
        if cells.get("spill") is not None:
            cells["spill"] = spill = real_number("spill", cells["spill"])
            if not 0 <= spill <= 1:
                raise ValueError(f"spill must be between 0 and 1, not {spill}")
        if store == "none" and kind == "auto":  # with no rows to build from, it could never change over
            kind = "cells" if kind_options else "sign"
        return cls(kind, store, check_recall(recall), whole_number("seed", seed, least=0), **cells)

    def with_names(self, names: Names | None) -> "BuildOptions":
        return self if names == self.column_names else replace(self, column_names=names)

    def choose_kind(self, n_rows: int, width: int) -> str:
        """The kind for a collection of this size: "auto" is exact until a search of cells is quicker."""
        if self.kind != "auto":
            return self.kind
        # Scanning 2^18 values takes as long as routing a query, and each row costs 32 more for its upkeep.
        return "cells" if n_rows > max(1000, 2**18 // (width + 32)) else "exact"

    def dump(self) -> Tree:
        tree = asdict(self.with_names(None))
        del tree["column_names"]
        if self.column_names is not None:  # an array, as they could outgrow a manifest
            tree["column_names"] = np.frombuffer(json.dumps(self.column_names).encode(), np.uint8)
        return tree

    @classmethod
    def load(cls, fields: Fields) -> "BuildOptions":
        kind_options = {name: fields.raw(name) for name in _CELL_OPTIONS if fields.has(name)}
        kind, store, recall, seed = map(fields.raw, ("kind", "store", "recall", "seed"))
        options = cls.check(kind, store, recall, seed, kind_options)
        if not fields.has("column_names"):
            return options
        names = json.loads(fields.array("column_names", np.uint8, None).tobytes())
        fields.require(isinstance(names, list) and tuple(names) == check_names(names), "column_names")
        return replace(options, column_names=tuple(names))
