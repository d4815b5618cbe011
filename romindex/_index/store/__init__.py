"""The rows kept for rescoring: how they are quantised, filled in, and searched exactly."""

from .admitting import GROUP, admit_rows
from .anchors import (
    add_far_rows,
    choose_single_anchor,
    cluster_anchors,
    find_group_reaches,
    find_nearest_anchors,
    limit_anchors,
    refine_anchors,
)
from .exact import search_exactly
from .filling import RowReader, fill_store, grow_store, sample_places
from .single import append_ordinary_row
from .store import Store, lengths

__all__ = [
    "GROUP",
    "RowReader",
    "Store",
    "add_far_rows",
    "admit_rows",
    "append_ordinary_row",
    "choose_single_anchor",
    "cluster_anchors",
    "fill_store",
    "find_group_reaches",
    "find_nearest_anchors",
    "grow_store",
    "lengths",
    "limit_anchors",
    "refine_anchors",
    "sample_places",
    "search_exactly",
]
