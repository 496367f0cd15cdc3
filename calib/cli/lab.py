"""Commands for laboratory assays, steady state and published values."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli import display, terminal
from calib.cli.common import (
    NOT_CONVERGED,
    Analytes,
    Chains,
    Draws,
    Out,
    ReportFormats,
    Seed,
    Tune,
    show_findings,
)
from calib.cli.folders import UNTIL_THE_END
from calib.cli.help_page import ByTask
from calib.cli.table_options import USUAL, Reading, show_account, with_table_options
from calib.errors import Finding
from calib.folders.origin import Origin

app = typer.Typer()
assays = typer.Typer(cls=ByTask, help="Fit a laboratory assay.", no_args_is_help=True)
app.add_typer(assays, name="lab")


def _text(about: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=about, metavar=metavar)


File = Annotated[Path, typer.Argument(help="A CSV file or workbook.")]
Sheet = Annotated[str | None, _text("The sheet of a workbook.")]
TimeUnit = Annotated[str | None, _text("The unit of the file's times, such as h.")]
Until = Annotated[str | None, _text('Leave out later measurements; such as "21 d".', "TIME")]


@assays.command()
@with_table_options("split", "date_order", "start")
def retention(
    context: typer.Context,
    file: File,
    reading: Reading,
    pools: Annotated[
        int | None,
        typer.Option(help="1, 2 or 3. By default 2, or 1 if the data show no second pool."),
    ] = None,
    after: Annotated[
        str | None, _text('Fit only the slow pool, from this time on; such as "4 d".', "TIME")
    ] = None,
    until: Until = None,
    half_life: Annotated[
        str | None, _text('Correct for radioactive decay; such as "245 d".', "TIME")
    ] = None,
    growth: Annotated[
        str | None, _text('Correct concentrations for growth; such as "0.01 /d".', "RATE")
    ] = None,
    ae_at: Annotated[
        str | None, _text('Also give the share retained at this time; such as "48 h".', "TIME")
    ] = None,
    dose: Annotated[
        float | None, typer.Option(help="What was ingested, in the unit of the measurements.")
    ] = None,
    time_unit: TimeUnit = None,
    sheet: Sheet = None,
    analytes: Analytes = None,
    out: Out = None,
    formats: ReportFormats = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Tune = 1000,
    chains: Chains = 4,
) -> None:
    """Efflux, pools and assimilation from a pulse-chase or depuration series.

    The table has time and activity, and may have analyte, group and individual.
    """
    _assay(context, reading)


@assays.command()
@with_table_options("split", "date_order", "start")
def influx(
    context: typer.Context,
    file: File,
    reading: Reading,
    linear: Annotated[bool, typer.Option("--linear", help="Fix b at 1.")] = False,
    after: Annotated[
        str | None, _text('Leave out earlier measurements; such as "2 h".', "TIME")
    ] = None,
    until: Until = None,
    water_basis: Annotated[
        str, _text("What the water column measures: dissolved, labile or total.")
    ] = "dissolved",
    time_unit: TimeUnit = None,
    water_unit: Annotated[str | None, _text("If its header has none; such as ug/L.")] = None,
    tissue_unit: Annotated[str | None, _text('If its header has none; such as "ug/g dw".')] = None,
    sheet: Sheet = None,
    analytes: Analytes = None,
    out: Out = None,
    formats: ReportFormats = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Tune = 1000,
    chains: Chains = 4,
) -> None:
    """ku and the exponent b from short exposures at several concentrations.

    The table has water, time and tissue, or water and influx.
    """
    _assay(context, reading)


@assays.command()
@with_table_options("split")
def assimilation(
    context: typer.Context,
    file: File,
    reading: Reading,
    method: Annotated[
        str | None, _text("mass-balance, ash-ratio or dual-tracer. By default, the columns tell.")
    ] = None,
    sheet: Sheet = None,
    analytes: Analytes = None,
    out: Out = None,
    formats: ReportFormats = None,
    seed: Seed = 1,
    draws: Draws = 1000,
    tune: Annotated[int, typer.Option(help="Has no effect: the posterior is exact.")] = 1000,
    chains: Chains = 4,
) -> None:
    """Assimilation efficiency from replicates, one to a row.

    The columns are ingested with egested or retained; food_organic and faeces_organic; or
    food_tracer, food_inert, faeces_tracer and faeces_inert.
    """
    _assay(context, reading, exact=True)


@assays.command()
@with_table_options()
def growth(
    context: typer.Context,
    file: File,
    reading: Reading,
    site: Annotated[str | None, _text("Only this site's rows.")] = None,
    sheet: Sheet = None,
    time_unit: TimeUnit = None,
    date_order: Annotated[str | None, _text("day-first or month-first.")] = None,
    out: Out = None,
) -> None:
    """The growth rate in a table of time and weight. Files are written only with --out."""
    from calib.lab.growth import fit_growth
    from calib.report.lab import sentences

    result = fit_growth(file, reading=reading, **_options(context, *USUAL))
    _show_answers({"": sentences.growth_answers(result)}, result.findings)
    show_account(result.entries)
    if out:
        _write(context, result, out, Origin(file=file, part=f"growth {sheet} {site}"))


@app.command()
def steady(
    context: typer.Context,
    scenarios: Annotated[
        str, typer.Argument(help="A TOML file of scenarios, or macoma, nereis or mytilus.")
    ],
    analytes: Analytes = None,
    out: Out = None,
    formats: ReportFormats = None,
    seed: Seed = 1,
    draws: Annotated[int, typer.Option(help="Draws of the inputs.")] = 10_000,
) -> None:
    """Tissue, route shares, BAF, TTF and criteria at steady state, with their sensitivity."""
    from calib.lab.steady import steady_state
    from calib.report.images import checked_formats
    from calib.report.lab import sentences

    checked_formats(formats or ())
    result = steady_state(scenarios, analytes=analytes, draws=draws, seed=seed)
    _show_answers(sentences.steady_answers(result), result.findings, sentences.dangers(result))
    _write(context, result, out or Path("results", result.name), Origin(file=scenarios))


@app.command()
def library(
    words: Annotated[
        list[str] | None, typer.Argument(help="Keep entries that hold all of these.")
    ] = None,
    analyte: Annotated[str | None, _text("Only this analyte.")] = None,
    parameter: Annotated[str | None, _text("ku, ae, ir, kf, ke, kd or b.")] = None,
    labile_fraction: Annotated[
        float | None, typer.Option(help="Convert ku from dissolved to DGT-labile metal.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every column, as CSV.")] = False,
    out: Out = None,
) -> None:
    """Search published values. With --out, write them as library.csv."""
    from calib.report.lab import library as lab_library
    from calib.study.borrowing import library as published

    table = published.library(
        *words or (), analyte=analyte, parameter=parameter, labile_fraction=labile_fraction
    )
    if out:
        from calib.report.outputs import write_outputs

        typer.echo(f"Wrote {write_outputs(out, Origin(), {'library': table})[0]}")
    elif csv:
        typer.echo(table.to_csv(index=False, lineterminator="\n"), nl=False)
    else:
        typer.echo(lab_library.listing(table))
    show_findings(lab_library.notes(table, labile_fraction))


def _options(context: typer.Context, *without: str) -> dict[str, Any]:
    """The command's options, which are named as its Python function names them."""
    skipped = ("file", "out", "formats", *without)
    return {name: value for name, value in context.params.items() if name not in skipped}


