"""A lock between processes that leaves no file behind."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout


class Taken(Exception):
    """Another run holds the lock."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system frees the lock if we are killed, and the next holder removes the file."""
    while True:
        with contextlib.ExitStack() as held:
            # While this is open its inode cannot be reused, so it tells whether the file was replaced.
            opened = held.enter_context(os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o666), "rb"))
            try:
                held.enter_context(FileLock(path, timeout=0, mode=0o666))
            except Timeout:
                raise Taken from None
            if not (path.exists() and os.path.samestat(os.fstat(opened.fileno()), path.stat())):
                continue  # the last holder removed it just as we opened it
            opened.close()
            held.callback(_remove, path)  # before unlocking; on Windows, unlocking removes it
            yield
            return


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
