"""`open`, which binds an index to its file."""

import errno
import os
import stat
from typing import Any

import numpy as np

from ._arguments import one_of, real_number, whole_number
from ._atomic import check_writable
from ._build import build
from ._index import Index
from ._index.building import make_empty_state
from ._index.keeper import FileKeeper
from ._index.limits import MAX_WIDTH
from ._index.options import METRIC_NAMES, BuildOptions
from ._index.saving import DEFAULT_TIMEOUT, create_file
from ._index.state import State

_CORE_OPTIONS = "kind", "store", "recall", "seed"
_ONLY_FOR_MAKING = "threads", "progress", "queries"


def open(
    path: str | bytes | os.PathLike[str],
    *,
    dim: int | None = None,
    metric: str | None = None,
    readonly: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    **build_options: Any,
) -> Index:
    """Open an index that lives in a file, and make the file if it is absent.

    Each update is on disk when it returns, and whole or absent after a crash. Any number of processes may
    have the file open: writers take turns, and a search sees every update that finished before it began.

    Parameters
    ----------
    path : path
    dim : int, optional
        The width of the vectors. Only a new file needs it.
    metric : {"l2", "cosine", "ip"}, optional
        For a new file, "l2" by default.
    readonly : bool, default False
        Never write. The index still follows what others write.
    timeout : float, default 30
        The seconds that an update waits for other writers, before it raises TimeoutError.
    **build_options
        For a new file: `kind`, `recall`, `store` and the other options of `build`.

    Returns
    -------
    Index

    Raises
    ------
    ValueError
        If `dim`, `metric` or an option contradicts the file.
    IndexFileError
        If the file is truncated, altered, foreign, or from a newer release.

    Examples
    --------
    >>> import os, romindex, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = os.path.join(folder.name, "docs.rom")
    >>> with romindex.open(path, dim=2) as index:
    ...     _ = index.add([[0, 0], [3, 4]], ids=["a", "b"])
    >>> romindex.load(path).ids.tolist()
    ['a', 'b']
    >>> folder.cleanup()
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"open needs a path, not {path!r}: romindex.load reads file objects")
    name = os.fsdecode(path)
    dim = None if dim is None else whole_number("dim", dim, most=MAX_WIDTH)
    metric = None if metric is None else METRIC_NAMES[one_of("metric", metric, METRIC_NAMES)]
    if not (timeout := real_number("timeout", timeout)) >= 0:
        raise ValueError(f"timeout must be at least 0 seconds, not {timeout}")
    for option in ("ids", "metadata"):
        if option in build_options:
            raise TypeError(f"open takes no {option}: pass them to add, with their vectors")

    if not readonly:
        check_writable(name)
        if not os.path.exists(name):
            if dim is None:
                raise FileNotFoundError(errno.ENOENT, "No such index (pass dim to make one)", name)
            empty = build(np.zeros((0, dim), np.float32), metric or "l2", **build_options)
            create_file(os.path.realpath(name), empty._state.dump())
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"{name} is not a regular file, which an opened index must be")
    index = Index(keeper := FileKeeper(name, readonly=bool(readonly), timeout=timeout))
    try:
        _refuse_contradictions(name, keeper.read(), {"dim": dim, "metric": metric} | build_options)
        if not readonly:
            keeper.upgrade()
    except BaseException:
        keeper.close()
        raise
    return index


def _refuse_contradictions(name: str, state: State, arguments: dict[str, Any]) -> None:
    given = {key: value for key, value in arguments.items() if value is not None}
    held = {"dim": state.space.width, "metric": state.space.metric} | state.options.dump()
    in_use = {  # what "auto" has come to is no contradiction either
        "kind": "exact" if state.finder is None else state.finder.kind,
        "store": "none" if state.store is None else state.store.name,
    }
    own = {key: given[key] for key in given.keys() - {"dim", "metric", *_CORE_OPTIONS, *_ONLY_FOR_MAKING}}
    kind, store, recall, seed = (given.get(key, held[key]) for key in _CORE_OPTIONS)
    options = BuildOptions.check(kind, store, recall, seed, own)
    asked = given | options.dump()
    for key in held:
        is_in_options = key not in own or options.kind in ("auto", "cells")
        if key in given and is_in_options and asked[key] not in (held[key], in_use.get(key)):
            raise ValueError(f"{name} has {key}={held[key]!r}, which contradicts {key}={given[key]!r}")

    # The options of a flat finder live on only in its projection.
    wanted = make_empty_state(options, state.space.metric, state.space.width, own).finder
    if own and wanted is not None and state.finder is not None:
        asked, held = (_describe_scan(finder) for finder in (wanted, state.finder))
        for key in sorted(own):
            if asked[key] != held[key]:
                raise ValueError(f"{name} has {key}={held[key]!r}, which contradicts {key}={own[key]!r}")


def _describe_scan(finder: Any) -> dict[str, Any]:
    projection = finder.projection
    described = {key: getattr(projection, key) for key in ("n_components", "matrix", "blocks", "sampling")}
    return described | {
        "structure": projection.structure,
        "n_bits": projection._n_outputs,
        "center": finder.centered,
    }


open.__module__ = "romindex"
