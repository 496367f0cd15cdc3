"""What commands print: short tables, plain sentences, and where the files are."""

import codecs
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from calib.cli.common import NOT_CONVERGED
from calib.folders.origin import Origin
from calib.formatting import aligned, grouped, listed

if TYPE_CHECKING:
    import pandas as pd

    from calib.inference.fit import Fit
    from calib.study.description.description import Description


_PLAIN = {"µ": "u", "μ": "u", "×": "x", "−": "-", "–": "-", "±": "+/-", "≤": "<=", "≥": ">="}


def use_any_console() -> None:
    """A file or pipe gets UTF-8, and a terminal the nearest characters in its own encoding."""
    codecs.register_error("nearest", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="nearest")


def _nearest(error: Any) -> tuple[str, int]:
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(char) or ascii(char)[1:-1] for char in lacking), error.end


def paragraphs(texts: Iterable[str], indent: str = "") -> None:
    """Print each different text, wrapped where a person is reading."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else 10_000
    # A path must stay whole, to be copied.
    whole: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    for text in dict.fromkeys(filter(None, texts)):
        typer.echo(textwrap.fill(indent + text, width, subsequent_indent=f"{indent}  ", **whole))


def columns(rows: Sequence[Sequence[Any]]) -> None:
    """Print rows of cells in aligned columns."""
    typer.echo("\n".join(aligned(rows)))


def show_priors(table: "pd.DataFrame", sources: bool = True) -> None:
    """Each different prior once, with the analytes that have it unless all do."""
    analytes, rows = table["analyte"].nunique(), []
    for (name, prior, source), same in table.groupby(["parameter", "prior", "source"], sort=False):
        label = name if len(same) >= analytes else f"{name} ({', '.join(same['analyte'])})"
        rows.append((label, prior, source))
    if sources:
        typer.echo("Priors, in output units:")
        columns(rows)
    else:
        paragraphs([f"Priors, in output units: {'; '.join(' '.join(row[:2]) for row in rows)}."])


def show_fit(fit: "Fit", answers: Sequence[str] = ()) -> None:
    """The table of rate constants, any other ``answers``, and each caveat once."""
    from calib.inference.fit import all_evidence, problem_of
    from calib.inference.judging.statements import accumulation_factors
    from calib.report.answers import caveats, combinations

    headline, _, table = repr(fit).partition("\n")
    typer.echo()
    paragraphs([headline])
    typer.echo(table)
    errors = grouped((_error_model(problem_of(fit, name).model), name) for name in fit.analytes)
    each = [f"{model} for {listed(names)}" for model, names in errors.items()]
    models = "; ".join(each if len(errors) > 1 else errors)
    typer.echo()
    paragraphs([" ".join([*combinations(fit), f"Error model: {models}."])])
    factors = [
        f"{name}: {text}"
        for name, evidence in all_evidence(fit).items()
        for text in accumulation_factors(evidence)
    ]
    for texts in (factors, answers, caveats(fit)):
        if texts:
            typer.echo()
            paragraphs(texts)


def _error_model(model: "Description") -> str:
    levels = [effect.levels for effect in model.sample_effects]
    return f"{model.error}, with random effects of {listed(levels)}" if levels else model.error


def summaries(tables: Iterable["pd.DataFrame"]) -> None:
    """Print the tables' sentences. A caveat that several share comes once, after them."""
    from calib.inference.judging.caveats import caveats_in

    rows = [row for table in tables if "summary" in table for row in table.to_dict("records")]
    texts = {row["summary"]: row for row in rows if row["summary"]}
    found = [(text, said) for text in texts for said in caveats_in(text)]
    shared = [
        said
        for said, among in grouped((said, text) for text, said in found).items()
        if len(among) > 1
    ]
    paragraphs(
        reduce(lambda text, said: text.replace(f" {said}", ""), shared, text) for text in texts
    )

    def places(rows: Iterable[Mapping[Any, Any]]) -> dict[str, list[str]]:
        return grouped((row["analyte"], row.get("site", row.get("scenario", ""))) for row in rows)

    def where(said: str) -> str:
        touched = places(row for text, row in texts.items() if said in text)
        every = places(texts.values())
        word = "in" if any("exposure" in row for row in rows) else "at"
        some = grouped(
            ("" if set(at) == set(every[name]) else f" {word} {listed(at)}", name)
            for name, at in touched.items()
        )
        return "; ".join(", ".join(names) + at for at, names in some.items())

    paragraphs(f"{where(said)}: {said}" for said in shared)


def report_files(page: Path, formats: Sequence[str]) -> list[Path]:
    """A report's page, and the documents that were written beside it."""
    from calib.report.documents.writing import documents_beside
    from calib.report.images import checked_formats

    return [page, *documents_beside(page, checked_formats(formats)).values()]


def finish(out: Path, converged: bool, files: Sequence[Path] = (), remedy: str = "") -> None:
    """Say where the files are. Exit with 3 if a fit behind them did not converge."""
    names = sorted({path.relative_to(out).parts[0] for path in files})
    typer.echo()
    folder = out if out.parts else "this folder"
    paragraphs([f"Written to {folder}: {', '.join(names)}" if names else f"Written: {out}"])
    if not converged:
        typer.echo(
            "A fit did not converge, so its results must not be used. See diagnostics.csv. "
            + (remedy or "Try more --draws and --tune, narrower priors or a simpler model."),
            err=True,
        )
        raise typer.Exit(NOT_CONVERGED)


def deliver(
    out: Path,
    origin: Origin,
    tables: Mapping[str, "pd.DataFrame"],
    figures: Mapping[str, Any],
    formats: Sequence[str] | None,
) -> None:
    """Write tables and figures, and print the tables' sentences."""
    from calib.report.outputs import write_outputs

    files = write_outputs(out, origin, tables, figures, formats=formats or ())
    summaries(tables.values())
    finish(out, all(all(table.get("converged", ())) for table in tables.values()), files)
