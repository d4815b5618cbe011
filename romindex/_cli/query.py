"""`query`, which searches and prints a batch at a time."""

import argparse
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arguments import real_number, whole_number
from .._index import Index
from .._progress import Progress
from .._vectors import Vectors, chunk_rows
from . import inputs, output
from .messages import printable, say

_COLUMNS = ("query", "rank", "id", "distance")
_BATCH_RESULTS = 1 << 17
_RADIUS_BATCH = 256


class _Answer(NamedTuple):
    query: int | str
    ids: list[Any]
    distances: list[float]


def query(args: argparse.Namespace) -> None:
    index = inputs.open_index(args.index)
    rows, names = inputs.queries_in(args.queries, inputs.reading_options(args))
    queries = Vectors(rows, index.dim, "queries")
    for start in range(0, len(queries), step := chunk_rows(queries.width)):  # so that no output is partial
        queries.rows(start, min(start + step, len(queries)), np.float64)
    batches = _answers(index, queries, range(len(queries)) if names is None else names.tolist(), args)
    if args.format == "jsonl":
        _print_jsonl(batches)
    elif args.format == "csv":
        _print_csv(batches, args.raw_ids)
    else:
        _print_table(batches)


def _answers(index: Index, queries: Vectors, names: Any, args: argparse.Namespace) -> Iterator[list[_Answer]]:
    """At least one batch, and without the padding that the library puts after too few rows."""
    options = inputs.given(args, "recall", "effort", "threads")
    if args.allow is not None:
        options["allow"] = inputs.ids_in(args.allow, args.ids_encoding, index)
    by_radius = args.k is None and args.radius is not None
    k = min(whole_number("k", 10 if args.k is None else args.k), max(len(index), 1))
    radius = math.inf if args.radius is None else real_number("radius", args.radius)
    step = min(_RADIUS_BATCH if by_radius else max(_BATCH_RESULTS // k, 1), 4 * chunk_rows(queries.width))
    dtype = np.float32 if queries.dtype == np.float32 else np.float64
    # Results that scroll past on a terminal are their own progress, and a bar would garble them.
    with Progress(False if args.progress is None and output.is_watched() else args.progress) as bar:
        bar.stage("searching", len(queries))
        for start in range(0, max(len(queries), 1), step):
            batch = queries.rows(start, min(start + step, len(queries)), dtype, check=False)
            if by_radius:
                found = index.search_radius(batch, radius, **options)
            else:
                found = zip(*index.search(batch, k, **options), strict=True)
            answers = []
            for name, (ids, distances) in zip(names[start : start + step], found, strict=True):
                pairs = zip(ids.tolist(), distances.tolist(), strict=True)
                count = sum(id_ is not None and id_ != -1 and distance <= radius for id_, distance in pairs)
                answers.append(_Answer(name, ids[:count].tolist(), (distances[:count] + 0.0).tolist()))
            yield answers
            bar.advance(len(batch))


def _results(answers: list[_Answer]) -> Iterator[tuple[int | str, int, int | str, float]]:
    for answer in answers:
        for rank, (id_, distance) in enumerate(zip(answer.ids, answer.distances, strict=True), 1):
            yield answer.query, rank, id_, distance


def _print_jsonl(batches: Iterator[list[_Answer]]) -> None:
    for answers in batches:
        for name, ids, distances in answers:
            record = {"query": name, "ids": ids, "distances": list(map(output.finite, distances))}
            print(json.dumps(record, allow_nan=False))


def _print_csv(batches: Iterator[list[_Answer]], raw_ids: bool) -> None:
    first_marked = None

    def cell(id_: int | str) -> str:
        nonlocal first_marked
        text = str(id_)
        if raw_ids or not output.sheet_would_change(text):
            return output.csv_cell(text)
        first_marked = first_marked or text
        return output.csv_cell(f"'{text}")

    output.use_utf8()
    for number, answers in enumerate(batches):
        lines = [] if number else [",".join(_COLUMNS)]
        lines += [f"{cell(name)},{rank},{cell(id_)},{far!r}" for name, rank, id_, far in _results(answers)]
        _print_lines(lines)
    if first_marked is not None:
        say(
            f"ids such as {printable(first_marked[:40])} have a ' before them, "
            "to stay text in a spreadsheet; --raw-ids leaves it out"
        )


def _print_table(batches: Iterator[list[_Answer]]) -> None:
    widths = [0] * len(_COLUMNS)
    for number, answers in enumerate(batches):
        rows: list[tuple[str, ...]] = [] if number else [_COLUMNS]
        for name, rank, id_, distance in _results(answers):
            rows.append((printable(str(name)), str(rank), printable(str(id_)), f"{distance:.6g}"))
        widths = [max([width, *(len(row[i]) for row in rows)]) for i, width in enumerate(widths)]
        _print_lines([f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:<{widths[2]}}  {d}" for a, b, c, d in rows])


def _print_lines(lines: list[str]) -> None:
    if lines:
        print("\n".join(lines))
