"""The demo's data: the docstrings of Python's standard library, as hashed tf-idf vectors."""

import ast
import hashlib
import math
import os
import re
import struct
import sysconfig
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from .._vectors import Array

_LEFT_OUT = {"test", "tests", "idlelib", "lib2to3", "turtledemo", "encodings", "pydoc_data"}
_WORD = re.compile(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}(?![a-z])")
_ENDING = re.compile(r"(?<=...)(?:ing|ed|ies|es|e|y|(?<!s)s)$")
_LEAST_WORDS = 5
_HASHES_PER_WORD = 4  # so that two words that share a coordinate still differ in the rest


def standard_docstrings() -> dict[str, str]:
    """The first paragraph of each docstring, by dotted name. The source is parsed, never run."""
    root = Path(sysconfig.get_path("stdlib"))
    found: dict[str, str] = {}
    for path in _source_files(root):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        found.update(_docstrings(tree, module))
    if not found:
        raise ValueError(f"the demo reads the source of Python's library, and there is none in {root}")
    return found


def _source_files(root: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = sorted(name for name in subfolders if name.isidentifier() and name not in _LEFT_OUT)
        yield from (Path(folder, name) for name in sorted(names) if name.endswith(".py"))


def _docstrings(
    node: ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef, name: str
) -> Iterator[tuple[str, str]]:
    words = (ast.get_docstring(node) or "").split("\n\n")[0].split()
    if len(words) >= _LEAST_WORDS:
        yield name, " ".join(words)
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            yield from _docstrings(child, f"{name}.{child.name}")


class TfIdf:
    """Weighs each word by its rarity among `texts`, and adds it to a few coordinates chosen by hashing."""

    def __init__(self, texts: list[str], width: int) -> None:
        self.width = width
        counts = Counter(word for text in texts for word in set(_words(text)))
        self._rarity = {word: math.log(len(texts) / count) for word, count in counts.items()}

    def vectors(self, texts: list[str]) -> Array:
        """Of unit length, or zero for a text with no known word."""
        vectors = np.zeros((len(texts), self.width), np.float32)
        for vector, text in zip(vectors, texts, strict=True):
            for word, count in Counter(_words(text)).items():
                weight = (1 + math.log(count)) * self._rarity.get(word, 0)
                digest = hashlib.blake2s(word.encode(), digest_size=4 * _HASHES_PER_WORD).digest()
                for (code,) in struct.iter_unpack("<I", digest):
                    vector[(code >> 1) % self.width] += weight if code & 1 else -weight
        return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)


def _words(text: str) -> Iterable[str]:
    return (_ENDING.sub("", word.lower()) for word in _WORD.findall(text))
