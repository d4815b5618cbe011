"""Approximate nearest-neighbour search on structured random orthogonal matrices.

>>> import numpy as np, romindex
>>> index = romindex.build(np.eye(4), metric="cosine")
>>> index.search([0, 0, 1, 0], k=1).ids
array([2])
"""

import importlib as _importlib
import typing as _typing

from ._errors import IndexFileError, RecallWarning
from ._kernels import simd_level
from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._build import build
    from .evaluation import compare, components_for, expected_gram_error, gram_error
    from .index import Index, Neighbors, hamming, load
    from .io import read_vectors
    from .projection import Projection, angular_mse, fwht, kernel_features

__all__ = [
    "Index",
    "IndexFileError",
    "Neighbors",
    "Projection",
    "RecallWarning",
    "__version__",
    "angular_mse",
    "build",
    "compare",
    "components_for",
    "expected_gram_error",
    "fwht",
    "gram_error",
    "hamming",
    "kernel_features",
    "load",
    "read_vectors",
    "simd_level",
]

# Loaded on first use, so that the command answers --help without importing NumPy.
_HOMES = {
    "_build": ("build",),
    "evaluation": ("compare", "components_for", "expected_gram_error", "gram_error"),
    "index": ("Index", "Neighbors", "hamming", "load"),
    "io": ("read_vectors",),
    "projection": ("Projection", "angular_mse", "fwht", "kernel_features"),
}


def __getattr__(name: str) -> _typing.Any:
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(_importlib.import_module(f"{__name__}.{home}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
