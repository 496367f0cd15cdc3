"""Commands that relate exposure to tissue beyond the study: criteria, predictions, and back."""

from datetime import datetime
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import calib
from calib.cli import terminal
from calib.cli.common import Analytes, FitArg, Formats, Out, show_findings
from calib.cli.folders import beside, open_fit
from calib.cli.repeated_options import named_values
from calib.cli.table_options import Reading, with_table_options
from calib.errors import Finding, InputError
from calib.folders.origin import Origin
from calib.formatting import listed
from calib.study.routes import UPTAKE

app = typer.Typer()


def _text(help: str, metavar: str = "QUANTITY") -> Any:
    return typer.Option(help=help, metavar=metavar)


Limit = Annotated[str | None, _text('The tissue limit, such as "2 ug/g ww".')]
WetToDry = Annotated[float | None, typer.Option(help="Wet mass over dry mass.")]
Route = Annotated[str | None, _text("The route to solve for. Default: water.", "ROUTE")]
Kd = Annotated[str | None, _text('Particles follow water by this, such as "1800 L/kg".')]
KdSigma = Annotated[float | None, typer.Option(help="The SD of ln Kd, to make Kd lognormal.")]
Fixed = Annotated[
    list[str] | None, _text('Hold a route at a level, such as "food=0.5 ug/g".', "ROUTE=LEVEL")
]
Initial = Annotated[str | None, _text("The initial tissue concentration.")]
Growth = Annotated[float | None, typer.Option(help="Growth per day. Default: as calibrated.")]
Basis = Annotated[str | None, _text("How to state water.", "labile|dissolved|total")]
Labile = Annotated[float | None, typer.Option(help="The labile share of dissolved metal.")]
Solids = Annotated[str | None, _text('Suspended solids, such as "30 mg/L".')]
Level = Annotated[
    list[str] | None,
    _text("A constant level with its unit, or a table. Repeat it to compare.", "LEVEL|FILE"),
]
Weight = Annotated[str | None, _text("The tissue basis of typed rate constants or draws.", "dw|ww")]
Unit = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="NAME=UNIT", help='Of a column of draws, such as "ku=mL/g/h".'),
]
Sheet = Annotated[str | None, _text("The sheet of a workbook of draws.", "NAME")]
Temperature = Annotated[float | None, typer.Option(help="In °C, if the model depends on it.")]
Salinity = Annotated[float | None, typer.Option(help="If the model depends on it.")]
Compound = Annotated[str | None, _text("Default: the parent.", "parent|sum|METABOLITE")]
Compartment = Annotated[str | None, _text("Default: the whole body.", "ORGAN")]
Rate = Annotated[float | None, typer.Option(help="A typed rate: L/g/d, g/g/d or 1/d.")]


@app.command()
def criterion(
    fit: Annotated[Path, typer.Argument(help="A saved fit, or a table of draws from elsewhere.")],
    limit: Limit = None,
    wet_to_dry: WetToDry = None,
    protection: Annotated[float | None, typer.Option(help="A probability, such as 0.95.")] = None,
    route: Route = None,
    kd: Kd = None,
    kd_sigma: KdSigma = None,
    fixed: Fixed = None,
    harvest: Annotated[
        str | None, _text('Grow-out, such as "180 d". Default: steady state.')
    ] = None,
    initial: Initial = None,
    growth: Growth = None,
    temperature: Temperature = None,
    salinity: Salinity = None,
    compound: Compound = None,
    compartment: Compartment = None,
    basis: Basis = None,
    labile_fraction: Labile = None,
    suspended_solids: Solids = None,
    scatter: Annotated[
        str | None, _text("What protection also covers.", "none|samples|sites|both")
    ] = None,
    animals: Annotated[
        int | None, typer.Option(help="With --scatter samples: how many are pooled in a sample.")
    ] = None,
    depurated: Annotated[
        bool | None, typer.Option("--depurated/--with-gut", help="Whether gut content counts.")
    ] = None,
    standards: Annotated[
        list[str] | None,
        typer.Option("--standard", metavar="QUANTITY", help="An existing standard to test."),
    ] = None,
    weight: Weight = None,
    units: Unit = None,
    sheet: Sheet = None,
    water_basis: Annotated[
        str | None, _text("What the ku of draws was fitted to.", "labile|dissolved|total")
    ] = None,
    out: Out = None,
    analytes: Analytes = None,
    formats: Formats = None,
) -> None:
    """Find the level that keeps tissue under a limit. Options override the study's [criteria]."""
    settings = _settings(locals())
    reading = {k: settings.pop(k, None) for k in ("weight", "units", "sheet", "water_basis")}
    result, origin = _open(fit, out := _folder(fit, out), analytes, **reading)
    table = calib.criterion(result, analytes=analytes, **settings)
    if table.empty:
        remedy = 'Give --analyte and --limit, such as "2 ug/g ww", or add [criteria] to the study.'
        raise InputError("The study sets no tissue limit.", str(fit), remedy)
    curve = calib.exceedance(result, analytes=analytes, **settings)
    changes, figures = calib.criterion_sensitivity(result, analytes=analytes, **settings), {}
    for name in table["analyte"]:
        figures[f"exceedance_{name}"] = calib.figures.exceedance(curve, table, name)
        figures[f"sensitivity_{name}"] = calib.figures.sensitivity(changes, table, name)
    tables = {"criteria": table, "exceedance": curve, "criteria_sensitivity": changes}
    terminal.deliver(out, origin, tables, figures, formats)


