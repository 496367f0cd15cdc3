"""Tells the user what became of their files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from calib.errors import Finding


def _print(notice: Finding) -> None:
    print(f"{notice.severity}: {notice}", file=sys.stderr, flush=True)


_LISTENER: ContextVar[Callable[[Finding], object]] = ContextVar("listener", default=_print)


def tell(notice: Finding) -> None:
    """Print a notice on standard error, unless someone is listening for it."""
    _LISTENER.get()(notice)


@contextmanager
def listening(listener: Callable[[Finding], object]) -> Iterator[None]:
    """Send this thread's notices to a function instead."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
