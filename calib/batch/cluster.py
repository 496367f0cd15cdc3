"""Tasks on a Dask cluster, which may have no worker yet, and may be lost."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from calib.errors import InputError

# Seconds between looks at the tasks, and between looks at the workers.
_PAUSE, _PATIENCE = 0.05, 1.0


def on_cluster(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    scheduler: str,
    say: Callable[[str], object],
) -> Iterator[tuple[int, Any]]:
    """Each task's index with its result or its exception, in the order of finishing."""
    with _without_dask_log(), _connect(scheduler) as client:
        waiting = dict(enumerate(tasks))
        try:
            futures = {i: client.submit(function, task, pure=False) for i, task in waiting.items()}
            for index in _as_finished(client, futures, say):
                # If its worker has gone since, another repeats the task.
                outcome = futures[index].exception() or futures[index].result()
                del waiting[index]
                yield index, outcome
                futures.pop(index).release()
        except (OSError, CancelledError):
            lost = InputError(
                f"The scheduler at {scheduler} was lost before this study finished.",
                remedy="Start it again and repeat the command. Finished studies are skipped.",
            )
            yield from ((index, lost) for index in waiting)


def _connect(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        remedy = 'Install calib with its extra "cluster", here and on each worker.'
        raise InputError("Dask is not installed.", "scheduler", remedy) from error
    try:
        return distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start `dask scheduler` and its workers, and give the address that it prints."
        raise InputError(f"No scheduler answers at {scheduler}.", "scheduler", remedy) from error


def _as_finished(
    client: Any, futures: dict[int, Any], say: Callable[[str], object]
) -> Iterator[int]:
    """The caller takes each index out of ``futures``."""
    looked, had_workers = time.monotonic(), True
    while futures:
        yield from [index for index, future in futures.items() if future.done()]
        if client.status != "running":
            raise ConnectionError
        if time.monotonic() - looked > _PATIENCE:
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                say(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address}")
            looked, had_workers = time.monotonic(), has_workers
        time.sleep(_PAUSE)


@contextmanager
def _without_dask_log() -> Iterator[None]:
    """Dask's client logs a lost connection as a traceback."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

    def silence(record: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(silence)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(silence)