@app.command()
def exposure(
    fit: FitArg,
    tissue: Annotated[str, _text('The measured level, such as "12 ug/g dw".')],
    days: Annotated[
        float | None, typer.Option(help="Days since transplanting. Default: steady state.")
    ] = None,
    samples: Annotated[int, typer.Option(help="How many samples the level is the mean of.")] = 1,
    wet_to_dry: WetToDry = None,
    route: Route = None,
    kd: Kd = None,
    kd_sigma: KdSigma = None,
    fixed: Fixed = None,
    initial: Initial = None,
    growth: Growth = None,
    temperature: Temperature = None,
    salinity: Salinity = None,
    compound: Compound = None,
    compartment: Compartment = None,
    basis: Basis = None,
    labile_fraction: Labile = None,
    suspended_solids: Solids = None,
    out: Out = None,
    analytes: Analytes = None,
    formats: Formats = None,
) -> None:
    """Find the mean exposure that a measured tissue level implies."""
    settings = _settings(locals())
    result, origin = _open_saved(fit, out := beside(fit, out))
    table = calib.implied_exposure(result, analytes=analytes, **settings)
    figures = {
        f"implied_exposure_{table['analyte'].iloc[0]}": calib.figures.implied_exposure(table)
    }
    terminal.deliver(out, origin, {"implied_exposure": table}, figures, formats)


def _with_routes(command: Any) -> Any:
    """Give a command a level and a rate for each route, which it takes as ``**by_route``."""
    first, *others, _ = signature(command).parameters.values()
    kinds = dict.fromkeys(UPTAKE, Level) | dict.fromkeys(UPTAKE.values(), Rate)
    added = [first.replace(name=name, annotation=kind) for name, kind in kinds.items()]
    command.__signature__ = Signature([first, *added, *others])
    command.__annotations__ |= kinds
    return command


