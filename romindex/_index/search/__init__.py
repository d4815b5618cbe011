"""Runs the search kernel: its settings, batches of queries, and their results."""

from .batches import scope_without, search_rows
from .results import Neighbors
from .settings import Settings

__all__ = ["Neighbors", "Settings", "scope_without", "search_rows"]
