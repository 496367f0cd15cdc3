"""Where shipped data live, and which files a job has read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_COLLECTING: ContextVar[tuple[list[str], ...]] = ContextVar("inputs", default=())


def datasets() -> Path:
    """The shipped data: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "datasets" if (package / "datasets").is_dir() else package.parent / "datasets"


@contextmanager
def inputs_read() -> Iterator[list[str]]:
    """Collect the path of each file that is read in this block. No write in it may move one."""
    paths: list[str] = []
    token = _COLLECTING.set((*_COLLECTING.get(), paths))
    try:
        yield paths
    finally:
        _COLLECTING.reset(token)


def note_input(path: str | Path) -> None:
    """Whatever reads a user's file, or a saved fit, says so here."""
    for paths in _COLLECTING.get():
        paths.append(os.path.realpath(path))


def inputs_so_far() -> set[str]:
    """All that the job in hand has read."""
    return {path for paths in _COLLECTING.get() for path in paths}
