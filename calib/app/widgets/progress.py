"""A long job: its button, how far it has got, and how it ended."""

import time

from htmltools import Tag, TagChild, tags

from calib.app.visit import Fields, Visit, action
from calib.app.widgets.controls import form
from calib.app.widgets.notices import findings, notice
from calib.app.worker import Job


@action
def stop(visit: Visit, fields: Fields) -> None:
    job = visit.bench.worker.active
    if job and job.study == visit.study:
        visit.bench.worker.stop()


def doing(job: Job) -> str:
    if job.state == "stopping":
        return "Stopping"
    return str(job.steps[-1]) if job.steps else "Getting ready"


def job_panel(visit: Visit, kind: str, start: TagChild, *detail: TagChild) -> Tag:
    """``start`` is the form that starts it, and gives way to Stop while it runs."""
    job = visit.job(kind)
    if job and job.active:
        seconds = tags.span(f"{time.monotonic() - job.started:.0f} s", aria_hidden="true")
        state = notice(tags.p(f"{doing(job)}… ", seconds), kind="working")
        start = form(visit, stop, "Stop", about=f"the {kind}")
    elif job and job.state == "stopped":
        state = notice(tags.p("Stopped. What was saved before is still there."), kind="note")
    else:
        state = findings(job.findings if job else ())
    return tags.div(
        tags.div(start, data_refocus=True),
        tags.div(state, role="status"),
        *detail,
        id=f"job-{kind}",
        class_="job",
    )
