"""Runs one function on many tasks. A task that fails, or ends its worker, stops no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from loky import ProcessPoolExecutor, cpu_count

from calib.errors import InputError

Outcomes = Iterator[tuple[int, Any]]


def each_outcome(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Outcomes:
    """Each task's index with its result or its exception, in the order of finishing."""
    if workers is not None and (workers < 1 or scheduler):
        remedy = "Give 1 or more workers, or a scheduler, which has its own."
        raise InputError("This number of workers cannot be used.", "workers", remedy)
    if not tasks:
        return
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif workers == 1:
        yield from ((index, _attempt(function, task)) for index, task in enumerate(tasks))
    else:
        yield from _in_processes(function, dict(enumerate(tasks)), workers or cpu_count())


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except Exception as error:
        return error


def _in_processes(function: Callable[[Any], Any], tasks: dict[int, Any], workers: int) -> Outcomes:
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    while tasks:
        pool, lost = ProcessPoolExecutor(min(workers, len(tasks))), {}
        try:
            futures = {pool.submit(function, task): index for index, task in tasks.items()}
            for future in as_completed(futures):
                index = futures.pop(future)
                if isinstance(future.exception(), BrokenExecutor) and len(tasks) > 1:
                    lost[index] = tasks[index]
                else:
                    yield index, future.exception() or future.result()
        finally:
            pool.shutdown(kill_workers=bool(futures))
        # A dead worker breaks the whole pool. Its task is among the first lost, so those run alone.
        for index in sorted(lost)[:workers]:
            yield from _in_processes(function, {index: lost.pop(index)}, 1)
        tasks = dict(sorted(lost.items()))


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], scheduler: str) -> Outcomes:
    try:
        import distributed
    except ImportError as error:
        remedy = 'Install calib with its extra "cluster", here and on each worker.'
        raise InputError("Dask is not installed.", "scheduler", remedy) from error
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start `dask scheduler` and its workers, and give the address that it prints."
        raise InputError(f"No scheduler answers at {scheduler}.", "scheduler", remedy) from error
    with client:
        futures = {client.submit(function, task, pure=False): i for i, task in enumerate(tasks)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            # If its worker has gone since, this waits for another to repeat the task.
            yield futures.pop(future), _attempt(distributed.Future.result, future)
            future.release()
