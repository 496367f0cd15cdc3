"""Keeps an open page in step with the disk and the worker."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from shiny import Inputs, Outputs, Session, reactive, render

from calib.app import pages
from calib.app.visit import ACTIONS, Go, Page, Visit, Workbench
from calib.app.widgets.controls import UPLOAD, parsed
from calib.app.worker import findings_of
from calib.app.workspace import KEPT, PLAN, RESULTS, Stamp, stamp
from calib.errors import Finding, InputError

# One thread makes every change, so they happen in the order of the clicks, even if the page closes.
_CHANGES = ThreadPoolExecutor(1)


def follow(bench: Workbench, input: Inputs, output: Outputs, session: Session) -> None:
    """Shiny's server function."""
    with reactive.isolate():
        asked = dict(parse_qsl(session.clientdata.url_search().lstrip("?")))
    visit, current = Visit(bench, asked.get("study", "")), pages.named(asked)
    watched: list[Path] = []
    # The last change, and how many the browser had sent by then.
    latest: reactive.Value[tuple[Future | None, int]] = reactive.value((None, 0))
    shown, drawn = reactive.value(""), None

    def state() -> tuple[list[Stamp], list[Any], int]:
        seconds = int(time.monotonic()) if bench.worker.active else 0
        return [*map(stamp, watched)], [*bench.worker.jobs.values()], seconds

    @reactive.poll(state, 0.1)
    def changed() -> object:
        return object()

    def draw(handled: int) -> str:
        with suppress(InputError, OSError):
            watched[:] = _watched(visit)
        return str(pages.frame(visit, current, handled))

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
        work = partial(_do, visit, event)
        latest.set((_CHANGES.submit(_attempt, visit, event["id"], work), event["count"]))

    @reactive.effect
    @reactive.event(input[UPLOAD])
    def receive() -> None:
        each = [partial(_receive, visit, current, file) for file in input[UPLOAD]()]
        latest.set((_CHANGES.submit(_attempt, visit, UPLOAD, *each), latest()[1]))

    @render.text
    def page() -> str:
        return shown()


def _watched(visit: Visit) -> list[Path]:
    if not visit.study:
        return [visit.bench.root]
    folder = visit.folder
    inner = [folder.path / name for name in (RESULTS, KEPT, PLAN, f"{RESULTS}/posterior.nc")]
    return [folder.path, *inner, folder.choices.path, folder.plan.path, *folder.inputs()]


def _do(visit: Visit, event: dict[str, Any]) -> str | Go | None:
    if "action" in event:
        typed = {name: parsed(kind, event["fields"][name]) for name, kind in event["kinds"].items()}
        return ACTIONS[event["action"]](visit, event["fields"] | typed)
    file, keys, kind = event["setting"]
    visit.save(file, tuple(keys), parsed(kind, event["value"]), event["seen"])
    return None


def _receive(visit: Visit, page: Page, file: Any) -> str | Go | None:
    path = Path(file["datapath"])
    try:
        return page.receive(visit, file["name"], path) if page.receive else None
    finally:
        path.unlink(missing_ok=True)


def _attempt(visit: Visit, control: str, *works: Callable[[], str | Go | None]) -> Go | None:
    """Do what a control asked for, and leave the outcome beside it."""
    said: list[Finding] = []
    go = None
    for work in works:
        try:
            outcome = work()
        except Exception as error:
            said += findings_of(error)
        else:
            go = outcome if isinstance(outcome, Go) else go
            said += [Finding("note", outcome)] if isinstance(outcome, str) else []
    # An edit that was not saved stays in sight while the user goes on to the next control.
    refused = {key: old for key, old in visit.said.items() if key.startswith("set-")}
    visit.said = refused | {control: tuple(said)}
    return go
