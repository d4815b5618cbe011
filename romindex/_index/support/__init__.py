"""Containers and threads that know nothing of vectors."""

from .bitmap import with_rows
from .frozen import evolve, list_changed_fields
from .growing import GrowingArray, Selection, aligned_copy, aligned_zeros
from .steps import Steps, finish, weigh
from .workers import Workers

__all__ = [
    "GrowingArray",
    "Selection",
    "Steps",
    "Workers",
    "aligned_copy",
    "aligned_zeros",
    "evolve",
    "finish",
    "list_changed_fields",
    "weigh",
    "with_rows",
]
