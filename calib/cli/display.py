"""One progress display for a whole command."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from calib.progress import Progress, Step


@contextmanager
def progress() -> Iterator[Progress]:
    """A row for each stage, which is wiped at the end. A log or a pipe gets plain lines."""
    rows = _rows() if sys.stderr.isatty() else None
    if not rows or not rows.console.is_interactive:
        yield True
        return
    stages: dict[str, Any] = {}

    def show(step: Step) -> None:
        if step.stage not in stages:
            for task in rows.tasks:
                rows.update(task.id, completed=task.total, about="")
            stages[step.stage] = rows.add_task(step.stage, about="", total=step.total)
        about = f"{step.subject}: {step.note}" if step.note else step.subject
        rows.update(stages[step.stage], completed=step.done, total=step.total, about=about)

    with rows:
        yield show


def _rows() -> Any:
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    rest = Column(ratio=1, no_wrap=True, overflow="crop")
    return bars.Progress(
        bars.TextColumn("{task.description:10}"),
        bars.BarColumn(14),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[about]}", markup=False, table_column=rest),
        console=Console(stderr=True),
        expand=True,
        transient=True,
        refresh_per_second=4,
        # Otherwise what is printed meanwhile would miss a pipe on standard output.
        redirect_stdout=sys.stdout.isatty(),
    )
