"""Keeps an open page in step with the disk and the worker."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from shiny import Inputs, Outputs, Session, reactive, render

from calib.app import events, pages
from calib.app.visit import Visit, Workbench
from calib.app.widgets.controls import UPLOAD
from calib.app.workspace import KEPT, PLAN, RESULTS, Stamp, stamp
from calib.errors import InputError

# One thread makes every change, so they happen in the order of the clicks, even if the page closes.
_CHANGES = ThreadPoolExecutor(1)
_POLL_SECONDS = 0.1
# The event loop holds only weak references to its tasks.
_POLLING: set[asyncio.Task[None]] = set()


def follow(bench: Workbench, input: Inputs, output: Outputs, session: Session) -> None:
    """Shiny's server function."""
    with reactive.isolate():
        asked = dict(parse_qsl(session.clientdata.url_search().lstrip("?")))
    visit, current = Visit(bench, asked.get("study", ""), asked), pages.named(asked)
    watched: list[Path] = []
    # The last change, and how many the browser had sent by then.
    latest: reactive.Value[tuple[Future | None, int]] = reactive.value((None, 0))
    shown, drawn = reactive.value(""), None
    # Whether the page shows a job's clock.
    ticking = False

    def state() -> tuple[list[Stamp], list[Any], int]:
        seconds = int(time.monotonic()) if bench.worker.active and ticking else 0
        return [*map(stamp, watched)], [*bench.worker.jobs.values()], seconds

    changed = _polled(state, session)

    def draw(handled: int) -> str:
        nonlocal ticking
        with suppress(InputError, OSError):
            watched[:] = _watched(visit)
        html = pages.frame(visit, current, handled)
        ticking = '"notice working"' in html
        return html

    @reactive.extended_task
    async def redraw(change: Future | None, handled: int) -> str:
        if change and (go := await asyncio.shield(asyncio.wrap_future(change))):
            await session.send_custom_message("calib-go", {"address": go.address})
        return await asyncio.to_thread(draw, handled)

    @reactive.effect
    def keep_up() -> None:
        nonlocal drawn
        wanted = changed(), latest()
        if redraw.status() == "success":
            shown.set(redraw.result())
        if redraw.status() != "running" and wanted != drawn:
            drawn = wanted
            redraw(*latest())

    @reactive.effect
    @reactive.event(input.event)
    def act() -> None:
        event = input.event()
        latest.set((_CHANGES.submit(events.handle, visit, event), event["count"]))

    @reactive.effect
    @reactive.event(input[UPLOAD])
    def receive() -> None:
        files = [(file["name"], Path(file["datapath"])) for file in input[UPLOAD]()]
        latest.set((_CHANGES.submit(events.receive, visit, current, files), latest()[1]))

    @render.text
    def page() -> str:
        return shown()


def _polled(state: Callable[[], object], session: Session) -> reactive.Value[object]:
    """``state``, kept up to date while the page is open.

    Shiny's ``reactive.poll`` prints a traceback if a page closes while it waits for its turn.
    """
    first = state()
    value, closed = reactive.value(first), asyncio.Event()

    async def poll() -> None:
        last = first
        while not closed.is_set():
            now = state()
            if now != last:
                last = now
                async with reactive.lock():
                    value.set(now)
                    await reactive.flush()
            await asyncio.sleep(_POLL_SECONDS)

    task = asyncio.create_task(poll())
    _POLLING.add(task)
    task.add_done_callback(_POLLING.discard)
    session.on_ended(closed.set)
    return value


def _watched(visit: Visit) -> list[Path]:
    if not visit.study:
        return [visit.bench.root]
    folder = visit.folder
    inner = [folder.path / name for name in (RESULTS, KEPT, PLAN, f"{RESULTS}/posterior.nc")]
    own = [visit.drafts_file, visit.history.log, folder.file("view").path, folder.choices.path]
    named = (
        path for name in ("study", "plan", "assays", "assessment") for path in folder.inputs(name)
    )
    return [folder.path, *inner, *own, *named]