@app.command()
@with_table_options("time_unit", "date_order", "max_gap")
@_with_routes
def predict(
    fit: Annotated[
        Path | None,
        typer.Argument(help="A saved fit, or a table of draws. Or type the rate constants."),
    ] = None,
    days: Annotated[float | None, typer.Option(help="How long. Default: as the tables.")] = None,
    start: Annotated[
        datetime | None, typer.Option(metavar="YYYY-MM-DD", help="Day 0, for tables of dates.")
    ] = None,
    kd: Kd = None,
    labile_fraction: Labile = None,
    initial: Initial = None,
    growth: Growth = None,
    limit: Limit = None,
    wet_to_dry: WetToDry = None,
    temperature: Annotated[str | None, _text("In °C, or a logger's table.", "LEVEL|FILE")] = None,
    salinity: Annotated[str | None, _text("A level, or a logger's table.", "LEVEL|FILE")] = None,
    compound: Compound = None,
    compartment: Compartment = None,
    ke: Rate = None,
    weight: Weight = None,
    units: Unit = None,
    sheet: Sheet = None,
    out: Out = None,
    analytes: Analytes = None,
    formats: Formats = None,
    reading: Reading | None = None,
    **by_route: Any,
) -> None:
    """Predict tissue under any exposure, with the time to cross a limit and to get back under."""
    rates: dict[str, Any] = _given(**{k: by_route[k] for k in UPTAKE.values()}, ke=ke)
    if bool(fit) == bool(rates) or (rates and ke is None):
        remedy = "Give either a saved fit, or --ke with an uptake rate such as --ku."
        raise InputError("The rate constants must come from one place.", "", remedy)
    levels = {route: by_route[route] for route in UPTAKE if by_route[route]}
    more = _given(days=days, start=start, initial=initial, growth=growth, wet_to_dry=wet_to_dry)
    more |= _given(compartment=compartment)
    more |= _given(temperature=temperature, salinity=salinity, compound=compound)
    more |= _given(kd=kd, labile_fraction=labile_fraction, reading=reading or None)
    scenario = None
    if levels or more or limit:
        scenario = [calib.Scenario(exposure, **more) for exposure in _exposures(levels)]
    if fit:
        out = _folder(fit, out, "scenario" if scenario else "")
        source, origin = _open(fit, out, analytes, weight, units, sheet)
    else:
        out, origin = out or Path("results", "scenario"), Origin()
        source = calib.Rates(**rates, **_given(analyte=analytes and analytes[0], basis=weight))
    table = calib.predict(source, scenario, analytes=analytes)
    tables, line = {"predictions": table}, None
    if scenario and limit:
        tables["limit_times"] = calib.limit_times(source, scenario, limit, analytes=analytes)
        line = tables["limit_times"]["limit"].iloc[0]
    names = table["analyte"].unique()
    if fit and not scenario:
        show_findings(
            Finding("warning", said, name) for name in names for said in source.caveats(name)
        )
    figures = {f"prediction_{name}": calib.figures.prediction(table, name, line) for name in names}
    terminal.deliver(out, origin, tables, figures, formats)


def _open(
    fit: Path,
    out: Path,
    analytes: list[str] | None,
    weight: Any,
    units: list[str] | None,
    sheet: str | None,
    water_basis: str | None = None,
) -> tuple[Any, Origin]:
    """A saved fit, or a table of draws."""
    from calib.analysis.scenario import is_table

    if not is_table(str(fit)):
        if weight or units or sheet or water_basis:
            remedy = "A saved fit has its own, so leave them out."
            raise InputError(
                "--weight, --unit, --sheet and --water-basis describe draws.", str(fit), remedy
            )
        return _open_saved(fit, out)
    given = _given(analyte=analytes and analytes[0], basis=weight, water_basis=water_basis)
    draws = calib.load_draws(
        fit, units=named_values(units, "--unit", "ku=L/g/d"), sheet=sheet, **given
    )
    show_findings(draws.findings)
    return draws, Origin(fit.stem, fit, sheet or "")


def _open_saved(fit: Path, out: Path) -> tuple["calib.Fit", Origin]:
    from calib.study.contents import origin_of

    result = open_fit(fit, out)
    return result, origin_of(result.study)


def _folder(fit: Path, out: Path | None, inside: str = "") -> Path:
    """Results of draws get a folder of their own, since the table's may hold anything."""
    saved = fit.is_dir() or fit.suffix == ".nc"
    return beside(fit if saved else Path("results", fit.stem, fit.name), out, inside)


def _exposures(levels: dict[str, list[str]]) -> list[dict[str, str]]:
    """One for each value of a repeated route. A route that is given once is in them all."""
    counts = {route: len(given) for route, given in levels.items() if len(given) > 1}
    if len(set(counts.values())) > 1:
        raise InputError(
            f"There are {listed(f'{n} values of --{route}' for route, n in counts.items())}.",
            "",
            "Give each route once, or once for each scenario: they are paired in order.",
        )
    return [
        {route: given[index] if route in counts else given[0] for route, given in levels.items()}
        for index in range(max(counts.values(), default=1))
    ]


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's own options, which are named as the Python function's keywords."""
    settings = _given(**arguments)
    for key in ("fit", "out", "analytes", "formats"):
        settings.pop(key, None)
    if "fixed" in settings:
        settings["fixed"] = named_values(settings["fixed"], "--fixed", "food=0.5 ug/g")
    return settings
