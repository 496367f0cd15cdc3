"""Commands that fit a study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import calib
from calib.cli import display, terminal
from calib.cli.common import (
    Analytes,
    Chains,
    Draws,
    FitArg,
    Formats,
    Out,
    ReportFormats,
    Seed,
    StudyArg,
    Tune,
    command_line,
    show_findings,
)
from calib.cli.folders import UNTIL_THE_END, beside, open_fit
from calib.folders.writing import held

if TYPE_CHECKING:
    from calib import Study

app = typer.Typer()

Sampler = Annotated[str, typer.Option(metavar="nuts|metropolis", help="How to sample.")]
Earlier = Annotated[
    Path | None,
    typer.Option(
        "--prior", metavar="FIT", help="An earlier fit, as the prior of the rate constants."
    ),
]


@app.command()
def run(
    study: StudyArg,
    out: Out = None,
    analytes: Analytes = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Tune = 1000,
    chains: Chains = 4,
    sampler: Sampler = "nuts",
    prior: Earlier = None,
    formats: ReportFormats = None,
) -> None:
    """Fit a study, validate it, split its pathways, derive its criteria and write a report."""
    from calib.report.images import checked_formats
    from calib.report.report_worker import report_jobs

    kinds = checked_formats(formats or ())
    loaded, out = _open(study, out)
    jobs = UNTIL_THE_END.enter_context(report_jobs(len(analytes or loaded.analytes)))

    import pandas as pd

    from calib.report.answers import holdout_verdicts, more_data, own_words
    from calib.report.results import fit_and_write, reserved_for_fit

    problems, sampling = _problems_and_sampling(
        loaded, analytes, prior, draws, tune, chains, seed, sampler
    )
    UNTIL_THE_END.enter_context(reserved_for_fit(out, loaded, formats=kinds))
    with display.progress() as progress:
        result, files = fit_and_write(
            loaded,
            problems,
            sampling,
            out,
            jobs,
            formats=kinds,
            command=command_line(),
            progress=progress,
        )
    said = [own_words(result, row) for row in calib.criterion(result).to_dict("records")]
    scores = pd.read_csv(
        out / "validation.csv",
        dtype=dict.fromkeys(("site", "analyte", "compound", "compartment", "missed"), str),
        keep_default_na=False,
        na_values=dict.fromkeys(("bias", "bias_lower", "bias_upper"), ""),
    )
    holdouts = scores[scores["role"] == "holdout"].groupby("site", sort=False)
    said += [holdout_verdicts(rows) for _, rows in holdouts]
    terminal.show_fit(result, said)
    terminal.finish(out, result.converged, files, more_data(result))
    typer.echo(f"Start with {out / 'report.html'}")


@app.command()
def fit(
    study: StudyArg,
    out: Out = None,
    analytes: Analytes = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Tune = 1000,
    chains: Chains = 4,
    sampler: Sampler = "nuts",
    prior: Earlier = None,
    least_squares: Annotated[
        bool, typer.Option("--least-squares", help="Point estimates only, with no sampling.")
    ] = False,
) -> None:
    """Fit a study, and write only the posterior, its parameters and its diagnostics."""
    from calib.inference.calibrate import fit_problems
    from calib.report.answers import more_data
    from calib.report.results import reserved_for_fit

    loaded, out = _open(study, out)
    if least_squares:
        _least_squares(loaded, analytes, out)
        return
    problems, sampling = _problems_and_sampling(
        loaded, analytes, prior, draws, tune, chains, seed, sampler
    )
    UNTIL_THE_END.enter_context(reserved_for_fit(out, loaded, report=False))
    with display.progress() as progress:
        result = fit_problems(loaded, problems, sampling, progress)
    files = calib.write_fit(result, out, command=command_line())
    terminal.show_fit(result)
    terminal.finish(out, result.converged, files, more_data(result))


@app.command()
def priors(
    study: StudyArg,
    out: Out = None,
    analytes: Analytes = None,
    seed: Seed = 1,
    draws: Draws = 4000,
    formats: Formats = None,
) -> None:
    """Print a study's priors, and set what they alone predict beside the data."""
    from calib.study.contents import origin_of

    loaded, out = _open(study, out)
    stated = calib.priors(loaded, analytes=analytes)
    terminal.show_priors(stated)
    table = calib.prior_predictive(loaded, analytes=analytes, draws=draws, seed=seed)
    for row in table.drop_duplicates(["analyte", "site"]).to_dict("records"):
        mark = " (synthetic)" if row["synthetic"] else ""
        typer.echo(
            f"{row['analyte']} at {row['site']}{mark}: "
            f"{row['coverage']:.0%} of the measurements lie in the priors' 95% prediction interval."
        )
    figures = {
        f"prior_predictive_{name}": calib.figures.prior_predictive(table, loaded, name)
        for name in table["analyte"].unique()
    }
    tables = {"priors": stated, "prior_predictive": table}
    terminal.deliver(out, origin_of(loaded, table["analyte"].unique()), tables, figures, formats)


@app.command()
def report(fit: FitArg, out: Out = None, formats: ReportFormats = None) -> None:
    """Remake report.html and its figures from a saved fit, assay, growth rate or steady state."""
    from calib.report.answers import more_data
    from calib.report.lab.saved import holds_lab_result, read_result
    from calib.report.page import report_folder

    folder = fit.parent if fit.name == "posterior.nc" else fit
    if holds_lab_result(folder):
        from calib.report.lab.results import write_again

        with held(report_folder(out or folder)):
            found, versions = read_result(folder)
            page = write_again(found, versions, out or folder, formats or ())
        files = terminal.report_files(page, formats or ())
        terminal.finish(page.parent, getattr(found, "converged", True), files)
        return
    out = beside(fit, out)
    result = open_fit(fit, report_folder(out))
    with display.progress() as progress:
        page = calib.write_report(result, out, formats=formats or (), progress=progress)
    files = terminal.report_files(page, formats or ())
    terminal.finish(page.parent, result.converged, files, more_data(result))


def _open(study: str, out: Path | None) -> tuple["Study", Path]:
    loaded = calib.load_study(study)
    show_findings(loaded.findings)
    return loaded, out or Path("results", loaded.name)


def _problems_and_sampling(
    study: "Study", analytes: list[str] | None, prior: Path | None, *sampling: Any
) -> tuple[Any, Any]:
    """The problems and how to sample them. Their priors are printed."""
    from calib.inference.calibrate import pose_all
    from calib.inference.fit import prior_table
    from calib.sampling.sampler import Sampling

    settings = Sampling(*sampling)
    problems = pose_all(study, analytes, calib.load_fit(prior) if prior else None)
    terminal.show_priors(prior_table(problems), sources=False)
    return problems, settings


def _least_squares(study: "Study", analytes: list[str] | None, out: Path) -> None:
    from calib.formatting import number
    from calib.study.contents import origin_of

    table = calib.least_squares(study, analytes=analytes)
    synthetic = ", from synthetic data" if table["synthetic"].any() else ""
    typer.echo(f"Least-squares estimates{synthetic}. They say nothing of uncertainty.")
    terminal.columns(
        [
            (
                r["analyte"],
                r["parameter"],
                number(r["estimate"]),
                r["unit"],
                "at a bound" if r["at_bound"] else "",
            )
            for r in table.to_dict("records")
        ]
    )
    typer.echo('For priors of 0.1 to 10 times these, put from = "least-squares" under [priors].')
    origin = origin_of(study, table["analyte"].unique())
    terminal.deliver(out, origin, {"least_squares": table}, {}, None)
