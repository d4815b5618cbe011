"""Which settings reach which recall: what `calibrate` measured, and how a search reads it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._vectors import Array
from ..limits import MAX_ROWS
from ..saving import Fields, Tree
from ..search import Settings

KS = (1, 3, 10, 30, 100)  # at which the store's loss is measured
OFF = 1e9  # as a budget, or negated as a margin, turns that rule off; files hold no infinity
EXHAUSTIVE_MARGIN = 8.0  # as an extra margin, gives up the stopping rules

_MOST_ASKED = 0.995  # of the finder, on account of what the store loses
_PROBE_GROWTH = 0.7  # past the largest k measured, the cells needed grow about as this power of k
_AGEING = 0.15  # with e times the rows, more rivals lie just behind the k-th: margins need this much more
_ROW_GROWTH = 0.5  # and the rows to rescore grow by at most about this power
_REACH_PER_MARGIN = (
    3.0  # along a ladder, the logarithm of the reach grows about this much faster than a margin
)
# A rung mostly halves the misses, with a row margin under 1 more and a few times the reach. A leap does more.
_LEAP_GAIN, _LEAP_MARGIN, _LEAP_REACH = 3, 1.0, 20
_LEAST_LAST_RECALL = 0.975  # a climb that ends less sure than this has met misses that it cannot move
_SLACK = 0.005  # a ceiling this close to the target is within the error of measuring it
_FEWEST_MISSES = 1e-5  # keeps their logarithm finite
_MOST_PLANS = 256  # remembered


class Rung(NamedTuple):
    """One setting, and what it did. `probes` to `extra_row_margin` are as in `Settings`."""

    work: float  # bytes read by a query, or their equal
    probes: float
    reach: float
    size: float
    least_rescored: float
    block_share: float
    cell_margin: float
    extra_cell_margin: float
    miss_budget: float
    row_margin: float
    extra_row_margin: float
    recall: float  # on queries like the rows, or like the user's sample
    sure_recall: float  # less a margin for sampling error, and no more than unlike queries were held to

    def mix(self, other: "Rung", share: float) -> "Rung":
        """A share of the way to `other`: amounts and misses by their ratio, the rest by their difference."""
        amounts = "work", "probes", "reach", "size", "miss_budget"
        mixed = Rung(
            *(
                a ** (1 - share) * b**share if name in amounts else a + share * (b - a)
                for name, a, b in zip(self._fields, self, other, strict=True)
            )
        )
        misses = (_FEWEST_MISSES + 1 - self.recall) ** (1 - share) * (
            _FEWEST_MISSES + 1 - other.recall
        ) ** share
        return mixed._replace(recall=_FEWEST_MISSES + 1 - misses)


class Misfits(NamedTuple):
    """Where the misfits of like queries lie. See `Settings`."""

    least_misfit: float
    low_misfit: float
    high_misfit: float
    most_misfit: float


# Format 1 has no record of them. These are squared distances of 1.3 and 2 times a cell's spread.
_FORMAT_1_MISFITS = Misfits(0.0, 0.0, 1.3 / 2.3, 2 / 3)
_LEAST_CONVERTED = 16  # rows rescored, since its hastiest searches took more for a query in doubt

Ladder = Sequence[Rung]  # by rising work; the last rung is the exhaustive search


@dataclass(frozen=True)
class Calibration:
    """A ladder for each of a few values of k. With none, every search is exhaustive."""

    ladders: dict[int, Ladder] = field(default_factory=dict)
    n_rows: int = 0  # when they were measured
    # float64 (len(KS),): the recall that the store's rounding costs, which no work can win back
    loss: Array = field(default_factory=lambda: np.zeros(len(KS)))
    misfits: Misfits = _FORMAT_1_MISFITS
    extra_margin: float = 0.0  # that rows which came later have been found to need
    _plans: dict[tuple[int, float, float], Rung] = field(default_factory=dict, init=False)  # a memo

    def ceiling(self, k: int) -> float:
        return 1 - float(np.interp(math.log(k), np.log(KS), self.loss))

    def settings(self, k: int, recall: float, effort: float, n_rows: int) -> Settings:
        allowance = self._allow_rounding(k, recall)
        if not self.ladders or recall == 1 or self.extra_margin >= EXHAUSTIVE_MARGIN:
            return Settings(rounding_allowance=allowance)
        if (rung := self._plans.get((k, recall, effort))) is None:
            if len(self._plans) > _MOST_PLANS:
                self._plans.clear()
            rung = self._plans[k, recall, effort] = self._plan(k, recall, effort)
        growth = max(n_rows / self.n_rows, 1)
        extra = self.extra_margin + _AGEING * math.log(growth)
        rung = rung._replace(
            reach=rung.reach * math.exp(_REACH_PER_MARGIN * extra),
            miss_budget=rung.miss_budget if rung.miss_budget > OFF / 2 else rung.miss_budget / growth,
            size=rung.size * growth**_ROW_GROWTH,
            least_rescored=rung.least_rescored * growth**_ROW_GROWTH,
            cell_margin=rung.cell_margin + extra,
            row_margin=rung.row_margin + extra,
        )
        return make_settings(rung, self.misfits)._replace(rounding_allowance=allowance)

    def is_reachable(self, k: int, recall: float) -> bool:
        return is_reachable(recall, self.ceiling(k))

    def expected_recall(self, k: int, recall: float) -> float:
        return (self._plan(k, recall, 1).recall if self.ladders else 1.0) * self.ceiling(k)

    def expected_work(self, k: int, recall: float) -> float:
        return self._plan(k, recall, 1).work

    def _allow_rounding(self, k: int, recall: float) -> float:
        """The promise allows 0.02 under the target, and the finder needs about 0.4 of the target's misses.

        A loss of all the target's misses puts it out of reach. But searches make up for the loss that was
        measured, so that much is allowed, with room for the error in measuring it.
        """
        if not self.is_reachable(k, recall):  # which has had its own warning
            return 1.0
        misses, measured = 1 - recall, 1 - self.ceiling(k)
        return max(min(misses, 0.6 * misses + 0.017), measured + min(measured / 2, 0.017), _SLACK)

    def _plan(self, k: int, recall: float, effort: float) -> Rung:
        """Between the values of k that were measured, settings are interpolated."""
        ks = sorted(self.ladders)
        needed = min(recall / max(self.ceiling(k), 1e-9), max(recall, _MOST_ASKED))
        place = float(np.interp(math.log(k), np.log(ks), np.arange(len(ks))))
        below, above = (
            _choose_rung(self.ladders[ks[i(place)]], needed, effort) for i in (math.floor, math.ceil)
        )
        rung, more = below.mix(above, place % 1), max(k / ks[-1], 1)
        return rung._replace(
            probes=rung.probes * more**_PROBE_GROWTH,
            reach=rung.reach * more,
            size=rung.size * more,
            least_rescored=rung.least_rescored * more,
            miss_budget=rung.miss_budget * more,
        )

    def dump(self) -> Tree:
        ladders = {f"ladder_{k}": np.array(ladder, np.float64) for k, ladder in self.ladders.items()}
        tree = {"n_rows": self.n_rows, "loss": self.loss, "misfits": np.array(self.misfits)}
        return tree | {"extra_margin": self.extra_margin} | ladders

    @classmethod
    def load(cls, fields: Fields) -> "Calibration":
        n_rows, loss = fields.integer("n_rows", 0, MAX_ROWS), fields.array("loss", np.float64, len(KS))
        fields.require(((loss >= 0) & (loss <= 1)).all(), "loss")
        ladders: dict[int, Ladder] = {}
        for k in KS if n_rows else ():
            if fields.has(f"choices_{k}"):
                ladders[k] = _convert_choices(fields, k)
            elif fields.has(f"ladder_{k}"):
                least = Rung(1, 1, 0, 1, 0, 0, -OFF, 0, 1e-30, -OFF, 0, 0, 0)
                most = Rung(1e30, 2**32, 1e30, 2**32, 2**32, 1, OFF, OFF, OFF, OFF, OFF, 1, 1)
                ladders[k] = [Rung(*row) for row in _load_table(fields, f"ladder_{k}", least, most)]
        if not fields.has("misfits"):
            return cls(ladders, n_rows, loss)
        misfits = Misfits(*fields.array("misfits", np.float64, 4).tolist())
        return cls(ladders, n_rows, loss, misfits, fields.number("extra_margin"))


def is_reachable(recall: float, ceiling: float) -> bool:
    return ceiling + _SLACK >= recall


def make_settings(rung: Rung, misfits: Misfits) -> Settings:
    def count(rows: float) -> int:
        return min(math.ceil(rows - 1e-6), Settings().size)

    def margin(value: float) -> float:
        return value if value > -100 else -math.inf  # part of the way to -OFF is still off

    return Settings(
        probes=rung.probes - 1e-6,
        reach=rung.reach,
        size=count(rung.size),
        least_rescored=count(rung.least_rescored),
        block_share=rung.block_share,
        cell_margin=margin(rung.cell_margin),
        extra_cell_margin=rung.extra_cell_margin,
        miss_budget=rung.miss_budget if rung.miss_budget < OFF / 2 else math.inf,
        row_margin=margin(rung.row_margin),
        extra_row_margin=rung.extra_row_margin,
        **misfits._asdict(),
    )


def probit(recall: float) -> float:
    """Recall in normal deviations, a scale on which it grows about evenly with a margin."""
    return NormalDist().inv_cdf(min(max(recall, 1e-5), 1 - 1e-5))


def _nines(recall: Array | float) -> Array:
    """Recall on a scale where each tenfold fall in misses is a step of one size."""
    return -np.log(_FEWEST_MISSES + 1 - recall)


def _choose_rung(ladder: Ladder, recall: float, effort: float) -> Rung:
    """The setting that is sure to reach the recall, moved along the ladder to `effort` times its work."""
    places = np.arange(len(ladder))
    # The small slopes make both scales rise strictly, as `interp` needs.
    sureness = np.maximum.accumulate(_nines(np.array([rung.sure_recall for rung in ladder]))) + 1e-9 * places
    place = np.interp(_nines(recall), sureness, places)
    if _is_leap(ladder, math.ceil(place)):
        place = np.ceil(place)
    if effort != 1:
        works = np.maximum.accumulate(np.log([rung.work for rung in ladder])) + 1e-6 * places
        place = np.interp(np.interp(place, places, works) + math.log(effort), works, places)
    return ladder[math.floor(place)].mix(ladder[math.ceil(place)], float(place % 1))


def _is_leap(ladder: Ladder, upper: int) -> bool:
    """Whether recall may rise in one step somewhere under this rung, so that no point between is sure."""
    if upper < 2:
        return False
    below, above = ladder[upper - 1], ladder[upper]
    if upper == len(ladder) - 1:
        return below.sure_recall < _LEAST_LAST_RECALL
    is_far = above.row_margin > below.row_margin + _LEAP_MARGIN or above.reach > below.reach * _LEAP_REACH
    return is_far and 1 - below.recall > _LEAP_GAIN * (1 - above.recall)


def _load_table(
    fields: Fields, name: str, least: Sequence[float], most: Sequence[float]
) -> list[list[float]]:
    table = fields.array(name, np.float64, None, len(least))
    fields.require(len(table) and ((table >= least) & (table <= most)).all(), name, "is out of range")
    return list(table.tolist())


def _convert_choices(fields: Fields, k: int) -> Ladder:
    """Format 1 fixed the amounts of work. They become the least that a search does; the rules add more."""
    ladder: list[Rung] = []
    for work, probes, size, recall, sure in _load_table(
        fields, f"choices_{k}", (1, 1, 1, 0, 0), (1e30, 2**32, 2**32, 1, 1)
    ):
        size = max(size, _LEAST_CONVERTED)
        rung = Rung(work, probes, 0, size, size, 1, -OFF, 0, OFF, -OFF, 0, recall, sure)
        if ladder:  # the first stays as quick as it was, for the least efforts
            # Its searches took more cells than `probes` for their harder queries, and fewer for the rest.
            rung = rung._replace(
                probes=min(1.25 * probes, 2**32),
                size=min(1.5 * size, 2**32),
                miss_budget=max(1 - sure, 1e-5) * k,
                row_margin=max(probit(sure) - 1, 0),
                extra_row_margin=1,
            )
        ladder.append(rung)
    return ladder
