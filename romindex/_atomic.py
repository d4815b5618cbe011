"""Replaces a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterator
from typing import IO


@contextlib.contextmanager
def replacing(path: str | bytes | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A new file beside `path`, which takes its place, synced, if the block ends without an error.

    Whoever has the old file open or mapped keeps it. A link is followed, and permissions are kept.
    """
    shown = os.fsdecode(path)
    target = os.path.realpath(shown)
    folder = check_writable(shown)
    if os.path.exists(shown) and not os.path.isfile(shown):  # a device or a pipe cannot be replaced
        with open(shown, "wb") as file:
            yield file
        return
    temporary = os.path.join(folder, f".romindex-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.errno and error.filename in (None, temporary):
            raise OSError(error.errno, error.strerror, shown) from error
        raise
    with contextlib.suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(path: str | bytes | os.PathLike[str]) -> str:
    """The folder of `path`. Raises at once where it is plain that a file cannot be written there."""
    shown = os.fsdecode(path)
    folder = os.path.dirname(os.path.realpath(shown))
    if os.path.isdir(shown):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), shown)
    if not os.path.exists(shown) and not os.path.isdir(folder):
        raise FileNotFoundError(errno.ENOENT, "No such folder", os.path.dirname(shown))
    is_device = os.path.exists(shown) and not os.path.isfile(shown)
    if not is_device and not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "Cannot write in the folder of", shown)
    return folder
