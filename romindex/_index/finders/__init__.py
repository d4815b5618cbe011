"""Finders propose a shortlist of rows for a query. Exact search needs none."""

from ..fields import Fields
from ..space import Space
from .cells import CellFinder
from .flat import FlatFinder
from .partition import train_cells
from .query_length import fitted_query_length

Finder = FlatFinder | CellFinder

__all__ = ["CellFinder", "Finder", "FlatFinder", "fitted_query_length", "load_finder", "train_cells"]


def load_finder(fields: Fields, n_rows: int, space: Space) -> Finder:
    if fields.word("kind", ("ojlt", "sign", "cells")) == "cells":
        return CellFinder.load(fields, n_rows, space)
    return FlatFinder.load(fields, n_rows, space)
