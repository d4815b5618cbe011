"""`query`, which searches a batch at a time."""

import argparse
import itertools
import math
from typing import Any

import numpy as np

from .._arguments import real_number, whole_number
from .._index import Index, Neighbors
from .._index.filtering import warn_if_unused
from .._index.metadata import order_key, parse_filter
from .._progress import Progress
from .._vectors import Array, Vectors, chunk_rows
from . import inputs, output
from .answers import Answer, Batches, print_csv, print_jsonl, print_table
from .messages import printable, say

_BATCH_RESULTS = 1 << 17
_RADIUS_BATCH = 256


def query(args: argparse.Namespace) -> None:
    index = inputs.open_index(args.index)
    asked = inputs.queries_in(args.files, inputs.reading_options(args, index.column_names))
    queries = Vectors(asked.named_vectors, index.dim, "queries", wanted=index.column_names)
    _check_in_full(queries, args.where)
    keys = _choose_keys(index, args.show)
    names = range(len(queries)) if asked.ids is None else asked.ids.tolist()
    batches = _search(index, queries, names, keys, args)
    if args.format == "jsonl":
        print_jsonl(batches, args.show is not None)
    elif args.format == "csv":
        print_csv(batches, keys, args.raw_ids)
    else:
        print_table(batches, keys)


def _check_in_full(queries: Vectors, where: Any) -> None:
    """So that no output is partial."""
    for start in range(0, len(queries), step := chunk_rows(queries.width)):
        queries.rows(start, min(start + step, len(queries)), np.float64)
    if isinstance(where, list):
        if len(where) != len(queries):
            raise ValueError(f"--where lists {len(where):,} filters for {len(queries):,} queries")
        for place, each in enumerate(where):
            if each is not None:
                parse_filter(each, f"--where[{place}]")


def _choose_keys(index: Index, wanted: list[str] | None) -> list[str]:
    held = index.metadata_keys if wanted else []
    keys = held if wanted == ["all"] else list(dict.fromkeys(wanted or ()))
    if absent := [key for key in keys if key not in held]:
        others = f"the keys are {', '.join(held):.200}" if held else "the index has no metadata"
        say(printable(f"warning: no row has the metadata key {absent[0]!r}: {others}"))
    return keys


def _search(index: Index, queries: Vectors, names: Any, keys: list[str], args: argparse.Namespace) -> Batches:
    """At least one batch, and without the padding that the library puts after too few rows."""
    options = inputs.given(args, "recall", "effort", "threads")
    if args.allow is not None:
        options["allow"] = inputs.ids_in(args.allow, args.ids_encoding, index)
    by_radius = args.k is None and args.radius is not None
    k = min(whole_number("k", 10 if args.k is None else args.k), max(len(index), 1))
    radius = math.inf if args.radius is None else real_number("radius", args.radius)
    if by_radius and args.distinct is not None:
        warn_if_unused(index._state, args.distinct, stacklevel=1)
    step = min(_RADIUS_BATCH if by_radius else max(_BATCH_RESULTS // k, 1), 4 * chunk_rows(queries.width))
    dtype = np.float32 if queries.dtype == np.float32 else np.float64
    # Results that scroll past on a terminal are their own progress, and a bar would garble them.
    with Progress(False if args.progress is None and output.is_watched() else args.progress) as bar:
        bar.stage("searching", len(queries))
        for start in range(0, max(len(queries), 1), step):
            batch = queries.rows(start, min(start + step, len(queries)), dtype, check=False)
            options["where"] = (
                args.where[start : start + step] if isinstance(args.where, list) else args.where
            )
            if by_radius:
                found = _find_within(index, batch, radius, args.distinct, options)
            else:
                found = _find_nearest(index, batch, k, radius, args.distinct, options)
            answers = [
                Answer(name, ids.tolist(), (distances + 0.0).tolist(), [])
                for name, (ids, distances) in zip(names[start : start + step], found, strict=True)
            ]
            all_ids = [id_ for answer in answers for id_ in answer.ids]
            records = iter(index.metadata(all_ids, keys)) if keys else itertools.repeat({})
            for answer in answers:
                answer.metadata.extend(itertools.islice(records, len(answer.ids)))
            yield answers
            bar.advance(len(batch))


def _find_nearest(
    index: Index, batch: Array, k: int, radius: float, distinct: str | None, options: dict[str, Any]
) -> list[Neighbors]:
    ids, distances = index.search(batch, k, distinct=distinct, **options)
    is_row = np.isfinite(distances)
    found = [Neighbors(ids[at, :n], distances[at, :n]) for at, n in enumerate(is_row.sum(axis=1).tolist())]
    # Only a search by radius knows a query's own row, which rounding may have put beyond the radius.
    if cut := np.flatnonzero((is_row & (distances > radius)).any(axis=1)).tolist():
        if isinstance(where := options["where"], list):
            options = options | {"where": [where[at] for at in cut]}
        for at, within in zip(cut, _find_within(index, batch[cut], radius, distinct, options), strict=True):
            found[at] = Neighbors(within.ids[:k], within.distances[:k])
    return found


def _find_within(
    index: Index, batch: Array, radius: float, distinct: str | None, options: dict[str, Any]
) -> list[Neighbors]:
    found: list[Neighbors] = index.search_radius(batch, radius, **options)
    return found if distinct is None else [_keep_distinct(index, each, distinct) for each in found]


def _keep_distinct(index: Index, found: Neighbors, key: str) -> Neighbors:
    firsts: dict[Any, int] = {}
    for place, record in enumerate(index.metadata(found.ids, [key])):
        firsts.setdefault((order_key(record[key]),) if record else place, place)
    places = list(firsts.values())
    return Neighbors(found.ids[places], found.distances[places])
