"""Searches of the rows that pass `where` and `allow`, and searches for `distinct` values."""

import difflib
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import warn
from .._kernels.chosen import list_bits
from .._kernels.freezing import find_key
from .._vectors import Array, Vectors, chunk_rows
from . import searching
from .metadata import Filter, Matcher, exclude_values, list_keys, order_key, parse_filter
from .search import Neighbors
from .space import input_type
from .state import State
from .subsets import Given, View
from .support import Workers, bitmap

# A search for distinct values takes so many rows for each value that it lacks, and twice as many in
# each further round, up to a bound on what one round holds.
_ROWS_PER_VALUE = 4
_MOST_ROUND_ROWS = 1 << 20
# Up to so many queries with one filter are not worth dividing among threads. A thread takes several such
# groups at once, and a call with no more than that starts none.
_SMALL_GROUP = 16
_GROUPS_PER_TURN = 32


class Request(NamedTuple):
    """What a search asks for, besides its queries and its rows."""

    recall: float
    effort: float
    workers: Workers


class Allowed(NamedTuple):
    """The rows that a caller's ids name."""

    rows: Array  # int64 (any,): live, in any order, and maybe repeated
    given: Any  # the ids, by which a later call is known to ask for the same

    @classmethod
    def of(cls, rows: Array, ids: Array, allow: Any) -> "Allowed":
        """`ids` are `allow` as an array, and `rows` theirs, or -1."""
        is_usual = type(allow) in (np.ndarray, list, tuple, set, frozenset, range)
        return cls(rows if not len(rows) or rows.min() >= 0 else rows[rows >= 0], allow if is_usual else ids)


@dataclass(frozen=True)
class Restriction:
    """Which rows some queries of a call may see."""

    places: Array | None  # int64 (any,): which queries; None for all
    where: Filter | None
    allowed: Array | None  # int64 (any,): live rows, in any order; None for all
    given: Given | None = None  # None for one that will not come again

    def list_rows(self, state: State) -> Array:
        """The live rows that pass, ascending."""
        matcher = Matcher(state.metadata, len(state.ids))
        if self.allowed is not None:
            rows = bitmap.distinct(self.allowed)
            return rows if self.where is None else rows[matcher.test(self.where, rows)]
        if self.where is None:
            return state.live_rows()
        rows = matcher.select(self.where)
        rows = list_bits(rows).astype(np.int64) if rows.dtype == np.uint64 else rows
        return rows[~bitmap.holds(state.removed, rows)] if state.n_removed else rows

    def view(self, state: State) -> View:
        return state.subsets.view(state, self.where, self.allowed, self.given)


def search_quickly(
    state: State,
    query: Any,
    k: Any,
    recall: Any,
    effort: Any,
    threads: Any,
    where: Any,
    allow: Any,
    distinct: Any,
) -> Any:
    """As `Shortcut.search`, under a filter. Ids in `allow` must be those of an earlier search."""
    if distinct is not None:
        return None
    view = state.subsets.look_up(state, where, allow)
    if view is None and allow is None and type(where) is dict:
        view = state.subsets.view(state, parse_filter(where), None, Given(where, None))
    if view is None or not view.is_quiet:
        return None
    return state.shortcut.search(query, k, recall, effort, threads, view.searcher, view.scope)


def restrict(
    state: State,
    where: Any,
    allowed: Allowed | None,
    n_queries: int | None,
    distinct: str | None = None,
    stacklevel: int = 2,
) -> list[Restriction]:
    """One restriction for each different filter. With `n_queries`, `where` may list one for each query.

    The caller of the public method, `stacklevel` frames up, is warned of unknown keys.
    """
    check_keywords(where, distinct, n_queries)
    rows, allow = allowed or (None, None)
    if n_queries is None or not isinstance(where, list | tuple):
        restrictions = [Restriction(None, _parse(state, where, "where"), rows, Given(where, allow))]
    else:
        groups: dict[Hashable, list[int]] = {}
        for place, each in enumerate(where):
            groups.setdefault(find_key(each, None) or _parse(state, each, f"where[{place}]"), []).append(
                place
            )
        restrictions = []
        for places in groups.values():
            each = where[places[0]]
            node = _parse(state, each, f"where[{places[0]}]")
            restrictions.append(Restriction(np.array(places), node, rows, Given(each, allow)))
    nodes = [each.where for each in restrictions if each.where is not None]
    keys = [key for node in nodes for key in list_keys(node)]
    for key in dict.fromkeys(keys if distinct is None else [*keys, distinct]):
        warn_if_unused(state, key, stacklevel + 1)
    return restrictions


def check_keywords(where: Any, distinct: Any, n_queries: int | None) -> None:
    """All but the filters themselves, which `parse_filter` checks."""
    if distinct is not None and not isinstance(distinct, str):
        raise TypeError(f"distinct must be a key of the metadata, not {distinct!r}")
    if n_queries is not None and isinstance(where, list | tuple) and len(where) != n_queries:
        raise ValueError(
            f"where lists {len(where):,} filters for {n_queries:,} queries; to join filters, use $and or $or"
        )


def _parse(state: State, where: Any, place: str) -> Filter | None:
    if where is None:
        return None
    known = state.subsets.history.subsets.get(find_key(where, None))
    return parse_filter(where, place) if known is None else known.where


def list_keys_in_use(state: State) -> list[str]:
    return [key for key in state.metadata.columns if state.subsets.is_in_use(state, key)]


def warn_if_unused(state: State, key: str, stacklevel: int) -> None:
    if len(state) and not state.subsets.is_in_use(state, key):
        warn_of_unknown_key(key, list_keys_in_use(state), stacklevel + 1)


