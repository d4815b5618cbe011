"""A tree of values and arrays as an uncompressed zip of aligned .npy members. See docs/format.md."""

import contextlib
import errno
import io
import json
import math
import mmap
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..._errors import IndexFileError
from ..._vectors import Array
from ..support import GrowingArray, Selection, aligned_copy, aligned_zeros
from .fields import Tree
from .header import BLANK_FIELD, MANIFEST

VERSION = 2
ALIGNMENT = 64  # bytes: a cache line

_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ZIP64_FIELD = 20
_WORD = 8  # bytes, of the widest number that a kernel reads
_PADDING_ID = 0xD935  # as Android's zipalign marks its padding
_MOST_MANIFEST_BYTES = 1 << 20
_PIECE = 4 << 20
_END, _END_BYTES = b"PK\5\6", 22
_DAMAGE = (
    zipfile.BadZipFile,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    struct.error,
)
_NPY_HEADER = re.compile(
    rb"\{'descr': '([<|][iuf][1248]|<c8|<c16|\|b1)', 'fortran_order': False, 'shape': \(([\d, ]*)\), \} *\n"
)


def write_archive(tree: Tree, file: IO[bytes]) -> None:
    arrays: dict[str, GrowingArray | Selection] = {}
    manifest = json.dumps(
        {"format": "romindex", "version": VERSION, "index": _values(tree, "", arrays)}, indent=1
    )
    for array in arrays.values():
        _check_still_mapped(array.base)
    counted = _Counted(file)
    with zipfile.ZipFile(counted, "w") as archive:  # type: ignore[call-overload]
        first = zipfile.ZipInfo(MANIFEST)
        first.extra = BLANK_FIELD
        archive.writestr(first, manifest)
        first.extra = b""
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            unpadded = counted.tell() + _LOCAL_HEADER.size + len(member.filename) + 4 + _ZIP64_FIELD
            padding = -unpadded % ALIGNMENT
            member.extra = struct.pack("<HH", _PADDING_ID, padding) + bytes(padding)
            shape = (len(array), *array.base.shape[1:])
            with archive.open(member, "w", force_zip64=True) as out:
                header = {"descr": array.base.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(out, header)
                for piece in array.pieces():
                    out.write(piece.reshape(-1).view(np.uint8).data)
            member.extra = b""  # the directory needs no padding


def read_archive(file: IO[bytes], name: str, view: memoryview | None) -> Tree:
    """The tree in a seekable file. Its arrays lie in a mapped `view` of it, or else are read and checked."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(_LOCAL_HEADER.size + len(MANIFEST))
    try:
        archive = zipfile.ZipFile(file)
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.EINVAL:  # which is a seek to a false offset
            raise
        raise IndexFileError(f"{name} {_why_unopened(file, start, size)}") from error
    if MANIFEST not in archive.namelist() and not start.endswith(MANIFEST.encode()):
        raise IndexFileError(f"{name} is not a romindex file: it is a foreign zip, with no {MANIFEST}")
    with blaming(name):
        members = archive.infolist()
        manifest = _manifest(archive, name, size)  # first, as a newer version may break any rule below
        _check_members(members, size)
        # A zip is read from its end, so of two indexes in one file the wrong one would load.
        if min(m.header_offset for m in members) or not _last_record(file, size).startswith(_END):
            raise ValueError("it holds other data before or after the index")
        tree = manifest["index"]
        for member in members:
            if member.filename != MANIFEST:
                *folders, leaf = member.filename.removesuffix(".npy").split("/")
                branch = tree
                for folder in folders:
                    branch = branch[folder]
                if branch.get(leaf) != member.filename:
                    raise ValueError(f"its manifest does not list {member.filename}")
                branch[leaf] = _array(archive, member, file, view)
        return tree


def verify_archive(file: IO[bytes], name: str) -> None:
    """What mapping skips, a piece at a time."""
    with blaming(name), zipfile.ZipFile(file) as archive:
        if (member := archive.testzip()) is not None:
            raise ValueError(f"{member} does not match its checksum")


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Reports whatever goes wrong in making sense of a file as damage to it."""
    try:
        yield
    except IndexFileError:
        raise
    except _DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise IndexFileError(f"{name} is altered or damaged: {cause}") from error


def _values(tree: Tree, path: str, arrays: dict[str, GrowingArray | Selection]) -> Tree:
    """The tree with each array moved to `arrays`, and the name of its member in its place."""
    values: Tree = {}
    for key, value in tree.items():
        if isinstance(value, np.ndarray | GrowingArray | Selection):
            arrays[path + key] = GrowingArray(value) if isinstance(value, np.ndarray) else value
            values[key] = f"{path}{key}.npy"
        else:
            values[key] = _values(value, f"{path}{key}/", arrays) if isinstance(value, dict) else value
    return values


def _check_still_mapped(array: Array) -> None:
    """Reading a map past the end of its file would kill the process."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and owner.size() < len(owner):
        raise IndexFileError(
            "the file that this index maps was truncated, as open(path, 'wb') does, so the index is lost. "
            "To save over a mapped file, pass its path"
        )


def _manifest(archive: zipfile.ZipFile, name: str, size: int) -> Tree:
    member = archive.getinfo(MANIFEST)
    _check_members([member], size)
    if member.file_size > _MOST_MANIFEST_BYTES:
        raise ValueError("its manifest is too long")
    manifest = json.loads(archive.read(member))
    version = manifest["version"]
    if manifest["format"] != "romindex" or type(version) is not int or version < 1:
        raise ValueError("its manifest names no version of the format")
    if version > VERSION:
        raise IndexFileError(
            f"{name} is newer than this romindex: it has format version {version}, "
            f"and this release reads up to {VERSION}. Upgrade romindex to open it"
        )
    return manifest


def _check_members(members: list[zipfile.ZipInfo], size: int) -> None:
    if sum(m.compress_size for m in members) > size or any(not 0 <= m.header_offset < size for m in members):
        raise ValueError("it claims more bytes than it has")
    if any(m.compress_type != zipfile.ZIP_STORED or m.flag_bits & 1 for m in members):
        raise ValueError("its members are compressed or encrypted")
    if any(m.file_size != m.compress_size for m in members):
        raise ValueError("a member claims two sizes")


def _last_record(file: IO[bytes], size: int) -> bytes:
    file.seek(max(size - _END_BYTES, 0))
    return file.read(_END_BYTES)


def _why_unopened(file: IO[bytes], start: bytes, size: int) -> str:
    ours = b"PK\3\4".startswith(start[:4]) and MANIFEST.encode().startswith(start[_LOCAL_HEADER.size :])
    if not ours:
        return "is not a romindex file: it is in a foreign format"
    if sum(a == b for a, b in zip(_last_record(file, size), _END, strict=False)) >= 3:
        return "is altered or damaged: its directory cannot be read"
    return f"is truncated: it ends after {size:,} bytes, without its directory"


def _array(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: IO[bytes], view: memoryview | None
) -> Array:
    with archive.open(member) as source:
        magic, length = struct.unpack("<8sH", source.read(10))
        header = _NPY_HEADER.fullmatch(source.read(length))
        if magic != b"\x93NUMPY\1\0" or header is None:
            raise ValueError(f"{member.filename} has no sound array header")
        dtype, shape = np.dtype(header[1].decode()), tuple(map(int, re.findall(rb"\d+", header[2])))
        if 10 + length + math.prod(shape) * dtype.itemsize != member.file_size:
            raise ValueError(
                f"{member.filename} claims the shape {shape}, but has {member.file_size:,} bytes"
            )
        if view is None:
            array = aligned_zeros(shape, dtype)
            flat = array.reshape(-1).view(np.uint8)
            for start in range(0, len(flat), _PIECE):
                flat[start : start + _PIECE] = np.frombuffer(source.read(_PIECE), np.uint8)
            return array
    file.seek(member.header_offset)
    _, name_length, extra_length = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
    offset = member.header_offset + _LOCAL_HEADER.size + name_length + extra_length + 10 + length
    array = np.frombuffer(view, dtype, math.prod(shape), offset).reshape(shape)
    # Another program may have zipped it. NumPy calls bytes aligned anywhere, but kernels read them as words.
    return aligned_copy(array) if array.ctypes.data % _WORD else array


class _Counted:
    """Makes any writer look like a pipe that starts at 0, so that all get the same bytes."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        while len(rest):
            written = self._file.write(rest)
            rest = rest[len(rest) if written is None else written :]
        self._position += len(data)
        return len(data)

    def tell(self) -> int:
        return self._position

    def flush(self) -> None:
        getattr(self._file, "flush", lambda: None)()
