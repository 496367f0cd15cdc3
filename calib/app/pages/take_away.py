"""The report, tables and figures, and the whole study."""

from functools import partial

from htmltools import Tag, TagChild, tags

import calib
from calib.app import jobs
from calib.app.pages.criterion import trial
from calib.app.visit import Fields, Page, Visit, action
from calib.app.widgets import blocks, fitted
from calib.app.widgets.controls import form
from calib.app.widgets.notices import notice
from calib.app.widgets.progress import job_panel
from calib.app.workspace import RESULTS
from calib.formatting import listed


@action
def write(visit: Visit, fields: Fields) -> None:
    work = partial(jobs.report, visit.folder, fields["formats"])
    visit.bench.worker.start(visit.study, "report", work)


def _links(visit: Visit, pattern: str) -> Tag:
    folder = visit.folder
    names = sorted(p.relative_to(folder.path) for p in folder.output(RESULTS).glob(pattern))
    links = (
        tags.a(name.name, href=visit.download(name.as_posix()), download=True) for name in names
    )
    return tags.ul(list(map(tags.li, links)), class_="files")


def _report(visit: Visit, fit: "calib.Fit") -> TagChild:
    file, job = f"{RESULTS}/report.html", visit.job("fit")
    untaken = [name for name in fit.analytes if trial(visit, fit, name)]
    tried = tags.a(
        f"criterion settings for {listed(untaken or [''])}", href=visit.link("criterion")
    )
    ways: TagChild = form(visit, write, "Write the report", formats=[])
    if job and job.active:
        ways = job_panel(visit, "fit", None)
    elif (visit.folder.output(RESULTS) / "report.html").is_file():
        ways = tags.div(
            blocks.button_link("Download the report", visit.download(file), download=True),
            blocks.button_link("Open it", visit.download(file, view="1"), "", target="_blank"),
            class_="row",
        )
    vectors = form(visit, write, "Add SVG and PDF figures", formats=["svg", "pdf"], given={"n": 2})
    figures = blocks.button_link(
        "All as a zip file", visit.download(f"{RESULTS}/figures"), "", download=True
    )
    drawn = (visit.folder.output(RESULTS) / "figures").is_dir()
    return [
        blocks.section(
            "Report",
            tags.p("One file, with the answers, their evidence and the methods. It works offline."),
            tags.div(notice(tags.p("Your latest ", tried, " are not in it.")) if untaken else None),
            ways,
        ),
        blocks.section("Tables", _links(visit, "*.csv")),
        blocks.section(
            "Figures",
            tags.div(figures if drawn else None, job_panel(visit, "report", vectors), class_="row"),
            blocks.fold("One by one", _links(visit, "figures/*")) if drawn else None,
        ),
    ]


def _view(visit: Visit) -> TagChild:
    fit, path = fitted.latest_fit(visit), fitted.results_path(visit)
    none = tags.p(
        "There is none until the study is ", tags.a("fitted", href=visit.link("fit")), "."
    )
    whole = blocks.section(
        "The whole study",
        tags.p("Its tables, settings and results, for a colleague or an archive."),
        tags.div(
            blocks.button_link("Download the study", visit.download(), "", download=True),
            class_="row",
        ),
        tags.p(f"It is all in {visit.folder.path}.", class_="hint"),
    )
    return [
        tags.p("What to keep, and to send to others.", class_="lead"),
        tags.div(fit and fitted.warnings(visit, fit)),
        blocks.columns(_report(visit, fit) if fit else blocks.section("Report", none), whole),
        blocks.repeat(
            visit,
            [blocks.command("report", path)],
            [fitted.opening(visit), f"calib.write_report(result, {path!r})"],
        ),
    ]


PAGE = Page("Export", _view)
