"""Runs one function on many tasks. A task that fails, or ends its worker, stops no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from loky import cpu_count

from calib.batch.cluster import on_cluster
from calib.errors import InputError
from calib.processes import worker_pool

Outcomes = Iterator[tuple[int, Any]]


def each_outcome(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    workers: int | None = None,
    scheduler: str | None = None,
    say: Callable[[str], object] = print,
) -> Outcomes:
    """Each task's index with its result or its exception, in the order of finishing.

    ``say`` is given news of a cluster.
    """
    if workers is not None and (workers < 1 or scheduler):
        remedy = "Give 1 or more workers, or a scheduler, which has its own."
        raise InputError("This number of workers cannot be used.", "workers", remedy)
    if not tasks:
        return
    if scheduler:
        yield from on_cluster(function, tasks, scheduler, say)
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
    while tasks:
        lost = {}
        with worker_pool(min(workers, len(tasks))) as pool:
            futures = {pool.submit(function, task): index for index, task in tasks.items()}
            for future in as_completed(futures):
                index = futures.pop(future)
                if isinstance(future.exception(), BrokenExecutor) and len(tasks) > 1:
                    lost[index] = tasks[index]
                else:
                    yield index, future.exception() or future.result()
        # A dead worker breaks the whole pool. Its task is among the first lost, so those run alone.
        for index in sorted(lost)[:workers]:
            yield from _in_processes(function, {index: lost.pop(index)}, 1)
        tasks = dict(sorted(lost.items()))
