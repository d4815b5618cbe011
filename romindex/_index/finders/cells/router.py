"""Centroids, and the smaller routers above them that find the nearest quickly."""

import functools
from dataclasses import dataclass, field

import numpy as np

from ...._kernels.placing import nearest_cells, place_points
from ...._kernels.proposing import Proposer
from ...._kernels.router import RouterView
from ...._vectors import Array
from ...limits import MAX_ROWS
from ...saving import Fields, Tree
from ...store import Store
from ...support import aligned_copy
from .lists import InvertedLists

BYTE_RANGE = 63  # see simd/bytes.h
_SECOND_CANDIDATES = 8  # the nearest cells among which a second is chosen; farther ones seldom win
_SPARE = 1  # more are proposed than wanted, since a proposer rounds the centroids again
_WIDEST_PROPOSED = 320  # for wider rows, reading an eighth as many bytes makes the codes quicker


@dataclass(frozen=True)
class Router:
    """Ranks cells by |rotated query - centroid|² + bias. `groups` lists the centroids by `parent` cell.

    A `local` router serves cells far smaller than their distance from the center. Its centroids are
    float32, and each cell is scanned with tables of its own.
    """

    centroids: Store
    bias: Array  # float32 (n_cells,)
    local: bool
    parent: "Router | None" = None
    groups: InvertedLists | None = None
    view: RouterView = field(init=False, repr=False)

    def __post_init__(self) -> None:
        parent = None if self.parent is None else self.parent.view
        groups = None if self.groups is None else self.groups.view
        object.__setattr__(
            self, "view", RouterView(self.centroids.view, self.bias, self.local, parent, groups)
        )

    def __len__(self) -> int:
        return len(self.bias)

    def find_nearest(self, rotated: Array, want: int) -> tuple[Array, Array]:
        """Up to `want` cells for each rotated point, best first: int32 (n, want), and their keys."""
        return nearest_cells(self.view, rotated, *self._propose(rotated, want))

    def place(self, rotated: Array, spill_threshold: float) -> tuple[Array, Array, Array]:
        """The fields of a `Placement`."""
        want = _SECOND_CANDIDATES if spill_threshold else 1
        return place_points(self.view, rotated, *self._propose(rotated, want), spill_threshold)

    def _propose(self, rotated: Array, want: int) -> tuple[int, int, Array | None]:
        """How many cells to find, among how many, and which those are unless the codes are to tell."""
        if self.local or want > _SECOND_CANDIDATES or self.centroids.width > _WIDEST_PROPOSED:
            return min(want, len(self)), want + want // 4 + 10, None  # codes rank centroids only roughly
        return min(want, len(self)), want + _SPARE, self._proposer.propose(rotated, want + _SPARE)

    @functools.cached_property
    def _proposer(self) -> Proposer:
        return Proposer(self.view)

    def dump(self) -> Tree:
        tree = {"codes": self.centroids.codes, "scales": self.centroids.scales, "bias": self.bias}
        if self.parent is not None and self.groups is not None:
            tree |= {"parent": self.parent.dump(), "groups": self.groups.dump()}
        return tree

    @classmethod
    def load(cls, fields: Fields, width: int, local: bool, most: int = MAX_ROWS) -> "Router":
        bias = fields.array("bias", np.float32, None)
        fields.require(0 < len(bias) <= most, "bias")
        codes = fields.array("codes", np.float32 if local else np.int8, len(bias), width)
        centroids = Store.of_codes(codes, fields.array("scales", np.float32, len(bias)), width)
        if not fields.has("parent"):
            return cls(centroids, bias, local)
        parent = cls.load(fields.part("parent"), width, local, len(bias) // 2)
        return cls(
            centroids, bias, local, parent, InvertedLists.load(fields.part("groups"), len(parent), width)
        )


def store_centroids(centroids: Array, local: bool) -> Store:
    if local:
        return Store.of(aligned_copy(centroids))
    scales = np.maximum(np.abs(centroids).max(axis=1) / np.float32(BYTE_RANGE), np.finfo(np.float32).tiny)
    codes = aligned_copy(np.rint(centroids / scales[:, None]).astype(np.int8))
    return Store.of_codes(codes, scales, centroids.shape[1])