def _assay(context: typer.Context, reading: Reading, exact: bool = False) -> None:
    from calib import lab
    from calib.report.images import checked_formats, file_stems
    from calib.report.lab import sentences
    from calib.report.lab.results import reserved_for_assay

    given, kind = context.params, context.command.name
    formats = checked_formats(given["formats"] or ())
    name = "-".join(filter(None, (Path(given["file"]).stem, given["sheet"], kind)))
    out = Path(given["out"] or Path("results", file_stems([name])[name]))
    source = Origin(file=given["file"], part=f"{kind} {given['sheet']}")
    UNTIL_THE_END.enter_context(reserved_for_assay(out, source, formats))
    with display.progress() as progress:
        options = _options(context, *USUAL, "split", "date_order", "start")
        if exact:
            del options["tune"]
        else:
            options["progress"] = progress
        result = getattr(lab, f"fit_{kind}")(given["file"], reading=reading, **options)
    _show_answers(
        sentences.assay_answers(result), sentences.cautions(result), sentences.dangers(result)
    )
    show_account(result.entries)
    _write(context, result, out, source)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _show_answers(
    answers: Mapping[str, Sequence[str]], findings: Sequence[Finding], dangers: Sequence[str] = ()
) -> None:
    for heading, sentences in answers.items():
        terminal.paragraphs([heading])
        terminal.paragraphs(sentences, indent="  " if heading else "")
    show_findings([*findings, *(Finding("warning", danger) for danger in dangers)])


def _write(context: typer.Context, result: Any, out: Path, source: Origin) -> None:
    from calib.report.lab.results import write_result

    formats = context.params.get("formats") or ()
    page = write_result(result, out, source, formats, _typed(context))
    typer.echo(f"Wrote {', '.join(map(str, terminal.report_files(page, formats)))}")


def _typed(context: typer.Context) -> str:
    """The command as it could be typed again."""
    words = context.command_path.split()
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        name = parameter.opts[:1] if parameter.param_type_name == "option" else []
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and each is not False:
                words += name if each is True else [*name, str(each)]
    return " ".join(f'"{word}"' if " " in word else word for word in words)
