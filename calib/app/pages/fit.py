"""Start a fit, follow it, and stop it."""

from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags

import calib
from calib.app import jobs
from calib.app.visit import Fields, Page, Visit, action
from calib.app.widgets import blocks, fitted
from calib.app.widgets.controls import Field, form, plainly
from calib.app.widgets.notices import notice
from calib.app.widgets.progress import job_panel
from calib.app.worker import Job
from calib.errors import InputError
from calib.formatting import plural
from calib.inference.fit import all_evidence
from calib.inference.judging.statements import rate_legend, rate_table
from calib.report import answers
from calib.sampling.sampler import Sampling

_SAMPLING = (
    Field("seed", "Seed", "number", "The same seed gives the same result.", str(Sampling.seed)),
    Field("draws", "Draws", "number", "Raise it if a fit does not converge.", str(Sampling.draws)),
    Field("tune", "Tuning steps", "number", empty=str(Sampling.tune)),
    Field("chains", "Chains", "number", empty=str(Sampling.chains)),
)


def _asked(visit: Visit, study: "calib.Study") -> dict[str, Any]:
    """The arguments of ``calib.fit``."""
    chosen = visit.folder.choices.read().get("fit", {})
    names = [name for name in study.analytes if name in chosen.get("analytes", ())]
    given = {spec.key: chosen[spec.key] for spec in _SAMPLING if spec.key in chosen}
    return {"seed": Sampling.seed, **given} | ({"analytes": names} if names else {})


def _command(visit: Visit, asked: dict[str, Any]) -> str:
    return blocks.command(
        "run", visit.study, *blocks.flags(**asked, out=fitted.results_path(visit))
    )


def launch(visit: Visit, asked: dict[str, Any] | None = None) -> None:
    """Fit the study as it stands, and write its report."""
    checked = visit.folder.check()
    if checked.study is None:
        raise InputError(each for each in checked.findings if each.severity == "error")
    asked = asked or _asked(visit, checked.study)
    Sampling(**{name: value for name, value in asked.items() if name != "analytes"})
    work = partial(jobs.run, visit.folder, asked, _command(visit, asked))
    visit.bench.worker.start(visit.study, "fit", work)


@action
def start(visit: Visit, fields: Fields) -> None:
    launch(visit)


def _each_analyte(job: Job, names: list[str]) -> Tag:
    begun = {step.subject: step for step in job.steps if step.subject in names}
    rows = []
    for name in names:
        now = name in begun and job.steps[-1].subject == name
        state = (begun[name].note or "sampling") if now else "done" if name in begun else "waiting"
        bar = tags.progress(value=None if now else int(name in begun), aria_label=name)
        rows.append((name, bar, state))
    return blocks.table("Progress", ("Analyte", "Progress", "State"), rows)


def _outcome(visit: Visit, fit: "calib.Fit") -> Tag:
    head, *rows = rate_table(all_evidence(fit))
    size = f"{fit.sampling.chains} × {fit.sampling.draws:,} draws, seed {fit.sampling.seed}"
    return blocks.section(
        "Latest fit",
        fitted.warnings(visit, fit, link=False),
        notice(tags.p(f"It converged ({size})."), kind="good") if fit.converged else None,
        [notice(tags.p(text)) for text in answers.caveats(fit)],
        blocks.table("Rate constants", head, rows),
        tags.p("Medians, with 95% credible intervals.", class_="hint"),
        blocks.legend(rate_legend(all_evidence(fit))),
        tags.div(blocks.button_link("Next: the results", visit.link("results")), class_="row"),
    )


def _view(visit: Visit) -> TagChild:
    checked, fit, job = visit.folder.check(), fitted.latest_fit(visit), visit.job("fit")
    lead = "Estimate the rate constants. It goes on if you close this page."
    if (study := checked.study) is None:
        mend = tags.p(
            "The study cannot be fitted yet. Settle these under ",
            *(tags.a("Data", href=visit.link("data")), " or "),
            *(tags.a("Model", href=visit.link("model")), "."),
        )
        said = (each.message for each in checked.findings if each.severity == "error")
        errors = tags.ul([tags.li(each) for each in dict.fromkeys(said)])
        left = blocks.section("Not ready", mend, errors, job_panel(visit, "fit", None))
        return [tags.p(lead, class_="lead"), blocks.columns(left, fit and _outcome(visit, fit))]
    asked, chosen = _asked(visit, study), fitted.choices(visit)
    names = asked.get("analytes", list(study.analytes))
    some = Field(
        "analytes", "Analytes", "ticks", "None ticked means all.", "", plainly(study.analytes)
    )
    doubts = sum(each.severity == "warning" for each in checked.findings)
    warned = tags.a(f"{doubts} {plural('warning', doubts)}", href=visit.link("data"))
    left = blocks.section(
        "Fit the study",
        tags.div(
            notice(tags.p("The study has ", warned, ". Look at it first.")) if doubts else None,
            chosen.fields(("fit",), some) if len(study.analytes) > 1 else None,
        ),
        job_panel(
            visit,
            "fit",
            form(visit, start, "Fit again" if fit else "Fit", look="primary"),
            _each_analyte(job, names) if job and job.active else None,
        ),
        blocks.fold("Sampling", chosen.fields(("fit",), *_SAMPLING)),
    )
    python = [
        f"study = calib.load_study({visit.study!r})",
        f"result = calib.fit(study{blocks.keywords(**asked)})",
        f"calib.write_results(result, {fitted.results_path(visit)!r})",
    ]
    return [
        tags.p(lead, class_="lead"),
        blocks.columns(left, fit and _outcome(visit, fit)),
        blocks.repeat(visit, [_command(visit, asked)], python),
    ]


PAGE = Page("Fit", _view)
