"""Chooses the narrowest store that the recall target allows."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.store import FORMATS
from ..._vectors import Array
from ..space import Space
from ..store import (
    RowReader,
    Store,
    add_far_rows,
    choose_single_anchor,
    cluster_anchors,
    fill_store,
    find_group_reaches,
    find_nearest_anchors,
    lengths,
    limit_anchors,
    refine_anchors,
)
from ..support import Workers
from .ladders import KS
from .recall_loss import is_bearable, measure_rounding_loss
from .truth import Truths

_HIGH_RECALL = 0.992  # anchors cost little, so they are tried unless even this is in reach without them
_ANCHOR_GAIN = 1.25  # how much they must shorten the residuals to pay for fetching them
_GROUP_NEIGHBORS = 10  # a group must be this large to be worth an anchor
_LEAST_CLUSTERED = 16  # rows; fewer say nothing of clusters
_CLUSTERED_SAMPLE = 32_768  # some 17 rows for each anchor of a million rows
# A column's deviation, in rounding errors. Under the first it is a constant, which the anchor holds.
_FAINT, _AMPLE = (1 / 16, 4), 64


@dataclass(frozen=True)
class StoreChoice:
    store: Store
    zero_rows: Array  # int64 (any,)
    truths: Truths | None  # the neighbours in this store
    loss: Array  # float64 (len(KS),): the recall that its rounding costs


@dataclass(frozen=True)
class StoreChooser:
    reader: RowReader
    sample: Array  # float32 (any, dim), of the reader's rows
    space: Space
    find_truths: Callable[[Store, Array], Truths | None]  # given a store and its zero rows
    rng: np.random.Generator
    workers: Workers

    def choose(self, format: str, recall: float, may_widen: bool) -> StoreChoice:
        """Tries one anchor, then many, and then if it may, wider formats."""
        format = "trellis" if format == "int4" else format
        if format == "trellis" and len(self.sample) >= _LEAST_CLUSTERED:
            anchors = refine_anchors(self._cluster_anchors(), self._draw_sample, self.space, self.workers)
            return self._anchor_groups(self._try(format, anchors))
        choice = self._try(format, anchors := choose_single_anchor(self.sample, self.space, format))
        if not choice.store.is_plain and not is_bearable(choice.loss, max(recall, _HIGH_RECALL)):
            many = self._cluster_anchors()
            if self._measure_residual(many) * _ANCHOR_GAIN < self._measure_residual(anchors):
                del choice  # before another is made
                choice = self._try(format, anchors := many)
        for wider in FORMATS[FORMATS.index(format) + 1 :] if may_widen else ():
            if not is_bearable(choice.loss, recall) or self._blurs_faint_columns(choice):
                del choice
                choice = self._try(wider, anchors)
        return self._anchor_groups(choice)

    def _blurs_faint_columns(self, choice: StoreChoice) -> bool:
        """Whether, under ip and with no sample, a column varies by little more than its rounding.

        Where most columns are ample, a faint one suggests queries that are very long in it, as a language
        model's states are. Rows as stand-ins cannot show that, and `tune` would come too late.
        """
        store, truths = choice.store, choice.truths
        if self.space.metric != "ip" or store.is_plain or truths is None or truths.sample is not None:
            return False
        noise = np.median(store.measure_errors(truths.rows.own)) / np.sqrt(store.width)
        deviations = self.sample.std(axis=0, dtype=np.float64)
        is_faint = (deviations > _FAINT[0] * noise) & (deviations < _FAINT[1] * noise)
        return bool(is_faint.any() and np.median(deviations) > _AMPLE * noise)

    def _try(self, format: str, anchors: Array, loss: Array | None = None) -> StoreChoice:
        workers = self.workers
        if format == "none":  # the rows are needed for a while, but not in memory
            format, workers = "float32", replace(workers, folder=workers.folder or tempfile.gettempdir())
        store, zero_rows = fill_store(self.reader, format, anchors, self.sample, self.space, workers)
        truths = self.find_truths(store, zero_rows)
        if loss is None:
            loss = np.zeros(len(KS))
            for truth in filter(None, truths or ()) if self.reader.is_rounded_by(store) else ():
                loss = np.maximum(loss, measure_rounding_loss(truth, self.reader, self.space, self.workers))
        return StoreChoice(store, zero_rows, truths, loss)

    def _anchor_groups(self, choice: StoreChoice) -> StoreChoice:
        """Gives anchors to the tight groups that stand-ins fell in: few rows, but all of some filter's.

        The loss is not measured again, since the stand-ins would now fare better than other rows.
        """
        store = choice.store
        if choice.truths is None or store.is_plain or not store.scaled:
            return choice
        truth = choice.truths.rows
        rows = truth.queries.astype(np.float32)
        tenth = self.reader.take(truth.neighbors[:, min(_GROUP_NEIGHBORS, truth.depth) - 1])
        reaches = find_group_reaches(lengths(tenth - rows), store.format)
        most = limit_anchors(len(store)) // 2  # the rest is for rows to come
        anchors = add_far_rows(store.anchors, rows, reaches, most, self.space, self.rng, self.workers)
        return choice if len(anchors) == len(store.anchors) else self._try(store.format, anchors, choice.loss)

    def _draw_sample(self) -> Array:
        return self.reader.sample(_CLUSTERED_SAMPLE, self.rng)

    def _cluster_anchors(self) -> Array:
        return cluster_anchors(self._draw_sample(), self.reader.n_rows, self.space, self.rng, self.workers)

    def _measure_residual(self, anchors: Array) -> float:
        return float(np.median(find_nearest_anchors(self.sample, anchors, self.space, self.workers)[1]))
