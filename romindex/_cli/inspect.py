"""`info` and `verify`."""

import argparse

from . import inputs
from .messages import counted, printable
from .output import print_records


def info(args: argparse.Namespace) -> None:
    index = inputs.open_index(args.index)
    record = {
        "vectors": len(index),
        "dim": index.dim,
        "metric": index.metric,
        "kind": index.kind,
        "store": index.store,
        "ids": "string" if inputs.has_text_ids(index) else "integer",
        "target_recall": index.target_recall,
        "expected_recall": index.expected_recall,
        "bytes": index.nbytes,
        "bytes_per_vector": index.nbytes / len(index) if len(index) else None,
        "projection": None if index.projection is None else repr(index.projection),
    }
    print_records([record], args.format)


def verify(args: argparse.Namespace) -> None:
    index = inputs.open_index(args.index, check=True)
    print(f"{printable(args.index)}: OK, {counted(len(index), 'vector')}")
