"""What commands print: short tables, plain sentences, and where the files are."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from calib.cli.common import NOT_CONVERGED

if TYPE_CHECKING:
    import pandas as pd

    from calib.inference.fit import Fit


def paragraphs(texts: Iterable[str]) -> None:
    """Print each different text, wrapped where a person is reading."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else 10_000
    for text in dict.fromkeys(filter(None, texts)):
        typer.echo(textwrap.fill(text, width, subsequent_indent="  "))


def columns(rows: Sequence[Sequence[Any]]) -> None:
    """Print rows of cells in aligned columns."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (str(cell).ljust(width) for cell, width in zip(row, widths, strict=True))
        typer.echo(f"  {'  '.join(cells)}".rstrip())


def show_priors(table: "pd.DataFrame") -> None:
    """Each different prior once, with the analytes that have it unless all do."""
    everyone = table["analyte"].nunique()
    typer.echo("Priors, in output units:")
    columns(
        [
            (name + f" ({', '.join(same['analyte'])})" * (len(same) < everyone), prior, source)
            for (name, prior, source), same in table.groupby(
                ["parameter", "prior", "source"], sort=False
            )
        ]
    )


def show_fit(fit: "Fit") -> None:
    """The rates, the error model and anything that went wrong."""
    from calib.formatting import listed

    typer.echo(f"\n{fit!r}\n")
    said = [
        f"Error model: {model} for {listed(same['analyte'])}."
        for model, same in fit.diagnostics.groupby("error_model", sort=False)
    ]
    about: dict[str, list[str]] = {}
    for analyte in fit.analytes:
        for statement in fit.statements(analyte):
            about.setdefault(statement, []).append(analyte)
    paragraphs([*said, *(f"{', '.join(names)}: {text}" for text, names in about.items())])


def finish(out: Path, converged: bool, files: Sequence[Path] = ()) -> None:
    """Say where the files are. Exit with 3 if a fit behind them did not converge."""
    names = sorted({path.relative_to(out).parts[0] for path in files})
    typer.echo(f"\nWritten to {out}: {', '.join(names)}" if names else f"\nWritten: {out}")
    if not converged:
        typer.echo(
            "A fit did not converge, so its results must not be used. See diagnostics.csv. "
            "Try more --draws and --tune, narrower priors or a simpler model.",
            err=True,
        )
        raise typer.Exit(NOT_CONVERGED)


def deliver(
    out: Path,
    tables: Mapping[str, "pd.DataFrame"],
    figures: Mapping[str, Any],
    formats: Sequence[str] | None,
) -> None:
    """Write tables and figures, and print the tables' sentences."""
    from calib.report.outputs import write_outputs

    files = write_outputs(out, tables, figures, formats=formats or ())
    paragraphs(text for table in tables.values() for text in table.get("summary", ()))
    finish(out, all(all(table.get("converged", ())) for table in tables.values()), files)


def beside(fit: Path, out: Path | None, folder: str = "") -> Path:
    """Where results of a saved fit go: ``out``, or the fit's own folder or one inside it."""
    return out or (fit if fit.is_dir() else fit.parent) / folder
