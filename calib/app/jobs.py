"""What the worker does. Each is a command's work, through the same calls."""

from contextlib import suppress
from importlib import import_module
from typing import Any

import calib
from calib.app.confinement import check_paths, inside
from calib.app.workspace import KEPT, PLAN, PROPOSAL, RESULTS, StudyFolder
from calib.cache import shelter_libraries
from calib.errors import InputError
from calib.folders.origin import Origin
from calib.folders.writing import held, staged
from calib.progress import Progress, begin

PREVIOUS, ALTERNATIVES, REPORTING = "previous", "alternatives", "Writing"


def load_libraries() -> None:
    """Spare the first fit the wait."""
    shelter_libraries()
    with import_module("calib.sampling.pytensor_flags").no_c_compiler():
        for name in ("nutpie", "calib.model.sampling_model", "calib.report.fit_page"):
            import_module(name)


def run(folder: StudyFolder, sampling: dict[str, Any], command: str, progress: Progress) -> None:
    """As ``calib run``, but the fit is saved first, so that it can be explored at once."""
    from calib.report.results import reserved_for_fit

    study, out = folder.load(), folder.output(RESULTS)
    with reserved_for_fit(out, study):
        result = calib.fit(study, **sampling, progress=progress)
        with suppress(InputError):
            # A new criterion alone gives the same draws, which leave nothing to compare.
            if not _latest(folder).posterior.equals(result.posterior):
                keep(folder, PREVIOUS)
        calib.write_fit(result, out, command=command)
        step = begin(progress, REPORTING, "the report")
        calib.write_results(result, out, command=command, progress=step)


def keep(folder: StudyFolder, name: str) -> None:
    """Copy the latest fit, to compare later ones with."""
    saved = (folder.output(RESULTS) / "posterior.nc").read_bytes()
    with staged(folder.output(KEPT, name), Origin(folder.title, folder.settings.path)) as scratch:
        (scratch / "posterior.nc").write_bytes(saved)


def report(folder: StudyFolder, formats: list[str], progress: Progress) -> None:
    step = begin(progress, REPORTING, "the report")
    out = folder.output(RESULTS)
    with held(out):
        # A fit that was stopped before its report lacks the report's tables too.
        write = calib.write_report if (out / "report.html").exists() else calib.write_results
        write(_latest(folder), out, formats=formats, progress=step)


def alternatives(folder: StudyFolder, progress: Progress) -> None:
    from calib.report.outputs import write_outputs
    from calib.study.contents import origin_of

    with held(out := folder.output(RESULTS, ALTERNATIVES)):
        fit = _latest(folder)
        if (earlier := fit.study.options.priors_from) not in (None, "least-squares"):
            inside(folder.root, folder.path / str(earlier) / "posterior.nc", "The fit's priors")
        table = calib.compare_alternatives(fit, progress=progress)
        figures = {"comparison": calib.figures.comparison(table)}
        write_outputs(out, origin_of(fit.study), {"comparison": table}, figures)


def plan(
    folder: StudyFolder, asked: dict[str, Any], command: str, inputs: str, progress: Progress
) -> None:
    """``inputs`` marks what the plan was made from."""
    from calib.planning import wording
    from calib.planning.reading.plan_file import read_terms
    from calib.report.planning.results import reserved_for_plan

    check_paths(folder.root, folder.plan.path, folder.plan.read())
    if "design" in asked:
        asked = asked | {"design": inside(folder.root, folder.path / asked["design"])}
    out = folder.output(PLAN, PROPOSAL)
    with reserved_for_plan(out, read_terms(folder.plan.path, design=asked.get("design"))):
        result = calib.plan(folder.plan.path, **asked, progress=progress)
        calib.write_plan(result, out, command=command)
    with folder.plan_summary.editing() as summary:
        summary.update(inputs=inputs, met=result.met, statements=result.statements)
        summary["calendar"] = [*map(list, wording.calendar(result.schedule, result.visits))]
        summary["comparison"] = [*map(list, wording.comparison(result.results))]


def _latest(folder: StudyFolder) -> "calib.Fit":
    if (fit := folder.fit()) is None:
        raise InputError("There is no fit.", folder.name, "Fit the study first.")
    return fit
