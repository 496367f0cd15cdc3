"""One writer at a time, who first rolls back any write that was interrupted."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from calib.errors import Finding
from calib.folders.notices import tell
from calib.folders.paths import unwritable
from calib.folders.transaction import scratches_in

if TYPE_CHECKING:
    from filelock import BaseFileLock

_LOCK = ".calib-lock"
# Seconds of waiting before the user is told why.
_PATIENCE = 1
_HELD: set[tuple[int, Path]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for a folder, which is made if need be. A thread may ask for one that it holds."""
    key = threading.get_ident(), folder.resolve()
    if key in _HELD:
        yield
        return
    made = [path for path in (key[1], *key[1].parents) if not os.path.lexists(path)]
    try:
        lock = _acquired(key[1] / _LOCK, str(folder))
    except OSError as error:
        raise unwritable(folder, error) from error
    _HELD.add(key)
    try:
        _clear_scratches(folder)
        yield
    finally:
        _HELD.remove(key)
        # On Unix, the file can be deleted safely only while it is held. Windows deletes its own.
        with suppress(OSError):
            (key[1] / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


def recover(folder: Path) -> None:
    """Call before reading results, so that they are all old or all new."""
    if any(scratch.unfinished for scratch in scratches_in(folder)):
        with locked(folder):
            pass


def _acquired(file: Path, place: str, attempts: int = 10) -> "BaseFileLock":
    import filelock

    # The operating system frees this lock when its process ends, however it ends.
    lock = filelock.FileLock(file)
    try:
        try:
            lock.acquire(timeout=_PATIENCE)
        except filelock.Timeout:
            tell(Finding("note", "Waiting for another calib job to finish writing.", place))
            lock.acquire()
    except (FileNotFoundError, FileExistsError):
        # A writer that made the folder and wrote nothing may just have removed it.
        if not attempts:
            raise
        return _acquired(file, place, attempts - 1)
    return lock


def _clear_scratches(folder: Path) -> None:
    for scratch in scratches_in(folder):
        unfinished = scratch.unfinished
        try:
            scratch.clear()
        except OSError as error:
            raise unwritable(error.filename or folder, error) from error
        if unfinished:
            tell(Finding("note", "An interrupted write was rolled back.", str(folder)))
