"""Commands that judge a saved fit: validation, pathways and comparison."""

from pathlib import Path
from typing import Annotated, Any

import typer

import calib
from calib.cli import display, terminal
from calib.cli.common import Analytes, FitArg, Formats, Out, show_findings
from calib.cli.folders import beside, open_fit
from calib.errors import InputError
from calib.folders.origin import Origin

app = typer.Typer()

_Refit = Annotated[int | None, typer.Option(help="For a refit. Default: as in the saved fit.")]


@app.command()
def validate(
    fit: FitArg,
    study: Annotated[
        str | None, typer.Argument(help="A new study to predict. Default: the fit's own sites.")
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="DAY", help="Refit up to this day; forecast the rest.")
    ] = None,
    leave_one_site_out: Annotated[
        bool, typer.Option("--leave-one-site-out", help="Predict each site from the others.")
    ] = False,
    within_factor_2: Annotated[
        float | None, typer.Option(help="Least share within a factor of two, to pass.")
    ] = None,
    coverage: Annotated[float | None, typer.Option(help="Least coverage, to pass.")] = None,
    nrmse: Annotated[float | None, typer.Option(help="Greatest NRMSE, to pass.")] = None,
    min_points: Annotated[int | None, typer.Option(help="Fewer are inconclusive.")] = None,
    out: Out = None,
    analytes: Analytes = None,
    seed: _Refit = None,
    draws: _Refit = None,
    tune: _Refit = None,
    chains: _Refit = None,
    formats: Formats = None,
) -> None:
    """Test a fit's predictions on data that it has not seen."""
    from calib.study.contents import origin_of

    if (study is not None) + (until is not None) + leave_one_site_out > 1:
        remedy = "Give only one of STUDY, --until and --leave-one-site-out."
        raise InputError("These are different tests.", "", remedy)
    inside = ""
    if until is not None:
        inside = "forecast"
    elif leave_one_site_out:
        inside = "leave-one-site-out"
    elif study:
        inside = "new-sites"
    result = open_fit(fit, out := beside(fit, out, inside))
    given: dict[str, Any] = {"analytes": analytes, "within_factor_2": within_factor_2}
    given |= {"coverage": coverage, "nrmse": nrmse, "min_points": min_points}
    refit: dict[str, Any] = given | {"seed": seed, "draws": draws, "tune": tune, "chains": chains}
    if until is not None:
        with display.progress() as refit["progress"]:
            found = calib.forecast(result, until, **refit)
    elif leave_one_site_out:
        with display.progress() as refit["progress"]:
            found = calib.leave_one_site_out(result, **refit)
    else:
        new = calib.load_study(study) if study else None
        show_findings(new.findings if new else ())
        found = calib.validation_details(result, new, **given)
    if (found.table["role"] == "calibration").all():
        typer.echo("No site is held out. For a real test, use --until or --leave-one-site-out.")
    figures = {
        f"validation_{name}": calib.figures.validation(found, name)
        for name in found.table["analyte"].unique()
    }
    tables = {"validation": found.table, "validation_points": found.points}
    terminal.deliver(out, origin_of(result.study), tables, figures, formats)


@app.command()
def pathways(
    fit: FitArg, out: Out = None, analytes: Analytes = None, formats: Formats = None
) -> None:
    """Split uptake between the routes: at the last sample, at steady state and through time."""
    from calib.study.contents import origin_of

    result = open_fit(fit, out := beside(fit, out))
    tables = {
        "pathways": calib.pathways(result, analytes=analytes),
        "pathways_steady": calib.pathways(result, analytes=analytes, at="steady"),
        "pathways_time": calib.pathways(result, analytes=analytes, at="time"),
    }
    figures = {
        f"pathways_{name}": calib.figures.pathways(tables["pathways_time"], name)
        for name in tables["pathways"]["analyte"].unique()
    }
    terminal.deliver(out, origin_of(result.study), tables, figures, formats)


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(help="Two or more fits of the same tissue data.")],
    alternatives: Annotated[
        bool, typer.Option("--alternatives", help="Fit and rank the variants of one fit's model.")
    ] = False,
    out: Out = None,
    analytes: Analytes = None,
    formats: Formats = None,
) -> None:
    """Rank models by how well they predict left-out measurements (PSIS-LOO)."""
    if alternatives:
        _alternatives(fits, out, analytes, formats)
        return
    table = calib.compare({str(path): calib.load_fit(path) for path in fits}, analytes=analytes)
    terminal.columns(
        [("analyte", "fit", "elpd", "se", "difference", "its se", "high k")]
        + [
            (
                r["analyte"],
                r["fit"],
                *(f"{r[key]:.1f}" for key in ("elpd", "se", "difference", "difference_se")),
                r["high_k"],
            )
            for r in table.to_dict("records")
        ]
    )
    figures = {"comparison": calib.figures.comparison(table)}
    out = out or Path("results", "comparison")
    terminal.deliver(out, Origin(), {"comparison": table}, figures, formats)


def _alternatives(
    fits: list[Path], out: Path | None, analytes: list[str] | None, formats: Any
) -> None:
    from calib.formatting import number
    from calib.report.outputs import write_outputs
    from calib.study.contents import origin_of

    path, *others = dict.fromkeys(fits)
    if others:
        raise InputError("--alternatives starts from one fit.", "", "Give only one.")
    fit = open_fit(path, out := beside(path, out, "alternatives"))
    with display.progress() as progress:
        table = calib.compare_alternatives(fit, analytes=analytes, progress=progress)
    for conclusion, rows in table.groupby("conclusion", sort=False):
        terminal.paragraphs([str(conclusion)])
        what = "criterion" if rows["criterion_unit"].iloc[0] else "steady_state"
        head = "model", "score", "", f"{what.replace('_', ' ')} ({rows[f'{what}_unit'].iloc[0]})"
        terminal.columns(
            [head]
            + [
                (
                    r["fit"],
                    f"{r['difference']:.1f} ± {r['difference_se']:.1f}",
                    "plausible" if r["plausible"] else "worse" if r["converged"] else "unconverged",
                    number(r[what]) if 0 < r[what] < float("inf") else "none",
                )
                for r in rows.to_dict("records")
            ]
        )
    figures = {"comparison": calib.figures.comparison(table)}
    origin = origin_of(fit.study)
    files = write_outputs(out, origin, {"comparison": table}, figures, formats=formats or ())
    terminal.finish(out, bool(table.loc[table["rank"] == 1, "converged"].all()), files)
