"""Chooses the narrowest store that the recall target allows."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._vectors import Array
from .anchors import clustered_anchors, nearest_anchors, single_anchor
from .calibration import KS
from .corpus import Truth
from .crew import Crew
from .encoding import Source, new_store
from .precision import is_bearable, measured_loss
from .space import Space
from .store import Store

_HIGH_RECALL = 0.992  # anchors cost little, so they are tried unless even this is in reach without them
_ANCHOR_GAIN = 1.25  # how much they must shorten the residuals
_LEAST_CLUSTERED = 16


@dataclass(frozen=True)
class Stored:
    store: Store
    blanks: Array
    truth: Truth | None
    loss: Array


def choose_store(
    asked: str,
    recall: float,
    source: Source,
    sample: Array,
    space: Space,
    find_truth: Callable[[Store, Array], Truth | None],
    rng: np.random.Generator,
    crew: Crew,
) -> Stored:
    """Tries one anchor, then many, and then if `asked` is "auto", wider formats."""
    storing = crew
    if asked == "none":  # the rows are needed for a while, but not in memory
        asked, storing = "float32", replace(crew, folder=crew.folder or tempfile.gettempdir())

    def attempt(format: str, anchors: Array) -> Stored:
        store, blanks = new_store(source, format, anchors, sample, space, storing)
        truth = find_truth(store, blanks)
        if truth is None or format == "float32":
            return Stored(store, blanks, truth, np.zeros(len(KS)))
        return Stored(store, blanks, truth, measured_loss(truth, source, space, crew))

    def clustered() -> Array:
        return clustered_anchors(source.sample(32_768, rng), source.n_rows, space, rng, crew)

    if asked == "int4" and len(sample) >= _LEAST_CLUSTERED:
        return attempt(asked, clustered())
    format, anchors = "int8" if asked == "auto" else asked, single_anchor(sample, space, asked)
    stored = attempt(format, anchors)
    if not is_bearable(stored.loss, max(recall, _HIGH_RECALL)):
        many = clustered()
        before, after = (np.median(nearest_anchors(sample, each, space, crew)[1]) for each in (anchors, many))
        if after * _ANCHOR_GAIN < before:
            del stored  # before another is made
            stored = attempt(format, anchors := many)
    for wider in ("float16", "float32") if asked == "auto" else ():
        if not is_bearable(stored.loss, recall):
            del stored
            stored = attempt(wider, anchors)
    return stored
