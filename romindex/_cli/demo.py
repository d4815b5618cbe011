"""`demo`, which does the whole job on text that every Python installation has."""

import argparse
import os
import tempfile
import textwrap
import time

from .._build import build
from .._evaluation import compare
from .._index import Index, load
from .._kernels import simd_level
from .._vectors import Array
from .docstrings import TfIdf, standard_docstrings
from .messages import printable

_WIDTH = 1024
_QUESTIONS = (
    "recursively delete a directory",
    "shuffle a list at random",
    "split a URL into its components",
    "median of numeric data",
)


def demo(args: argparse.Namespace) -> None:
    _step("Reading the docstrings of Python's standard library")
    docstrings = standard_docstrings()
    texts = [f"{name} {text}" for name, text in docstrings.items()]
    tfidf = TfIdf(texts, _WIDTH)
    vectors = tfidf.vectors(texts)
    print(f"  {len(vectors):,} docstrings, as hashed tf-idf vectors of width {_WIDTH:,}")

    _step("\nBuilding, saving and loading an index")
    start = time.perf_counter()
    index = build(vectors, "cosine", ids=list(docstrings))
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        index.save(path := os.path.join(folder, "docstrings.rom"))
        size, index = os.path.getsize(path), load(path)
    print(f"  {index}")
    print(f"  built in {seconds:.1f} s; {size / 1e6:.1f} MB, from {vectors.nbytes / 1e6:.1f} MB of vectors")

    for question in args.words or _QUESTIONS:
        _step(f'\nNearest to "{printable(question)}"')
        _answer(index, tfidf.vectors([question])[0], docstrings)

    _step("\nMeasuring the index against exact search")
    measured = index.evaluate(data=vectors)
    print(f"  recall@10 {measured.recall:.3f}, for a target of 0.95")
    print(f"  {measured.queries_per_second:,.0f} queries a second on one thread ({simd_level()} kernels)")

    _step("\nProjecting the vectors: the structured orthogonal matrix (rademacher) beside a Gaussian one")
    report = compare(vectors, [_WIDTH // 4, _WIDTH // 2], matrices=["gaussian", "rademacher"], repeats=10)
    print(textwrap.indent(repr(report), "  "))


def _answer(index: Index, query: Array, docstrings: dict[str, str]) -> None:
    if not query.any():
        print("  no docstring has any of these words")
        return
    for name, distance in zip(*index.search(query, k=3), strict=True):
        print(f"  {distance:.3f}  {textwrap.shorten(f'{name}: {docstrings[name]}', 90, placeholder=' ...')}")


def _step(title: str) -> None:
    print(title, flush=True)
