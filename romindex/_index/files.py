"""Saves and loads states, at paths and in file objects."""

import io
import os
from typing import IO, Any

from .._atomic import replacing
from .._errors import IndexFileError
from .archive import blaming, read_archive, write_archive
from .fields import Fields
from .state import State

File = str | bytes | os.PathLike[str] | IO[bytes]


def save_state(state: State, target: File) -> None:
    if isinstance(target, str | bytes | os.PathLike):
        with replacing(target) as file:
            write_archive(state.dump(), file)
    else:
        _check_binary(target, "write")
        write_archive(state.dump(), target)


def load_state(source: File, mapped: bool) -> State:
    if isinstance(source, str | bytes | os.PathLike):
        with open(source, "rb") as file:
            return _read(file, os.fsdecode(source), mapped)
    _check_binary(source, "read")
    name = getattr(source, "name", None)
    return _read(source, name if isinstance(name, str) else "the file object", mapped)


def _read(file: IO[bytes], name: str, mapped: bool) -> State:
    is_plain = isinstance(getattr(file, "raw", file), io.FileIO) and file.seekable()
    if mapped and not is_plain:
        raise ValueError(f"{name} cannot be mapped, as it is not a plain file: load it with mmap=False")
    if not (is_plain or isinstance(file, io.BytesIO)) or file.tell():
        if mapped:
            raise ValueError(f"{name} can be mapped only from its start: seek to 0 first")
        if not (content := file.read()):
            raise IndexFileError(f"{name} is truncated to nothing, or is at its end: seek to the start first")
        file = io.BytesIO(content)
    tree = read_archive(file, name, mapped)
    with blaming(name):
        return State.load(Fields(tree))


def _check_binary(file: Any, method: str) -> None:
    if isinstance(file, io.TextIOBase) or not hasattr(file, method):
        raise TypeError(f"expected a path or a file opened in binary mode, not {file!r}")
