"""Worker processes, which end when their parent does, however it ends."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from typing import Any

import loky


@contextmanager
def worker_pool(workers: int, env: Mapping[str, str] | None = None) -> Iterator[Any]:
    """An executor. Work that is unfinished when the block ends is abandoned."""
    lifeline, parents_end = Pipe(duplex=False)
    with lifeline, parents_end:
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_end_with_parent, initargs=(lifeline,), env=env
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _end_with_parent(lifeline: Any) -> None:
    """End this process when a pipe closes, of which only the parent holds the other end."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