def warn_of_unknown_key(key: str, known: Iterable[str], stacklevel: int) -> None:
    nearest = difflib.get_close_matches(key, known, 1, 0)
    hint = f"the nearest key is {nearest[0]!r}" if nearest else "the index has no metadata"
    warn(UserWarning(f"no row has the metadata key {key!r}: {hint}"), stacklevel + 1)


def find_nearest(
    state: State,
    restrictions: list[Restriction],
    queries: Vectors,
    k: int,
    request: Request,
    distinct: str | None = None,
) -> tuple[Array, Array]:
    """Rows, not ids."""
    if distinct is None and restrictions and restrictions[0].places is None:
        return searching.find_nearest(state, restrictions[0].view(state), queries, k, *request)
    rows, distances = np.full((len(queries), k), -1), np.full((len(queries), k), np.inf)
    searching.check_queries(state, queries)
    if distinct is None:
        small = [each for each in restrictions if len(each.places) <= _SMALL_GROUP]  # type: ignore[arg-type]
        restrictions = [each for each in restrictions if len(each.places) > _SMALL_GROUP]  # type: ignore[arg-type]
        _answer_small_groups(state, small, queries, request, rows, distances)
    most = len(queries) if distinct is None else _MOST_ROUND_ROWS // (_ROWS_PER_VALUE * k)
    for restriction, view, places, batch in _split(state, restrictions, queries, most):
        if distinct is None:
            rows[places], distances[places] = searching.find_nearest(state, view, batch, k, *request)
            continue
        first_round = searching.find_nearest(
            state, view, batch, min(_ROWS_PER_VALUE * k, len(state) + 1), *request
        )
        for i, place in enumerate(places.tolist()):
            best = _DistinctRows(state, distinct, k)
            best.offer(first_round[0][i], first_round[1][i])
            while not best.is_done:
                best.search_on(restriction, Vectors(batch.rows(i, i + 1, np.float64)), request)
            for column, (distance, row) in enumerate(sorted(best.found)):
                rows[place, column], distances[place, column] = row, distance
    return rows, distances


def find_within(
    state: State, restrictions: list[Restriction], queries: Vectors, radius: float, request: Request
) -> list[Neighbors]:
    if restrictions and restrictions[0].places is None:
        return searching.find_within(state, restrictions[0].view(state), queries, radius, *request)
    answers: dict[int, Neighbors] = {}
    searching.check_queries(state, queries)
    for _, view, places, batch in _split(state, restrictions, queries, len(queries)):
        found = searching.find_within(state, view, batch, radius, *request)
        answers.update(zip(places.tolist(), found, strict=True))
    return [answers[place] for place in range(len(queries))]


def _answer_small_groups(
    state: State, groups: list[Restriction], queries: Vectors, request: Request, rows: Array, distances: Array
) -> None:
    """Writes the answers of their queries. Threads divide the groups, rather than each group's queries."""
    k, dtype, cancelled = rows.shape[1], input_type(queries), np.zeros(1, np.uint8)
    settings = state.settings(k, request.recall, request.effort)

    def answer(start: int, stop: int) -> None:
        places = np.concatenate([each.places for each in groups[start:stop]])
        block, first = queries.take(places, dtype), 0
        found, measured = np.empty((len(places), k), np.int64), np.empty((len(places), k))
        for each in groups[start:stop]:
            view, some = each.view(state), slice(first, first + len(each.places))  # type: ignore[arg-type]
            view.searcher.run(block[some], settings, view.scope, found[some], measured[some], cancelled)
            first = some.stop
        rows[places], distances[places] = found, measured

    request.workers.run(answer, len(groups), _GROUPS_PER_TURN, cancel=lambda: cancelled.fill(1))


def _split(
    state: State, restrictions: list[Restriction], queries: Vectors, most: int
) -> Iterator[tuple[Restriction, View, Array, Vectors]]:
    """The queries of each restriction, with their places, up to `most` at a time."""
    step = max(min(4 * chunk_rows(queries.width), most), 1)
    for restriction in restrictions:
        view = restriction.view(state)
        places = np.arange(len(queries)) if restriction.places is None else restriction.places
        for start in range(0, len(places), step):
            some = places[start : start + step]
            yield restriction, view, some, Vectors(queries.take(some, np.float64), name=queries.name)


class _DistinctRows:
    """One query's nearest row for each value of a key."""

    def __init__(self, state: State, key: str, k: int) -> None:
        self._state, self._key, self._k = state, key, k
        self._values: set[Any] = set()
        self._lone_rows: set[Any] = set()  # those that lack the key
        self._n_asked = 0
        self.found: list[tuple[float, int]] = []
        self.is_done = False

    def offer(self, rows: Array, distances: Array) -> None:
        """Takes a search's answer. If that is padded, there are no more rows to find."""
        self._n_asked = len(rows)
        records = self._state.metadata.read_rows(rows, [self._key])
        for row, distance, record in zip(rows.tolist(), distances.tolist(), records, strict=True):
            seen, mark = (self._values, order_key(record[self._key])) if record else (self._lone_rows, row)
            if row >= 0 and mark not in seen:
                seen.add(mark)
                self.found.append((distance, row))
            if row < 0 or len(self.found) == self._k:
                self.is_done = True
                return

    def search_on(self, restriction: Restriction, query: Vectors, request: Request) -> None:
        """Among the rows with other values, so that no value's rows can crowd out the rest."""
        others = Restriction(
            None, exclude_values(restriction.where, self._key, self._values), restriction.allowed
        )
        count = min(max(min(2 * self._n_asked, _MOST_ROUND_ROWS), 2 * self._k), len(self._state) + 1)
        rows, distances = searching.find_nearest(
            self._state, others.view(self._state), query, count, *request
        )
        self.offer(rows[0], distances[0])
