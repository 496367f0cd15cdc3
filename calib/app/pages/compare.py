"""The latest fit beside an earlier one, and beside the variants of its model."""

from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild, tags

import calib
from calib.analysis.criteria.sentences import headline
from calib.app import jobs
from calib.app.confinement import safe_name
from calib.app.visit import Fields, Page, Visit, action
from calib.app.widgets import blocks, fitted
from calib.app.widgets.controls import Field, Settings, choice, form, plainly
from calib.app.widgets.notices import caveat_flag, findings, notice
from calib.app.widgets.progress import job_panel
from calib.app.workspace import KEPT, RESULTS, subfolders
from calib.errors import InputError
from calib.formatting import shown
from calib.inference.fit import problem_of
from calib.inference.judging.marks import legend
from calib.inference.judging.statements import brief
from calib.report.analyses import own

_LATEST = "latest"


@action
def keep(visit: Visit, fields: Fields) -> str:
    name = safe_name(fields["name"] or "")
    if not name or name in (_LATEST, jobs.PREVIOUS) or visit.folder.output(KEPT, name).exists():
        raise InputError("This name is empty or taken.", "", "Type another, such as one pool.")
    jobs.keep(visit.folder, name)
    visit.folder.choices.set(("compare",), name)
    return f"Kept as {name}. Change the model and fit again, then come back here."


@action
def try_variants(visit: Visit, fields: Fields) -> None:
    visit.bench.worker.start(visit.study, "comparison", partial(jobs.alternatives, visit.folder))


@lru_cache(8)
def _side_by_side(fit: "calib.Fit", other: "calib.Fit", label: str, name: str) -> TagChild:
    fits = {_LATEST: fit, label: other}
    cells: dict[Any, dict[str, TagChild]] = {}
    estimates = []
    for each in fits.values():
        rows = {row["parameter"]: row for row in own(each.parameters, name).to_dict("records")}
        quoted = [
            *problem_of(each, name).model.kinetic,
            *filter(rows.get, ("half_life", "steady_state")),
        ]
        cells[each] = {key: brief(rows[key], rows[key]["unit"]) for key in quoted}
        estimates += [rows[key] for key in quoted]
        if name in each.study.options.criteria:
            row = calib.criterion(each, analytes=name).to_dict("records")[0]
            cells[each]["criterion"] = [headline(row), caveat_flag([row["caveats"]])]
        cells[each]["caveats"] = " ".join(each.caveats(name)) or "none"
    keys = sorted({**cells[fit], **cells[other]}, key=lambda key: key == "caveats")
    lines = [(key, cells[fit].get(key, "–"), cells[other].get(key, "–")) for key in keys]
    try:
        ranked = calib.compare(fits, analytes=name)
        verdict: TagChild = notice(
            blocks.sentences(dict.fromkeys(ranked["summary"])), kind="answer"
        )
    except InputError as error:
        verdict = findings(error.findings)
    table = blocks.table("Two fits", ("Median (95% credible interval)", *fits), lines)
    return [verdict, table, blocks.legend(legend(estimates))]


def _two_fits(visit: Visit, fit: "calib.Fit", name: str) -> tuple[Tag, str]:
    folder = visit.folder
    kept = [path.name for path in subfolders(folder.root, folder.path / KEPT)]
    asked = folder.choices.read().get("compare")
    label = str(asked) if asked in kept else next(iter(kept), "")
    content: TagChild = tags.p("There is only one fit so far. The next will be set beside it.")
    if label:
        control = Settings(visit, "choices", {"compare": label})
        try:
            other = folder.fit(KEPT, label)
            shared = other and name in other.analytes
            beside = (
                _side_by_side(fit, other, label, name) if shared else f"That fit has no {name}."
            )
        except InputError as error:
            beside = findings(error.findings)
        content = [control.fields((), choice("compare", "Compare with", plainly(kept))), beside]
    naming = form(visit, keep, "Keep", Field("name", "Keep the latest fit as"), clear=True)
    return blocks.section("Two fits", tags.div(content), naming), label


def _ranking(rows: Any) -> TagChild:
    what = "criterion" if rows["criterion_unit"].notna().any() else "steady_state"
    cells = [
        (
            row["fit"],
            f"{row['difference']:.1f}\xa0±\xa0{row['difference_se']:.1f}",
            "plausible" if row["plausible"] else "worse" if row["converged"] else "unconverged",
            shown(row[what]) if row["converged"] else "–",
            tags.code(row["change"]) if isinstance(row["change"], str) else "",
        )
        for row in rows.to_dict("records")
    ]
    answer = f"{what.replace('_', ' ').capitalize()} ({rows[f'{what}_unit'].iloc[0]})"
    return [
        notice(tags.p(rows["conclusion"].iloc[0]), kind="answer"),
        blocks.table("Variants", ("Model", "Score", "Verdict", answer, "Setting"), cells),
    ]


def _variants(visit: Visit, name: str) -> Tag:
    file = visit.folder.output(RESULTS, jobs.ALTERNATIVES) / "comparison.csv"
    rows = own(pd.read_csv(file, dtype={"analyte": str}), name) if file.is_file() else ()
    return blocks.section(
        "Would another model do better?",
        tags.p("Fits a second pool and the other plausible variants, and ranks them."),
        job_panel(visit, "comparison", form(visit, try_variants, "Try the variants")),
        _ranking(rows) if len(rows) else None,
    )


@fitted.needs_fit
def _view(visit: Visit, fit: "calib.Fit") -> TagChild:
    name, picker = fitted.picked(visit, fit.analytes)
    two, label = _two_fits(visit, fit, name)
    latest, other = fitted.results_path(visit), str(PurePosixPath(visit.study, KEPT, label))
    commands = [blocks.command("compare", latest, "--alternatives")]
    python = [fitted.opening(visit), "print(calib.compare_alternatives(result))"]
    if label:
        commands.append(blocks.command("compare", latest, other))
        python.append(f"print(calib.compare([result, calib.load_fit({other!r})]))")
    return [
        tags.p("How far the answer depends on the model.", class_="lead"),
        picker,
        blocks.columns(two, _variants(visit, name)),
        blocks.repeat(visit, commands, python),
    ]


PAGE = Page("Compare", _view)
