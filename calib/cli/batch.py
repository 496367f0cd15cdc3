"""The command for many studies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import calib
from calib.cli import display, terminal
from calib.cli.common import Analytes, Chains, Draws, Out, Seed, Tune, command_line, show_findings
from calib.errors import Finding
from calib.formatting import grouped, listed

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()


@app.command()
def batch(
    studies: Annotated[
        list[str], typer.Argument(help="Study files, their folders, or shipped names.")
    ],
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    fit_only: Annotated[
        bool, typer.Option("--fit-only", help="Write what `calib fit` does, with no report.")
    ] = False,
    out: Out = None,
    analytes: Analytes = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Tune = 1000,
    chains: Chains = 4,
) -> None:
    """Run many studies, skipping those that are finished and unchanged."""
    out = out or Path("results")
    with display.progress() as progress:
        table = calib.run_batch(
            studies,
            out,
            workers=workers,
            scheduler=scheduler,
            fit_only=fit_only,
            analytes=analytes,
            seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            progress=progress,
            command=command_line(),
        )
    each = table.drop_duplicates("study")
    _show_warnings(each)
    counts = each["status"].value_counts()
    typer.echo(f"Studies: {', '.join(f'{n} {status}' for status, n in counts.items())}.")
    if warned := list(each.loc[each["warnings"] != "", "study"]):
        terminal.paragraphs([f"There are warnings about the data of {listed(warned)}."])
    for row in each[each["dropped_analytes"] != ""].itertuples():
        terminal.paragraphs([f"Left out of {row.study}, and not fitted: {row.dropped_analytes}."])
    if "failed" in counts:
        if callable(progress):
            for row in table[table["status"] == "failed"].itertuples():
                typer.echo(f"{row.study} failed: {row.message}", err=True)
        typer.echo(f"The reasons are in {out / 'summary.csv'}", err=True)
        raise typer.Exit(2)
    terminal.finish(out / "summary.csv", bool(table["converged"].all()))


def _show_warnings(studies: "pd.DataFrame") -> None:
    """Each warning once, with the studies that have it."""
    from calib.batch.summary import BETWEEN_WARNINGS

    pairs = (
        (warning, row.study)
        for row in studies.itertuples()
        for warning in filter(None, row.warnings.split(BETWEEN_WARNINGS))
    )
    show_findings(Finding("warning", text, listed(names)) for text, names in grouped(pairs).items())
